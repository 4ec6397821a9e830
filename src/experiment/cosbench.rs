//! A COSBench file with the flags and the profile that it runs under.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use xxhash_rust::xxh3::xxh3_64;

use super::profile::Profile;
use crate::console;
use crate::files::text;
use crate::load::cosbench::{CosbenchFile, Operation, Stage};
use crate::model::remark::{Note, Remark};
use crate::model::settings::Limits;
use crate::model::units::{Bytes, Seconds, Span};

pub struct CosbenchRun {
    pub path: PathBuf,
    /// Its time scale is applied already.
    pub file: CosbenchFile,
    pub profile: Profile,
    /// The rate at which each normal work runs open-loop, if this is set.
    pub rate: Option<f64>,
    pub time_scale: f64,
    pub use_endpoint: bool,
}

impl CosbenchRun {
    pub fn largest_write(&self) -> u64 {
        self.file
            .operations()
            .map(Operation::largest_write)
            .max()
            .unwrap_or(0)
    }

    /// The timeout of the stages whose storage states none.
    pub fn usual_timeout_s(&self) -> Seconds {
        Limits::default().op_timeout_s(self.largest_write().min(1 << 30))
    }

    pub fn notes(&self) -> Vec<Remark<Note>> {
        let mut notes: Vec<_> = self.file.notices().collect();
        notes.push(match self.rate {
            Some(rate) => Note::OpenLoop.saying(format!(
                "Each normal work runs open-loop at {rate} operations a second."
            )),
            None => Note::ClosedLoop.saying("Workers run closed-loop, as in COSBench."),
        });
        if self.time_scale != 1.0 {
            let factor = self.time_scale;
            notes.push(Note::Scaled.saying(format!(
                "Durations, totalOps and totalBytes are multiplied by {factor}."
            )));
        }
        notes
    }

    /// The opt-in is left out, so that a run can be resumed with or without it.
    fn saved_profile(&self) -> Profile {
        let mut profile = self.profile.clone();
        profile.cluster.allow_changes = false;
        profile
    }

    /// The file itself is not saved with the results, since it may hold keys.
    pub fn resolved(&self) -> serde_json::Value {
        json!({
            "cosbench": self.path.file_name().map(|name| name.to_string_lossy()),
            "rate": self.rate,
            "time_scale": self.time_scale,
            "profile": self.saved_profile(),
        })
    }

    pub fn fingerprint(&self) -> Result<u64> {
        let source = text::read(&self.path, text::MAX_SETTINGS_BYTES)?;
        let profile = toml::to_string(&self.saved_profile())?;
        let all = format!("{:?} {} {profile}{source}", self.rate, self.time_scale);
        Ok(xxh3_64(all.as_bytes()))
    }
}

/// A table of its works, and what it prepares and takes.
pub fn describe(file: &CosbenchFile) -> String {
    let row = |(stage, work): (&Stage, &crate::load::cosbench::Work)| {
        let operations: Vec<String> = work
            .operations
            .iter()
            .map(|operation| format!("{} {}%", operation.kind, operation.ratio))
            .collect();
        let mut ends = Vec::new();
        if work.runtime_s > 0.0 {
            ends.push(Span(work.runtime_s).rounded());
        }
        if work.total_operations > 0 {
            ends.push(format!("{} operations", work.total_operations));
        }
        if work.total_bytes > 0 {
            ends.push(Bytes(work.total_bytes).rounded());
        }
        vec![
            stage.name.clone(),
            work.name.clone(),
            work.workers.to_string(),
            operations.join(", "),
            ends.join(" or "),
        ]
    };
    let rows = file
        .stages
        .iter()
        .flat_map(|stage| stage.works.iter().map(move |work| (stage, work)))
        .map(row);
    let table = console::table(
        &["stage", "work", "workers", "operations", "ends after"],
        rows,
    );
    format!(
        "{table}\nIt prepares {}, and its timed works and delays take {}.\n",
        Bytes(file.prepared_bytes()).rounded(),
        Span(file.timed_s()).rounded()
    )
}
