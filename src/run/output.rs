//! Each cell's own files.

use std::path::Path;

use anyhow::Result;

use crate::engine::client::MeasuredCell;
use crate::engine::measurement::Measurement;
use crate::files::{atomic, json};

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
