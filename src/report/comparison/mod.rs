//! The report on several saved runs, of which each later one is compared with the first.

mod differences;
mod table;
mod trend;
mod words;

pub use table::{csv, judgement, subject};
pub use words::{failure, worsening};

use anyhow::Result;

use self::differences::differences;
use self::words::verdict;
use super::chart::{Style, nth_colour};
use super::page::{Page, Section};
use super::rivals::{Styled, titled};
use super::{capacity, colours, figures, labels, operations, tables};
use crate::analysis;
use crate::analysis::comparison::Comparison;
use crate::analysis::measure::Measure;
use crate::analysis::points::{self, Point};

const METHOD: &str = "Intervals are paired where two runs share their seed, and Welch's otherwise. \
    A verdict covers each operation's mean and p99, and the throughput of workers. It allows for \
    their number (Bonferroni), so it is stricter than one interval by itself.";

pub fn terminal(comparison: &Comparison<'_>) -> String {
    let differences = differences(comparison.runs);
    let setup = if differences.rows.is_empty() {
        "Nothing differed in the set-up.".to_owned()
    } else {
        format!("What differed in the set-up:\n{}", differences.text())
    };
    [
        table::table(comparison).text(),
        setup,
        verdict(comparison).text(),
    ]
    .join("\n\n")
}

/// The latencies of every run at one of the first run's points.
fn latencies(comparison: &Comparison<'_>, point: &Point<'_>) -> Result<Section> {
    let has_colour_by_run = point.rivals.len() == 1 && comparison.runs.len() > 3;
    let mut styled = Vec::new();
    for (index, (run, points)) in comparison.runs.iter().zip(&comparison.points).enumerate() {
        for rival in points::rivals(points).filter(|rival| rival.parameters() == point.parameters) {
            styled.push(Styled {
                name: format!("{} in {}", rival.name, run.label),
                colour: if has_colour_by_run {
                    nth_colour(index)
                } else {
                    colours::of(rival)
                },
                style: [Style::Line, Style::Dashed, Style::Dotted][index % 3],
                rival,
            });
        }
    }
    Section::new(&titled(point.parameters, "Latency")).charts(figures::distributions(&styled)?)
}

pub fn page(comparison: &Comparison<'_>) -> Result<Page> {
    let is_search = comparison.measure == Measure::Capacity;
    let differences = differences(comparison.runs);
    let setup = Section::new("What differed in the set-up");
    let mut sections = vec![
        Section::new("Changes")
            .text(METHOD)
            .table(table::table(comparison))
            .table(table::checks(comparison)),
        if differences.rows.is_empty() {
            setup.text("Nothing.")
        } else {
            setup.table(differences)
        },
    ];
    if let Some(steps) = analysis::trend::steps(comparison) {
        sections.splice(0..0, trend::sections(comparison, &steps)?);
    }
    for point in comparison.points[0].iter().take(8).filter(|_| !is_search) {
        sections.push(latencies(comparison, point)?);
    }
    for (run, points) in comparison.runs.iter().zip(&comparison.points) {
        let section =
            Section::new(&format!("{} by itself", run.label)).code(&run.results.run.command);
        sections.push(if is_search {
            let curves = points.iter().take(4).flat_map(capacity::curves::of);
            section
                .table(capacity::table(&run.results, points))
                .charts(curves)?
        } else {
            section
                .table(tables::summary(&run.results, points))
                .table(operations::table(&run.results, points))
        });
    }
    sections.retain(|section| !section.is_empty());
    let runs = || comparison.runs.iter();
    Ok(Page {
        title: Vec::from_iter(runs().map(|run| run.label.as_str())).join(" against "),
        labels: runs()
            .map(|run| format!("{}: {}", run.label, labels(&run.results).join(", ")))
            .collect(),
        verdict: Some(verdict(comparison)),
        sections,
        ..Page::default()
    })
}
