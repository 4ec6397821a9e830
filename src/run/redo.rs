//! Chooses the finished cells that `--redo-failed` measures again.

use anyhow::Result;

use super::journal::Journal;
use crate::console::say;
use crate::engine::Failure;
use crate::experiment::job::{Group, Job};
use crate::results::{Cell, Status};

/// Wrong bytes are a finding, and so are failures that the campaign's own faults or search ask for.
fn is_spoilt(job: &Job, cell: &Cell) -> bool {
    let of_overload = [Failure::Timeout, Failure::Shed].map(Failure::name);
    let is_unasked =
        |cause: &String| cell.probe.is_none() || !of_overload.contains(&cause.as_str());
    cell.status != Status::Failed
        && !job.point.campaign.has_faults()
        && cell.errors.keys().any(is_unasked)
}

/// Each rate of a search follows from the cells before it, so those after a spoilt one go too.
pub fn set_aside_failed(journal: &mut Journal, groups: &[Group]) -> Result<()> {
    let mut slots = Vec::new();
    for job in groups.iter().flat_map(|group| &group.jobs) {
        let own = job.slot()..job.slot() + job.point.campaign.cells_per_job();
        let cells = own.filter_map(|slot| Some((slot, journal.cell(slot)?)));
        let spoilt = cells.skip_while(|(_, cell)| !is_spoilt(job, cell));
        slots.extend(spoilt.map(|(slot, _)| slot));
    }
    say!(
        "redo: {} cells are measured again for their failed requests",
        slots.len()
    );
    journal.set_aside(&slots)
}
