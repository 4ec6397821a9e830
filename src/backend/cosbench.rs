//! A COSBench file that a backend is asked to run.

use crate::model::profile::Profile;
use crate::model::settings::Limits;
use crate::model::units::Seconds;
use crate::workload::cosbench::{CosbenchFile, Operation};
use std::path::PathBuf;

/// A COSBench file has no seed of its own.
pub const SEED: u64 = 1;

pub struct CosbenchRun {
    pub path: PathBuf,
    /// With its time scale applied.
    pub file: CosbenchFile,
    pub profile: Profile,
    pub rate: Option<f64>,
    pub time_scale: f64,
    #[cfg_attr(
        not(feature = "ceph"),
        expect(dead_code, reason = "only librados connects")
    )]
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
