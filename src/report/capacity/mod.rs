//! What the searches of a run found: how much load each rival carries within the target.

pub mod comparison;
mod curves;
mod verdict;

pub use verdict::of as verdict;

use super::analysis::{self, Point, Runs};
use super::page::{Page, Section, Table};
use super::tables;
use crate::model::capacity::{Bottleneck, Probe, Target};
use crate::model::parameters::{Parameters, describe};
use crate::model::units::figure;
use crate::results::{Cell, Results};
use crate::stats::bracket::{Bracket, Estimate};
use crate::stats::compare::Change;
use anyhow::Result;
use serde::Serialize;

const METHOD: &str = "Each repeat searches anew, on its own placement and arrivals, for the \
    highest rate that holds the target with no failure and no growing backlog. The capacity is the \
    geometric mean of the repeats, with its 95% interval. Ratios are paired by repeat.";
/// So many sweep points get curves.
const MAX_POINTS_WITH_CURVES: usize = 24;

/// One rival's finished searches at one point.
pub struct Capacity<'a> {
    runs: &'a Runs<'a>,
    repeats: Vec<u32>,
    /// For each of those.
    brackets: Vec<Bracket<'a>>,
    estimate: Estimate,
    /// Any of its cells'.
    probe: &'a Probe,
}

impl<'a> Capacity<'a> {
    /// None where no search of it ended.
    fn of(runs: &'a Runs<'a>) -> Option<Self> {
        let probes = || {
            runs.cells
                .iter()
                .filter_map(|cell| Some((cell.repeat, cell.probe.as_ref()?)))
        };
        let repeats: Vec<u32> = probes()
            .filter(|(_, probe)| probe.is_last)
            .map(|(repeat, _)| repeat)
            .collect();
        let bracket = |&wanted: &u32| {
            Bracket::of(
                probes()
                    .filter(|(repeat, _)| *repeat == wanted)
                    .map(|(_, probe)| probe),
            )
        };
        let brackets: Vec<Bracket<'a>> = repeats.iter().map(bracket).collect();
        Some(Self {
            runs,
            estimate: Estimate::of(&brackets)?,
            repeats,
            brackets,
            probe: probes().next()?.1,
        })
    }

    fn all_at(point: &'a Point<'a>) -> Vec<Self> {
        point.strategies.iter().filter_map(Self::of).collect()
    }

    fn target(&self) -> Target {
        self.probe.target
    }

    fn failed_probes(&self) -> impl Iterator<Item = &'a Probe> {
        self.brackets
            .iter()
            .filter_map(|bracket| bracket.lowest_failed)
    }

    /// In each repeat, the cell of the lowest rate that did not hold.
    fn limiting_cells(&self) -> impl Iterator<Item = &'a Cell> {
        let searches = self.repeats.iter().zip(&self.brackets);
        searches.filter_map(|(&repeat, bracket)| {
            let rate_per_s = bracket.lowest_failed?.rate_per_s;
            let is_at_rate = |probe: &Probe| probe.rate_per_s == rate_per_s;
            let mut cells = self.runs.cells.iter().copied();
            cells.find(|cell| cell.repeat == repeat && cell.probe.as_ref().is_some_and(is_at_rate))
        })
    }

    /// What most repeats ran into. None where every rate held.
    fn limited_by(&self) -> Option<Bottleneck> {
        most_frequent(
            self.failed_probes()
                .filter_map(|probe| probe.limited_by)
                .collect(),
        )
    }

    fn hot_osd(&self) -> Option<u32> {
        let osds = self.failed_probes().filter_map(|probe| probe.busiest_osd);
        most_frequent(osds.collect()).filter(|_| self.limited_by() == Some(Bottleneck::HotOsd))
    }

    fn limit_in_words(&self) -> String {
        match self.limited_by() {
            None => "nothing up to the highest rate tried".to_owned(),
            Some(Bottleneck::Disks) => "the disks".to_owned(),
            Some(Bottleneck::HotOsd) => format!(
                "one hot OSD (most often osd.{})",
                self.hot_osd().unwrap_or_default()
            ),
            Some(Bottleneck::Client) => "the client or its machine".to_owned(),
            Some(Bottleneck::Server) => "the server".to_owned(),
            Some(Bottleneck::Failures) => "failed requests".to_owned(),
            Some(Bottleneck::Latency) => "the time of a read on idle disks".to_owned(),
        }
    }

    /// For a trace: how many times as fast as it was recorded it runs at this rate.
    fn speedup_at(&self, rate_per_s: f64) -> Option<f64> {
        Some(self.probe.speedup? * rate_per_s / self.probe.rate_per_s)
    }

    /// `255 (245 to 265)`, with each rate as `shown` has it.
    fn with_interval(&self, shown: impl Fn(f64) -> String) -> String {
        let Estimate {
            rate_per_s,
            low,
            high,
        } = self.estimate;
        match high {
            None => format!("at least {}", shown(low)),
            Some(high) => format!("{} ({} to {})", shown(rate_per_s), shown(low), shown(high)),
        }
    }

    /// Each repeat's number and rate. None unless all have one that held and one that did not.
    fn rates(&self) -> Option<Vec<(u32, f64)>> {
        let rates = self
            .repeats
            .iter()
            .copied()
            .zip(self.brackets.iter().map(Bracket::rate_per_s));
        self.brackets
            .iter()
            .all(Bracket::is_closed)
            .then(|| rates.collect())
    }

    /// Paired by repeat.
    fn against(&self, other: &Self) -> Option<Change> {
        let theirs = other.rates()?;
        let pair = |(repeat, rate): (u32, f64)| {
            Some((rate, theirs.iter().find(|(other, _)| *other == repeat)?.1))
        };
        let (ours, theirs): (Vec<f64>, Vec<f64>) =
            self.rates()?.into_iter().filter_map(pair).unzip();
        (!ours.is_empty()).then(|| Change::paired(&ours, &theirs).with(self.runs.confidence))
    }
}

