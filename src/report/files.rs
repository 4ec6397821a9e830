//! The files that a run's folder gets from its results.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Serialize;

use super::{cosbench, csv, doubts};
use crate::analysis::{capacity, knee};
use crate::files::atomic;
use crate::results::Results;

/// All but the results is for scripts. Reports work those parts out from the cells.
#[derive(Serialize)]
struct ResultsFile<'a> {
    #[serde(flatten)]
    results: &'a Results,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    capacity: Vec<capacity::Entry>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    knees: Vec<knee::Entry>,
    doubts: Vec<doubts::Entry>,
}

/// Returns the path of the report.
pub fn write(folder: &Path, results: &Results) -> Result<PathBuf> {
    let file = ResultsFile {
        results,
        capacity: capacity::entries(results),
        knees: knee::entries(results),
        doubts: doubts::entries(results),
    };
    crate::files::json::write_pretty(&folder.join("results.json"), &file)?;
    atomic::write(&folder.join("results.csv"), csv::cells(results)?)?;
    if results.is_cosbench() {
        atomic::write(&folder.join("summary.csv"), cosbench::summary_csv(results)?)?;
    }
    let report = folder.join("report.html");
    atomic::write(&report, super::single(results)?.html()?)?;
    Ok(report)
}
