//! Each cell's own files, and what a run leaves to be reported.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};

use super::journal::Journal;
use crate::engine::client::MeasuredCell;
use crate::engine::measurement::Measurement;
use crate::files::{atomic, json};
use crate::interrupt;
use crate::model::remark;
use crate::results::{Results, Status};

pub struct Outcome {
    pub results: Results,
    pub folder: PathBuf,
    /// It says how many cells are kept, and how to go on.
    pub how_to_resume: String,
    /// Why the run counts as failed, although it has results.
    pub failure: Option<anyhow::Error>,
}

pub fn write_details(folder: &Path, stem: &str, cell: &MeasuredCell) -> Result<()> {
    for (number, plan) in cell.plans.iter().enumerate() {
        let plan = plan.to_plan(&cell.chunk_map, |object| format!("o{object}"));
        json::write(
            &folder.join(format!("plans/{stem}-plan{number}.json")),
            &plan,
        )?;
    }
    write_interval_log(folder, stem, &cell.measurement)
}

/// HdrHistogram's interval log: each interval's reads, then each pool's over the whole cell, tagged
/// by its d.
pub fn write_interval_log(folder: &Path, stem: &str, measurement: &Measurement) -> Result<()> {
    atomic::write_with(&folder.join(format!("histograms/{stem}.hlog")), |out| {
        writeln!(
            out,
            "#[Histogram log format version 1.3]\n\
             #Values are nanoseconds; Interval_Max is in milliseconds"
        )?;
        writeln!(
            out,
            "\"StartTimestamp\",\"Interval_Length\",\"Interval_Max\",\"Interval_Compressed_Histogram\""
        )?;
        let step_s = measurement.interval_s;
        let intervals = measurement.slices.iter().zip(0..).map(|(slice, index)| {
            (
                String::new(),
                f64::from(index) * step_s,
                step_s,
                &slice.reads,
            )
        });
        let pools = measurement
            .by_cached_chunks
            .iter()
            .enumerate()
            .map(|(cached, reads)| (format!("Tag=d{cached},"), 0.0, measurement.runtime_s, reads));
        for (tag, start_s, length_s, reads) in intervals
            .chain(pools)
            .filter(|line| !line.3.histogram.is_empty())
        {
            writeln!(
                out,
                "{tag}{start_s:.3},{length_s:.3},{:.3},{}",
                reads.unpack()?.quantile_ms(1.0),
                reads.histogram
            )?;
        }
        Ok(())
    })
}

/// Gathers the results of whatever has finished. `ended` is how the run itself ended.
pub fn finish(journal: Journal, ended: Result<()>) -> Result<Outcome> {
    let results = journal.results()?;
    let folder = journal.folder.clone();
    let kept = format!(
        "{} of {} cells are kept; go on with `--resume --out {}`",
        results.cells.len(),
        results.run.planned_cells,
        folder.display()
    );
    let ended = match ended {
        Err(error)
            if results.run.testbeds.is_empty() && !journal.resumed && !interrupt::requested() =>
        {
            journal.abandon();
            return Err(error);
        }
        other => other.map_err(|error| anyhow!("{error:#}\n{kept}")),
    };
    let failed = results
        .cells
        .iter()
        .find(|cell| cell.status == Status::Failed);
    let failure = ended.err().or(failed.map(|cell| {
        anyhow!(
            "a cell of {} failed: {}",
            cell.name(),
            remark::joined(&cell.marks, "; ")
        )
    }));
    Ok(Outcome {
        results,
        folder,
        how_to_resume: kept,
        failure,
    })
}
