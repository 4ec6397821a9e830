//! A COSBench file's results, as a table, as charts and as COSBench's own summary CSV.

use super::chart::{Axis, Chart, Style, nth_colour};
use super::figures::{LATENCY, distributions};
use super::page::Table;
use super::rivals::Styled;
use super::tables::shown;
use super::timeline::{ACHIEVED_RATE, Figure, MEAN_LATENCY, TimeAxis};
use crate::analysis::points::Point;
use crate::files::sheet;
use crate::model::parameters::value_text;
use crate::model::units::Bytes;
use crate::results::{Cell, Results, Status};
use crate::stats::latencies::Latencies;
use anyhow::Result;

const HEADER: [&str; 18] = [
    "Stage",
    "Op-Name",
    "Op-Type",
    "Op-Count",
    "Byte-Count",
    "Avg-ResTime",
    "Avg-ProcTime",
    "60%-ResTime",
    "80%-ResTime",
    "90%-ResTime",
    "95%-ResTime",
    "99%-ResTime",
    "100%-ResTime",
    "Throughput",
    "Bandwidth",
    "Succ-Ratio",
    "Status",
    "Detailed Status",
];

fn parameter(cell: &Cell, key: &str) -> String {
    cell.parameters.get(key).map_or(String::new(), value_text)
}

fn bandwidth(cell: &Cell) -> Option<f64> {
    Some(
        cell.achieved_rate_per_s? * cell.bytes.delivered as f64
            / cell.requests.completed.max(1) as f64,
    )
}

pub fn table(results: &Results) -> Table {
    let row = |cell: &Cell| {
        let names = ["stage", "work", "operation"].map(|key| parameter(cell, key));
        let figures = [
            cell.latency_ms.map(|ms| ms.mean),
            cell.latency_ms.map(|ms| ms.p99),
            cell.achieved_rate_per_s,
        ]
        .map(shown);
        let moved = bandwidth(cell)
            .filter(|&bytes| bytes > 0.0)
            .map_or(String::new(), |bytes| Bytes(bytes as u64).rounded());
        let counts = [cell.requests.completed, cell.requests.failed].map(|count| count.to_string());
        names
            .into_iter()
            .chain(counts)
            .chain(figures)
            .chain([moved, cell.status.name().to_owned()])
            .collect()
    };
    Table::new(
        "",
        &[
            "stage",
            "work",
            "operation",
            "succeeded",
            "failed",
            "mean ms",
            "p99 ms",
            "per s",
            "bytes per s",
            "status",
        ],
        results.cells.iter().map(row),
    )
}

/// There are charts for each stage that has reads, writes or deletes of its own.
pub fn charts<'a>(points: &'a [Point<'a>]) -> Result<Vec<Chart>> {
    let parameter = |point: &Point<'_>, key: &str| parameter(point.rivals[0].cells[0], key);
    let is_normal = |point: &&Point<'_>| {
        !["init", "prepare", "cleanup", "dispose"].contains(&parameter(point, "operation").as_str())
    };
    let normal: Vec<&Point<'_>> = points.iter().filter(is_normal).collect();
    let mut charts = Vec::new();
    for stage in normal
        .chunk_by(|a, b| parameter(a, "stage") == parameter(b, "stage"))
        .take(12)
    {
        let style = |(index, point): (usize, &&'a Point<'a>)| Styled {
            name: format!(
                "{} {}",
                parameter(point, "work"),
                parameter(point, "operation")
            ),
            colour: nth_colour(index),
            style: Style::Line,
            rival: &point.rivals[0],
        };
        let styled: Vec<Styled<'_>> = stage.iter().take(8).enumerate().map(style).collect();
        let cells: Vec<&Cell> = styled.iter().map(|styled| styled.rival.cells[0]).collect();
        let time = TimeAxis::fitting(&cells);
        let over_time = |title: &str, up: &str, figure: Figure| {
            Chart::new(
                title,
                time.axis.clone(),
                Axis::linear(up),
                time.series(&styled, figure),
            )
        };
        let timed = [
            over_time("Mean latency over time", LATENCY, MEAN_LATENCY),
            over_time("Achieved rate over time", "operations/s", ACHIEVED_RATE),
        ];
        for mut chart in distributions(&styled)?.into_iter().chain(timed) {
            chart.title = format!("{}: {}", parameter(stage[0], "stage"), chart.title);
            charts.push(chart);
        }
    }
    Ok(charts)
}

/// ProcTime leaves out the transfer, so for a read over S3 it is the time to the first byte. All
/// else comes at once, and has its ResTime there.
pub fn summary_csv(results: &Results) -> Result<String> {
    let number = |value: Option<f64>| {
        value.map_or("N/A".to_owned(), |value| {
            ((value * 1e3).round() / 1e3).to_string()
        })
    };
    let row = |cell: &Cell| -> Result<Vec<String>> {
        let kind = parameter(cell, "operation");
        let mean = cell.latency_ms.map(|ms| ms.mean);
        let name = match kind.as_str() {
            "init" | "prepare" => format!("{kind}-write"),
            "cleanup" | "dispose" => format!("{kind}-delete"),
            _ => kind.clone(),
        };
        let latencies = cell
            .histogram
            .as_deref()
            .map(Latencies::from_histogram)
            .transpose()?;
        let percentiles = [0.6, 0.8, 0.9, 0.95, 0.99, 1.0].map(|quantile| {
            latencies
                .as_ref()
                .map(|latencies| latencies.quantile_ms(quantile))
        });
        let figures = [mean, cell.first_byte_ms.map(|ms| ms.mean).or(mean)]
            .into_iter()
            .chain(percentiles)
            .chain([cell.achieved_rate_per_s, bandwidth(cell)])
            .map(number);
        let counts = cell.requests;
        let status = if cell.status == Status::Failed {
            "failed"
        } else {
            "completed"
        };
        let ratio = if counts.scheduled == 0 {
            "N/A".to_owned()
        } else {
            format!(
                "{}%",
                (1e4 * counts.completed as f64 / counts.scheduled as f64).floor() / 100.0
            )
        };
        let named = [
            parameter(cell, "stage"),
            name,
            kind,
            counts.completed.to_string(),
            cell.bytes.delivered.to_string(),
        ];
        let detail = super::labels(results)
            .into_iter()
            .chain(cell.marks.iter().map(|mark| mark.text.clone()))
            .collect::<Vec<_>>()
            .join("; ");
        Ok(named
            .into_iter()
            .chain(figures)
            .chain([ratio, status.to_owned(), detail])
            .collect())
    };
    sheet::to_string(
        &HEADER,
        results.cells.iter().map(row).collect::<Result<Vec<_>>>()?,
    )
}
