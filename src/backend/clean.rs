//! Removing what earlier runs left, on whichever backend.

use anyhow::{Result, ensure};

pub trait Cleaner {
    /// A line for each thing that would go. It fails while a run is alive.
    fn list(&self) -> Result<Vec<String>>;

    /// `listed` is what the user has agreed to.
    fn remove(&self, listed: &[String]) -> Result<()>;
}

pub fn require_listed(found: &[String], listed: &[String]) -> Result<()> {
    ensure!(
        found.iter().all(|line| listed.contains(line)),
        "a run has left more since this list was made, so nothing was removed; run `sprout clean` \
         again"
    );
    Ok(())
}
