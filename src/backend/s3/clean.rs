//! What `sprout clean` does on an S3 server.

use super::access;
use super::admin::{Admin, SHORT_TIMEOUT_S};
use super::leftovers::Leftovers;
use crate::backend::clean::{Cleaner, require_listed};
use crate::experiment::s3_profile::S3Profile;
use anyhow::Result;

struct BucketCleaner {
    admin: Admin,
}

pub fn open(endpoints: &[String], settings: S3Profile) -> Result<Box<dyn Cleaner>> {
    let server = access::at_endpoints(endpoints, settings)?;
    access::require_answers(&server)?;
    let admin = Admin::new(&server, SHORT_TIMEOUT_S)?;
    Ok(Box::new(BucketCleaner { admin }))
}

impl BucketCleaner {
    fn find(&self) -> Result<Leftovers> {
        let found = self.admin.run(Leftovers::of_all)?;
        found.require_ended()?;
        Ok(found)
    }
}

impl Cleaner for BucketCleaner {
    fn list(&self) -> Result<Vec<String>> {
        Ok(self.find()?.describe())
    }

    fn remove(&self, listed: &[String]) -> Result<()> {
        let found = self.find()?;
        require_listed(&found.describe(), listed)?;
        self.admin.run(async |client| found.remove(client).await)
    }
}
