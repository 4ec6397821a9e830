//! A COSBench file that a backend is asked to run.

use super::profile::Profile;
use crate::coding::content::Content;
use crate::load::cosbench::{CosbenchFile, Operation, Task};
use crate::model::settings::Limits;
use crate::model::units::Seconds;
use std::path::PathBuf;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// A COSBench file has no seed of its own.
pub const SEED: u64 = 1;

pub struct CosbenchRun {
    pub path: PathBuf,
    /// With its time scale applied.
    pub file: CosbenchFile,
    pub profile: Profile,
    pub rate: Option<f64>,
    pub time_scale: f64,
    pub use_endpoint: bool,
}

impl CosbenchRun {
    pub fn op_timeout_s(&self) -> Seconds {
        let largest_write = self
            .file
            .operations()
            .map(Operation::largest_write)
            .max()
            .unwrap_or(0);
        Limits::default().op_timeout_s(largest_write.min(1 << 30))
    }
}

/// It follows from the two names alone, so any later run can check it. This is a stored format.
pub fn content_of(task: &Task) -> Content {
    Content(xxh3_64_with_seed(
        task.object.as_bytes(),
        xxh3_64(task.container.as_bytes()),
    ))
}
