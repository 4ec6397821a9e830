//! How the buckets that sprout made are told from all others.
//!
//! Each has an empty object `.sprout`, whose metadata is a [`BucketMark`] as JSON in base 64. This
//! is a stored format, as are the buckets' names.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::Method;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::client::error::Error;
use super::client::mark::MARK_HEADER;
use super::client::request::S3Request;
use super::client::{Client, Purpose};
use crate::console::say;
use crate::files::json::FORMAT;
use crate::model::units::Seconds;
use crate::process::{Process, this_machine};

pub const MARK_KEY: &str = ".sprout";
/// Takes the place of a run's id for a COSBench file's buckets, so that a later file finds them.
pub const COSBENCH: &str = "cosbench";
/// A lease from another machine lapses so long after it was last written.
const LEASE_S: Seconds = 300.0;

#[derive(Clone, Deserialize, Serialize)]
pub struct BucketMark {
    format: u32,
    /// The mark names its bucket, so that a copy of the bucket is not ours.
    pub bucket: String,
    /// A run's id, or [`COSBENCH`].
    pub owner: String,
    /// It tells the bucket from an earlier one of the same name, and changes when `sprout clean`
    /// begins to empty it. It is empty in the marks of releases before 0.1.3.
    #[serde(default)]
    pub id: String,
    /// Only a run's lease has a holder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub holder: Option<Holder>,
    /// The time since the mark was written, by the server's clock.
    #[serde(skip)]
    pub age_s: Seconds,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Holder {
    pub host: String,
    /// See [`crate::process::this_machine`].
    pub machine: String,
    pub process: Process,
}

/// The name ends in a checksum, which shows the bucket to be ours in the moment before it is
/// marked.
pub fn bucket_name(run: &str, number: usize) -> String {
    with_checksum(&format!("sprout-{run}-{number}"))
}

fn with_checksum(stem: &str) -> String {
    format!("{stem}-{:06x}", xxh3_64(stem.as_bytes()) >> 40)
}

/// Whether neither a server nor a proxy before it could take this for another bucket's name.
pub fn is_bucket_name(name: &str) -> bool {
    name != ".."
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c))
}

/// The run, if this is a name from [`bucket_name`].
pub fn run_of(bucket: &str) -> Option<&str> {
    let (stem, _) = bucket.rsplit_once('-')?;
    let (run, _) = stem.strip_prefix("sprout-")?.split_once('-')?;
    Some(run).filter(|_| with_checksum(stem) == bucket)
}

impl BucketMark {
    pub fn new(bucket: &str, owner: &str) -> Self {
        Self {
            format: FORMAT,
            bucket: bucket.to_owned(),
            owner: owner.to_owned(),
            id: format!("{:016x}", rand::random::<u64>()),
            holder: None,
            age_s: 0.0,
        }
    }

    /// Describes the run that holds this lease, if it is alive: `run 0badcafe (process 7 on lab1)`.
    pub fn live_run(&self) -> Option<String> {
        let holder = self.holder.as_ref()?;
        let is_alive = if holder.machine == this_machine() {
            holder.process.is_running()
        } else {
            self.age_s < LEASE_S
        };
        let Holder { host, process, .. } = holder;
        is_alive.then(|| format!("run {} (process {} on {host})", self.owner, process.id))
    }

    /// A mark of a later format is left to the sprout that wrote it.
    fn parse(header: &str, bucket: &str) -> Option<Self> {
        let mark: Self = serde_json::from_slice(&STANDARD.decode(header).ok()?).ok()?;
        Some(mark).filter(|mark| mark.format == FORMAT && mark.bucket == bucket)
    }

    /// Returns None for a bucket that is absent or not ours.
    pub async fn read(client: &Client, bucket: &str) -> Result<Option<Self>, Error> {
        let reply = match client
            .ask(&S3Request::new(Method::HEAD, bucket, MARK_KEY))
            .await
        {
            Ok((reply, _)) => reply,
            Err(error) if error.status().is_some() && !error.may_pass() => return Ok(None),
            Err(error) => return Err(error),
        };
        let mark = reply.header(MARK_HEADER);
        let times = reply.time("date").zip(reply.time("last-modified"));
        let age_s = times.map_or(0.0, |(now, written)| now - written);
        let mark = mark.and_then(|header| Self::parse(header, bucket));
        Ok(mark.map(|mark| Self { age_s, ..mark }))
    }

    pub async fn write(&self, client: &Client) -> Result<(), Error> {
        let json = serde_json::to_vec(self).map_err(|_| Error::Unsendable)?;
        let header = STANDARD.encode(json);
        let call =
            S3Request::new(Method::PUT, &self.bucket, MARK_KEY).with_header(MARK_HEADER, &header);
        // Also in a measured stage, since an unmarked bucket would be lost to us.
        client.ask_for(Purpose::SetUp, &call).await.map(drop)
    }

    /// Makes the bucket, and marks it. One that exists is left alone.
    pub async fn create_bucket(&self, client: &Client, target: Option<&str>) -> Result<(), Error> {
        client.create_bucket(&self.bucket, target).await?;
        let marked = self.write(client).await;
        if marked.is_err() && client.delete(&self.bucket, "").await.is_err() {
            say!(
                "warning: the new bucket {} could be neither marked nor removed; delete it",
                self.bucket
            );
        }
        marked
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_and_marks_of_format_1_never_change() {
        assert_eq!(bucket_name("0badcafe", 1), "sprout-0badcafe-1-b7e6ab");
        assert_eq!(run_of(&bucket_name("0badcafe", 1)), Some("0badcafe"));
        assert_eq!(run_of("sprout-0badcafe-1-123456"), None);
        assert_eq!(run_of("sprout-results"), None);

        let parse = |json: &str, bucket| BucketMark::parse(&STANDARD.encode(json), bucket);
        let lease = r#"{"format":1,"bucket":"b","owner":"0badcafe",
            "holder":{"host":"h","machine":"m","process":[7,9]}}"#;
        assert_eq!(parse(lease, "b").unwrap().holder.unwrap().process.id, 7);
        assert!(parse(lease, "copy-of-b").is_none());
        assert!(parse(r#"{"format":1,"bucket":"b","owner":"cosbench"}"#, "b").is_some());
        assert!(parse(r#"{"format":2,"bucket":"b","owner":"cosbench"}"#, "b").is_none());
    }
}
