//! Charts over a cell's time.

use super::chart::{Axis, BLACK, Chart, Marker, MarkerKind, Series, Style};
use super::figures::{LATENCY, scale_for};
use super::rivals::{self, Styled};
use crate::analysis::points::Point;
use crate::model::units::Seconds;
use crate::results::{Cell, Interval};
use crate::strategy::StrategyName;

const MAX_POINTS: usize = 96;

/// One interval's part in a figure, which is the sum of the amounts over the sum of the weights.
pub struct Contribution {
    amount: f64,
    weight: f64,
}

pub type Figure = fn(&Interval) -> Option<Contribution>;

fn per_read(value: f64, interval: &Interval) -> Option<Contribution> {
    let weight = interval.requests.completed as f64;
    Some(Contribution {
        amount: value * weight,
        weight,
    })
}

fn per_second(count: u64, interval: &Interval) -> Option<Contribution> {
    Some(Contribution {
        amount: count as f64,
        weight: interval.length_s,
    })
}

pub const MEAN_LATENCY: Figure = |interval| per_read(interval.mean_ms?, interval);
pub const ACHIEVED_RATE: Figure = |interval| per_second(interval.finished, interval);
const OFFERED_RATE: Figure = |interval| per_second(interval.requests.scheduled, interval);
const HIT_PERCENT: Figure = |interval| per_read(100.0 * interval.hit_ratio?, interval);

pub struct TimeAxis {
    pub axis: Axis,
    unit_s: Seconds,
}

impl TimeAxis {
    pub fn fitting(cells: &[&Cell]) -> Self {
        let (label, unit_s) = match cells.iter().map(|cell| cell.runtime_s).fold(0.0, f64::max) {
            10_800.0.. => ("time (h)", 3600.0),
            600.0.. => ("time (min)", 60.0),
            _ => ("time (s)", 1.0),
        };
        Self {
            axis: Axis::linear(label),
            unit_s,
        }
    }

    pub fn series(&self, all: &[Styled<'_>], figure: Figure) -> Vec<Series> {
        all.iter()
            .map(|styled| styled.series(self.points(&styled.rival.cells, figure)))
            .collect()
    }

    /// The repeats' intervals together, in at most [`MAX_POINTS`] stretches.
    fn points(&self, cells: &[&Cell], figure: Figure) -> Vec<(f64, Option<f64>)> {
        let longest = cells
            .iter()
            .map(|cell| cell.intervals.as_slice())
            .max_by_key(|intervals| intervals.len())
            .unwrap_or_default();
        let step = longest.len().div_ceil(MAX_POINTS).max(1);
        let mut points = Vec::new();
        for (index, stretch) in longest.chunks(step).enumerate() {
            let mut amount = 0.0;
            let mut weight = 0.0;
            for cell in cells {
                let intervals = cell.intervals.iter().skip(index * step).take(step);
                for part in intervals.filter_map(figure) {
                    amount += part.amount;
                    weight += part.weight;
                }
            }
            let length_s: Seconds = stretch.iter().map(|interval| interval.length_s).sum();
            let middle_s = stretch[0].start_s + length_s / 2.0;
            points.push((
                middle_s / self.unit_s,
                (weight > 0.0).then(|| amount / weight),
            ));
        }
        points
    }

    /// The trace's own rate where there is one, and otherwise the scheduled rate.
    fn offered(&self, cells: &[&Cell]) -> Series {
        let bins = &cells[0].bins;
        if bins.iter().all(|bin| bin.trace_requests.is_none()) {
            return Series::new(
                "offered",
                BLACK,
                Style::Dashed,
                self.points(cells, OFFERED_RATE),
            );
        }
        let ends = bins
            .iter()
            .skip(1)
            .map(|bin| bin.start_s)
            .chain([cells[0].runtime_s]);
        let mut steps = Vec::new();
        for (bin, end_s) in bins
            .iter()
            .zip(ends)
            .step_by(bins.len().div_ceil(MAX_POINTS))
        {
            let rate = bin
                .trace_requests
                .map(|count| count as f64 / (end_s - bin.start_s));
            steps.push((bin.start_s / self.unit_s, rate));
            steps.push((end_s / self.unit_s, rate));
        }
        Series::new("the trace, by bin", BLACK, Style::Dashed, steps)
    }
}

pub fn over_time(point: &Point<'_>) -> Vec<Chart> {
    let Some(first) = point.rivals.iter().find(|rival| rival.is_measured()) else {
        return Vec::new();
    };
    let time = TimeAxis::fitting(&first.cells);
    let cell = first.cells[0];
    let chart = |title: &str, up: Axis, series: Vec<Series>| Chart {
        markers: markers(point, cell, time.unit_s),
        ..Chart::new(title, time.axis.clone(), up, series)
    };
    let styled = rivals::styled(point);
    let latencies = time.series(&styled, MEAN_LATENCY);
    let mut rates = time.series(&styled, ACHIEVED_RATE);
    rates.extend(cell.workers.is_none().then(|| time.offered(&first.cells)));
    let mut charts = vec![
        chart(
            "Mean latency over time",
            Axis::new(LATENCY, scale_for(&latencies)),
            latencies,
        ),
        chart("Achieved rate over time", Axis::linear("requests/s"), rates),
    ];
    if cell.bins.len() > 1 {
        let hits = time.series(&styled, HIT_PERCENT);
        charts.push(chart(
            "Hit ratio over time",
            Axis::linear("chunks from the cache (%)"),
            hits,
        ));
    }
    charts
}

/// The starts of time bins, faults and ill health. `cell` is any one that was measured.
fn markers(point: &Point<'_>, cell: &Cell, unit_s: f64) -> Vec<Marker> {
    let mut bin_starts = Vec::new();
    if cell.bins.len() <= 50 {
        for bin in cell.bins.iter().skip(1) {
            bin_starts.push(Marker {
                x: bin.start_s / unit_s,
                text: "new time bin".to_owned(),
                kind: MarkerKind::NewBin,
            });
        }
    }
    let mut events = Vec::new();
    for rival in &point.rivals {
        // Where the workload has no bins of its own, one planner's are shown. Others repeat them,
        // or re-plan all the time.
        let shows_plans = cell.bins.len() <= 1 && rival.is(StrategyName::FUNCTIONAL);
        for event in &rival.cells[0].events {
            let is_trouble = event.kind != "plan";
            if is_trouble || shows_plans {
                events.push(Marker {
                    x: event.at_s / unit_s,
                    text: format!("{}: {}", rival.name, event.text),
                    kind: if is_trouble {
                        MarkerKind::Trouble
                    } else {
                        MarkerKind::NewBin
                    },
                });
            }
        }
    }
    bin_starts
        .into_iter()
        .chain(events.into_iter().take(60))
        .collect()
}
