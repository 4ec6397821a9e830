//! What a journal has so far, for the run itself or for another process.

use super::entries::{Kind, read_if_whole};
use crate::engine::measurement::Measurement;
use crate::files::json::{self, Format};
use crate::model::settings::BackendName;
use crate::results::standing::Standing;
use crate::results::testbed::Testbed;
use crate::results::{Cell, Results, Run};
use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::fs;
use std::path::Path;

/// It describes the run, and is there for as long as the journal may have more than results.json.
pub(super) const UNREPORTED: &str = "journal/unreported.json";
pub const STANDING: &str = "journal/standing.json";

#[derive(Deserialize, Serialize)]
pub(super) struct Unreported {
    pub format: Format,
    pub backend: BackendName,
    pub run: Run,
}

/// What was last saved of a step that is running.
#[derive(Deserialize, Serialize)]
pub struct Unfinished {
    /// They are for reports.
    pub cells: Vec<Cell>,
    /// A cell that can go on from where it was saved has this.
    pub measurement: Option<Measurement>,
}

impl Unfinished {
    pub fn save(&self, folder: &Path, slot: usize) -> Result<()> {
        Kind::Unfinished.write(folder, slot, self)
    }

    pub fn discard(folder: &Path, slot: usize) -> Result<()> {
        let path = Kind::Unfinished.path(folder, slot);
        if path.exists() {
            fs::remove_file(path)?;
        }
        Ok(())
    }
}

/// The results so far of a run that is going, or that was killed before it wrote them.
pub fn unreported_results(folder: &Path) -> Result<Option<Results>> {
    let unreported: Option<Unreported> = read_if_whole(&folder.join(UNREPORTED))?;
    unreported
        .map(|Unreported { backend, run, .. }| gather(folder, backend, run))
        .transpose()
}

/// What the run last said of itself. It is not synced to the disk, so it may be lost.
pub fn standing(folder: &Path) -> Standing {
    json::read(&folder.join(STANDING)).unwrap_or_default()
}

pub(super) fn planned_cells<'a>(
    planned: &Run,
    finished: impl IntoIterator<Item = &'a Cell>,
) -> usize {
    let planned_repeats = planned.inputs["repeats"].as_u64().unwrap_or(u64::MAX);
    // A search was planned as one cell.
    let is_added = |cell: &&Cell| {
        u64::from(cell.repeat) >= planned_repeats
            || cell.probe.as_ref().is_some_and(|probe| !probe.is_last)
    };
    planned.planned_cells + finished.into_iter().filter(is_added).count()
}

pub(super) fn gather(folder: &Path, backend: BackendName, planned: Run) -> Result<Results> {
    let testbeds = Vec::from_iter(Kind::Testbed.read_all::<Testbed>(folder)?.into_values());
    let disks = testbeds
        .iter()
        .map(|testbed| testbed.disks.as_str())
        .max_by_key(|disks| *disks != "emulated")
        .unwrap_or_default()
        .to_owned();
    // These are read first, so that a cell that finishes meanwhile is in one of the two.
    let unfinished = Kind::Unfinished.read_all::<Unfinished>(folder)?;
    let mut steps = Kind::Cells.read_all::<Vec<Cell>>(folder)?;
    let run = Run {
        planned_cells: planned_cells(&planned, steps.values().flatten()),
        disks_emulated: disks == "emulated",
        disks,
        testbeds,
        ..planned
    };
    for (slot, unfinished) in unfinished {
        steps.entry(slot).or_insert(unfinished.cells);
    }
    let cells = steps.into_values().flatten().collect();
    Ok(Results::new(backend, run, cells))
}