fn most_frequent<T: Copy + PartialEq>(values: Vec<T>) -> Option<T> {
    let count = |value: &T| values.iter().filter(|other| *other == value).count();
    values.iter().copied().max_by_key(count)
}

/// `2.41 (2.20 to 2.63)`.
fn times(change: Change) -> String {
    let ratio = |change: f64| format!("{:.2}", 1.0 + change);
    match change.interval() {
        Some((low, high)) => format!(
            "{} ({} to {})",
            ratio(change.estimate),
            ratio(low),
            ratio(high)
        ),
        None => ratio(change.estimate),
    }
}

/// An entry of `capacity` in results.json.
#[derive(Serialize)]
pub struct Entry {
    strategy: String,
    layout: Option<String>,
    parameters: Parameters,
    rate_per_s: f64,
    interval_per_s: [Option<f64>; 2],
    limited_by: Option<Bottleneck>,
    hot_osd: Option<u32>,
    speedup: Option<f64>,
    repeats_per_s: Vec<f64>,
}

pub fn entries(results: &Results) -> Vec<Entry> {
    let mut entries = Vec::new();
    for point in &analysis::points(results) {
        for capacity in Capacity::all_at(point) {
            let Estimate {
                rate_per_s,
                low,
                high,
            } = capacity.estimate;
            entries.push(Entry {
                strategy: capacity.runs.strategy().to_owned(),
                layout: capacity.runs.cells[0].layout.clone(),
                parameters: point.parameters.clone(),
                rate_per_s,
                interval_per_s: [Some(low), high],
                limited_by: capacity.limited_by(),
                hot_osd: capacity.hot_osd(),
                speedup: capacity.speedup_at(rate_per_s),
                repeats_per_s: capacity.brackets.iter().map(Bracket::rate_per_s).collect(),
            });
        }
    }
    entries
}

pub fn table(results: &Results, points: &[Point<'_>]) -> Table {
    let mut rows = Vec::new();
    for point in points {
        let baseline = point.baseline(results).and_then(Capacity::of);
        for capacity in Capacity::all_at(point) {
            let ratio = match &baseline {
                Some(baseline) if baseline.runs.name != capacity.runs.name => {
                    capacity.against(baseline).map(times)
                }
                Some(_) if point.strategies.len() > 1 => Some("baseline".to_owned()),
                _ => None,
            };
            let speedup = |rate: f64| tables::shown(capacity.speedup_at(rate));
            rows.push(vec![
                describe(point.parameters),
                capacity.runs.label(),
                tables::raw_space(capacity.runs),
                capacity.with_interval(figure),
                capacity
                    .probe
                    .speedup
                    .map_or(String::new(), |_| capacity.with_interval(speedup)),
                ratio.unwrap_or_default(),
                capacity.limit_in_words(),
                capacity.runs.cells.len().to_string(),
            ]);
        }
    }
    let header = [
        "point",
        "strategy",
        "raw space",
        "requests/s (95% interval)",
        "times the trace",
        "times the baseline",
        "limited by",
        "cells",
    ];
    Table::new("", &header, rows).without_empty_columns()
}

fn cells_table(results: &Results) -> Table {
    let mut rows = Vec::new();
    for cell in &results.cells {
        let Some(probe) = &cell.probe else { continue };
        let outcome = probe
            .limited_by
            .map_or("held".to_owned(), |limit| format!("did not hold: {limit}"));
        rows.push(vec![
            describe(&cell.parameters),
            cell.name().to_owned(),
            cell.repeat.to_string(),
            figure(probe.rate_per_s),
            tables::shown(analysis::mean_of(cell)),
            tables::shown(analysis::p99_of(cell)),
            outcome + if probe.cut_short { ", cut short" } else { "" },
        ]);
    }
    let header = [
        "point",
        "strategy",
        "repeat",
        "requests/s",
        "mean ms",
        "p99 ms",
        "target",
    ];
    Table::new("Every cell", &header, rows)
        .without_empty_columns()
        .folded()
}

/// Adds to a page that has only its heading.
pub fn fill(page: &mut Page, results: &Results, points: &[Point<'_>]) -> Result<()> {
    page.sections.push(
        Section::new("Capacity")
            .text(METHOD)
            .table(table(results, points))
            .table(cells_table(results)),
    );
    for (index, point) in points.iter().take(MAX_POINTS_WITH_CURVES).enumerate() {
        let curves = curves::of(point);
        if index == 0 {
            page.open_with(curves)?;
        } else {
            page.sections
                .push(Section::new(&point.titled("Latency against load")).charts(curves)?);
        }
    }
    Ok(())
}
