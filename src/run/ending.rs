//! The end of a run: its report, which is written before the clean-up, and whether it failed.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};

use super::journal::Journal;
use crate::console::activity;
use crate::interrupt;
use crate::model::remark;
use crate::results::{Results, Status};

/// Writes the files of these results into a run's folder, and returns the report's path.
pub type WriteReport = fn(&Path, &Results) -> Result<PathBuf>;

pub struct Outcome {
    pub results: Results,
    pub report: PathBuf,
    /// Why the run counts as failed, although it has results.
    pub failure: Option<anyhow::Error>,
}

pub struct Ending {
    write: WriteReport,
    written: Option<(Results, PathBuf)>,
}

fn how_to_resume(results: &Results, folder: &Path) -> String {
    let partial = if results.partial.is_empty() {
        ""
    } else {
        ", and part of another"
    };
    format!(
        "{} of {} cells are kept{partial}; go on with `--resume --out {}`",
        results.cells.len(),
        results.run.planned_cells,
        folder.display()
    )
}

/// A run that failed before it had a testbed has nothing to keep.
fn is_worth_keeping(journal: &Journal) -> bool {
    !journal.results.run.testbeds.is_empty() || journal.resumed || interrupt::requested()
}

impl Ending {
    pub fn new(write: WriteReport) -> Self {
        Self {
            write,
            written: None,
        }
    }

    fn write(&self, journal: &Journal) -> Result<(Results, PathBuf)> {
        activity::phase("writing the report");
        let results = journal.read_results()?;
        let report = (self.write)(&journal.folder, &results)
            .map_err(|error| anyhow!("{error:#}\n{}", how_to_resume(&results, &journal.folder)))?;
        journal.note_reported()?;
        Ok((results, report))
    }

    /// No cell will follow. A clean-up can take long or be killed, so the report comes first. If that
    /// fails, [`Self::finish`] tries again.
    pub fn before_last_clean_up(&mut self, journal: &Journal) {
        if self.written.is_none() && is_worth_keeping(journal) {
            self.written = self.write(journal).ok();
        }
    }

    /// `ended` is how the run and its clean-up ended.
    pub fn finish(mut self, journal: Journal, ended: Result<()>) -> Result<Outcome> {
        let error = match ended {
            Err(error) if !is_worth_keeping(&journal) => {
                journal.abandon();
                return Err(error);
            }
            ended => ended.err(),
        };
        let (results, report) = self
            .written
            .take()
            .map_or_else(|| self.write(&journal), Ok)?;
        let kept = how_to_resume(&results, &journal.folder);
        let error = error.map(|error| anyhow!("{error:#}\n{kept}"));
        Ok(Outcome {
            failure: error.or_else(|| failure_in(&results)),
            results,
            report,
        })
    }
}

fn failure_in(results: &Results) -> Option<anyhow::Error> {
    let cells = &results.cells;
    if let Some(cell) = cells.iter().find(|cell| cell.status == Status::Failed) {
        let marks = remark::joined(&cell.marks, "; ");
        return Some(anyhow!("a cell of {} failed: {marks}", cell.name()));
    }
    let first = cells.first()?;
    cells
        .iter()
        .all(|cell| cell.requests.completed == 0)
        .then(|| {
            let marks = remark::joined(&first.marks, "; ");
            anyhow!("nothing was measured, since no request succeeded. In the first cell: {marks}")
        })
}
