//! results.json. A value that was not measured is absent or null, never zero.

mod cell;
pub mod legacy;
mod operations;
pub mod overload;
pub mod servers;
pub mod standing;
pub mod testbed;

pub use cell::*;

use crate::files::json::Format;
use crate::model::fidelity::Fidelity;
use crate::model::metric::Metric;
use crate::model::op::OpKind;
use crate::model::remark::{Note, Remark};
use crate::model::settings::BackendName;
use anyhow::Result;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::path::Path;
use testbed::Testbed;

/// The bound leaves out the client's own time, which is all that a wholly cached read takes.
pub const CLIENT_TIME_MS: f64 = 0.5;

#[derive(Clone, Debug, Deserialize)]
pub struct Results {
    pub format: Format,
    pub backend: BackendName,
    #[serde(flatten)]
    pub run: Run,
    pub cells: Vec<Cell>,
    /// The cells that were cut short. The file has them among the others. Here they are apart, so that
    /// no verdict can count them.
    #[serde(skip)]
    pub partial: Vec<Cell>,
}

impl Serialize for Results {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Stored<'a> {
            format: Format,
            backend: BackendName,
            #[serde(flatten)]
            run: &'a Run,
            cells: Vec<&'a Cell>,
        }
        let stored = Stored {
            format: self.format,
            backend: self.backend,
            run: &self.run,
            cells: self.cells_and_partial().collect(),
        };
        stored.serialize(to)
    }
}

impl Results {
    /// The results of a run with these cells, whole or partial, as any release has stored them.
    pub fn new(backend: BackendName, run: Run, cells: Vec<Cell>) -> Self {
        let (partial, cells) = cells
            .into_iter()
            .partition(|cell| cell.status == Status::Partial);
        let mut results = Self {
            format: Format,
            backend,
            run,
            cells,
            partial,
        };
        legacy::upgrade(&mut results);
        results
    }

    /// Reads the results.json of this release or of any earlier one.
    pub fn read(path: &Path) -> Result<Self> {
        let stored: Self = crate::files::json::read(path)?;
        Ok(Self::new(stored.backend, stored.run, stored.cells))
    }

    pub fn cells_and_partial(&self) -> impl Iterator<Item = &Cell> {
        self.cells.iter().chain(&self.partial)
    }

    /// Whether its cells are at rates that a search chose.
    pub fn is_search(&self) -> bool {
        self.run.inputs["capacity"].is_object()
    }

    /// Whether its cells are the operations of a COSBench file, rather than strategies to compare.
    pub fn is_cosbench(&self) -> bool {
        self.run.inputs.get("cosbench").is_some()
    }
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Run {
    pub name: String,
    pub description: String,
    /// "emulated", "plain", "memory", "simulated", "real", or "unknown" behind someone's gateway.
    pub disks: String,
    pub disks_emulated: bool,
    pub sprout_version: String,
    pub started: String,
    /// The command that repeats the run.
    pub command: String,
    pub seed: u64,
    pub clients: u32,
    /// This is more than there are cells if the run was cut short.
    pub planned_cells: usize,
    pub planned_points: usize,
    /// Whether each repeat had a placement of its own.
    pub placement_per_repeat: bool,
    /// The journal's number for how the cells were measured. Results before method 2 lack it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<u32>,
    pub baseline: Option<String>,
    /// What the campaign said to judge by. Without it, workers are judged by their throughput and a
    /// rate by its mean latency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub judge: Option<Metric>,
    /// Repeats were added until each change was within this of its interval's ends, or time ran
    /// out. 0.05 is five points.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub precision: Option<f64>,
    /// The strategies whose changes `precision` is for. Empty for all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub focus: Vec<String>,
    /// What was done to the workload, and what the planner was told.
    #[serde(flatten, with = "crate::model::remark::as_notes")]
    pub notes: Vec<Remark<Note>>,
    /// How much of its trace the run sent. A sweep has an entry for each way in which its points differ.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub replays: Vec<Fidelity>,
    /// The campaign and the profile, with defaults filled in.
    pub inputs: Value,
    pub testbeds: Vec<Testbed>,
}
