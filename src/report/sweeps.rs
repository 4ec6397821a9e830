//! Latency and throughput against each swept key.

use super::chart::{Axis, Chart, Datum, Scale, Series, Style};
use super::colours;
use super::figures::{LATENCY, scale_for};
use super::rivals::{label, titled};
use crate::analysis::lines::{self, Line, WORKERS, is_load};
use crate::analysis::points::{Point, Rival, mean_of};
use crate::model::metric::Metric;
use crate::model::parameters::value_text;
use crate::results::Cell;
use crate::stats::compare;

const MAX_CHARTS_PER_KEY: usize = 6;
const MAX_SWEEP_POINTS: usize = 200;

/// What a chart has on its upright axis.
struct Quantity {
    name: &'static str,
    axis: &'static str,
    of: fn(&Cell) -> Option<f64>,
    /// Only the mean latency has a bound.
    bound: fn(&Cell) -> Option<f64>,
}

const LATENCIES: [Quantity; 2] = [
    Quantity {
        name: "Mean latency",
        axis: LATENCY,
        of: mean_of,
        bound: |cell| cell.bound_ms,
    },
    Quantity {
        name: "p99 latency",
        axis: LATENCY,
        of: |cell| cell.figure(Metric::P99),
        bound: |_| None,
    },
];

const THROUGHPUTS: [Quantity; 2] = [
    Quantity {
        name: "Throughput",
        axis: "operations/s",
        of: |cell| cell.achieved_rate_per_s,
        bound: |_| None,
    },
    Quantity {
        name: "Bandwidth",
        axis: "MB/s",
        of: |cell| Some(cell.bytes_per_s()? / 1e6),
        bound: |_| None,
    },
];

/// There are pairs of charts for each setting of the other keys, or one in all where keys move
/// together. A load comes first. Where workers are swept, the other keys only tell their charts apart.
pub fn charts(points: &[Point<'_>]) -> Vec<[Chart; 2]> {
    let mut keys = Vec::from_iter(
        points
            .iter()
            .take(1)
            .flat_map(|first| first.parameters.keys()),
    );
    keys.sort_by_key(|key| !is_load(key));
    if keys.iter().any(|key| *key == WORKERS) {
        keys.retain(|key| *key == WORKERS);
    }
    let mut charts = Vec::new();
    for key in keys {
        for mut line in lines::along(key, points)
            .into_iter()
            .take(MAX_CHARTS_PER_KEY)
        {
            line.points.truncate(MAX_SWEEP_POINTS);
            let has_workers = line.points[0].rivals[0].cells[0].workers.is_some();
            let pairs: &[[Quantity; 2]] = match (has_workers, is_load(key)) {
                (true, _) => &[THROUGHPUTS, LATENCIES],
                (false, true) => &[LATENCIES, THROUGHPUTS],
                (false, false) => &[LATENCIES],
            };
            charts.extend(
                pairs
                    .iter()
                    .map(|pair| pair.each_ref().map(|quantity| chart(&line, quantity))),
            );
        }
    }
    charts
}

/// The axis, and where on it each point is. Rates that rise are to scale, so that a curve keeps
/// its shape.
fn across(line: &Line<'_>) -> (Axis, Vec<f64>) {
    let key = line.key;
    let values = || line.points.iter().map(|point| point.parameters.get(key));
    let rates: Option<Vec<f64>> = values().map(|value| value?.as_f64()).collect();
    if let Some(rates) = rates.filter(|rates| is_load(key) && key != WORKERS && rates.is_sorted()) {
        let is_wide = rates[0] > 0.0 && rates[rates.len() - 1] > 30.0 * rates[0];
        let scale = if is_wide { Scale::Log } else { Scale::Linear };
        return (Axis::new(&format!("{key} (requests/s)"), scale), rates);
    }
    let names = values()
        .map(|value| value.map_or(String::new(), value_text))
        .collect();
    let places = (0..line.points.len()).map(|place| place as f64).collect();
    (Axis::new(key, Scale::Categories(names)), places)
}

fn chart(line: &Line<'_>, quantity: &Quantity) -> Chart {
    let (across, places) = across(line);
    let mut series = Vec::new();
    for first in &line.points[0].rivals {
        let each = || {
            places
                .iter()
                .copied()
                .zip(line.points.iter().map(|point| point.find(first.name)))
        };
        let datum = |(x, rival): (f64, Option<&Rival<'_>>)| Datum {
            x,
            y: rival.and_then(|rival| rival.average(quantity.of)),
            margin: rival.and_then(|rival| compare::margin(&rival.values(quantity.of))),
        };
        series.push(Series {
            name: label(first),
            colour: colours::of(first),
            style: Style::Dots,
            data: each().map(datum).collect(),
        });
        let bounds =
            each().map(|(x, rival)| (x, rival.and_then(|rival| rival.average(quantity.bound))));
        series.push(Series::new(
            &format!("{}'s bound", first.name),
            colours::of(first),
            Style::Dashed,
            bounds,
        ));
    }
    let title = match line.other_keys.is_empty() {
        true => format!("{}, with 95% intervals", quantity.name),
        false => titled(&line.other_keys, quantity.name),
    };
    Chart::new(
        &title,
        across,
        Axis::new(quantity.axis, scale_for(&series)),
        series,
    )
}
