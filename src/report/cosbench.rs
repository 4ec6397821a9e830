//! A COSBench file's results, as a table, as charts and as COSBench's own summary CSV.

use anyhow::Result;

use super::chart::{Axis, Chart, PALETTE, Scale, Series, Style, nth_colour};
use super::figures::{LATENCY, distributions};
use super::page::{Section, Table};
use super::rivals::Styled;
use super::tables::shown;
use super::timeline::{ACHIEVED_RATE, Figure, MEAN_LATENCY, TimeAxis};
use crate::analysis::distinct;
use crate::analysis::points::{self, Point, Rival};
use crate::files::sheet;
use crate::model::parameters::value_text;
use crate::model::units::Bytes;
use crate::results::{Cell, Results, Status};
use crate::stats::latencies::Latencies;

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

/// The throughput and the bandwidth of each operation, stage by stage.
pub fn overview(results: &Results) -> [Chart; 2] {
    let cells = Vec::from_iter(results.cells.iter().filter(|cell| is_normal(cell)));
    let stages = distinct(cells.iter().map(|cell| parameter(cell, "stage")));
    let kinds = distinct(cells.iter().map(|cell| parameter(cell, "operation")));
    let chart = |title: &str, unit: &str, value: fn(&Cell) -> Option<f64>| {
        let of_kind = |(index, kind): (usize, &String)| {
            let in_stage = |stage: &String| {
                let own = cells.iter().filter(|cell| {
                    parameter(cell, "stage") == *stage && parameter(cell, "operation") == *kind
                });
                own.filter_map(|cell| value(cell))
                    .reduce(|sum, more| sum + more)
            };
            Series::new(
                kind,
                nth_colour(index),
                Style::Bars,
                (0..).map(f64::from).zip(stages.iter().map(in_stage)),
            )
        };
        let across = Axis::new("stage", Scale::Categories(stages.clone()));
        Chart::new(
            title,
            across,
            Axis::linear(unit),
            kinds.iter().enumerate().map(of_kind),
        )
    };
    [
        chart("Throughput by stage", "operations/s", |cell| {
            cell.achieved_rate_per_s
        }),
        chart("Bandwidth by stage", "MB/s", |cell| {
            Some(bandwidth(cell)? / 1e6)
        }),
    ]
}

fn is_normal(cell: &Cell) -> bool {
    !["init", "prepare", "cleanup", "dispose"].contains(&parameter(cell, "operation").as_str())
}

/// The operations of each stage that has reads, writes or deletes of its own.
pub fn stages<'a>(points: &'a [Point<'a>]) -> Vec<Vec<&'a Rival<'a>>> {
    let normal = Vec::from_iter(points::rivals(points).filter(|rival| is_normal(rival.cells[0])));
    let stage = |rival: &Rival<'_>| parameter(rival.cells[0], "stage");
    normal
        .chunk_by(|a, b| stage(a) == stage(b))
        .map(Vec::from)
        .collect()
}

/// A stage with more operations than there are colours has several sets of charts.
pub fn section<'a>(stage: &[&'a Rival<'a>]) -> Result<Section> {
    let name = parameter(stage[0].cells[0], "stage");
    let style = |(index, &rival): (usize, &&'a Rival<'a>)| Styled {
        name: ["work", "operation"]
            .map(|key| parameter(rival.cells[0], key))
            .join(" "),
        colour: nth_colour(index),
        style: Style::Line,
        rival,
    };
    let mut charts = Vec::new();
    for some in stage.chunks(PALETTE.len()) {
        let styled = Vec::from_iter(some.iter().enumerate().map(style));
        let time = TimeAxis::fitting(&Vec::from_iter(some.iter().map(|rival| rival.cells[0])));
        let over_time = |title: &str, up: &str, figure: Figure| {
            Chart::new(
                title,
                time.axis.clone(),
                Axis::linear(up),
                time.series(&styled, figure),
            )
        };
        charts.extend(distributions(&styled)?);
        charts.push(over_time("Mean latency over time", LATENCY, MEAN_LATENCY));
        charts.push(over_time(
            "Achieved rate over time",
            "operations/s",
            ACHIEVED_RATE,
        ));
    }
    for chart in &mut charts {
        chart.title = format!("{name}: {}", chart.title);
    }
    Section::new(&format!("Stage {name}")).charts(charts)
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
