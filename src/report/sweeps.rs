//! Latency against each swept key.

use super::chart::{Axis, Chart, Datum, Scale, Series, Style};
use super::colours;
use super::figures::{LATENCY, scale_for};
use super::rivals::label;
use crate::analysis::points::{Point, Rival};
use crate::model::capacity::{MEAN, P99, Statistic};
use crate::model::parameters::{describe, value_text};
use crate::results::Cell;
use crate::stats::compare;

/// The mean and the p99 against each swept key: a pair for each setting of the other keys, or one
/// in all where keys move together. A rate comes first.
pub fn charts(points: &[Point<'_>]) -> Vec<[Chart; 2]> {
    let mut keys: Vec<&String> = points
        .iter()
        .take(1)
        .flat_map(|first| first.parameters.keys())
        .collect();
    keys.sort_by_key(|key| !is_rate(key));
    let mut charts = Vec::new();
    for key in keys {
        let mut lines = lines_along(key, points);
        let differs =
            |point: &Point<'_>| point.parameters.get(key) != points[0].parameters.get(key);
        if lines.is_empty() && points.iter().any(differs) {
            lines.push(Line {
                other_keys: String::new(),
                points: points.iter().collect(),
            });
        }
        for mut line in lines.into_iter().take(MAX_CHARTS_PER_KEY) {
            line.points.truncate(MAX_SWEEP_POINTS);
            charts.push([MEAN, P99].map(|statistic| line.chart(key, statistic)));
        }
    }
    charts
}

fn is_rate(key: &str) -> bool {
    key.ends_with("rate") || key.ends_with("rate_per_object")
}

/// Points that differ in one key alone.
struct Line<'a> {
    other_keys: String,
    points: Vec<&'a Point<'a>>,
}

fn lines_along<'a>(key: &str, points: &'a [Point<'a>]) -> Vec<Line<'a>> {
    let mut lines: Vec<Line<'a>> = Vec::new();
    for point in points {
        let other_keys = describe(&point.keys_but(key));
        match lines.iter_mut().find(|line| line.other_keys == other_keys) {
            Some(line) => line.points.push(point),
            None => lines.push(Line {
                other_keys,
                points: vec![point],
            }),
        }
    }
    lines.retain(|line| line.points.len() > 1);
    lines
}

impl Line<'_> {
    /// The axis, and where on it each point is. Rates that rise are to scale, so that a curve keeps
    /// its shape.
    fn across(&self, key: &str) -> (Axis, Vec<f64>) {
        let values = || self.points.iter().map(|point| point.parameters.get(key));
        let rates: Option<Vec<f64>> = values().map(|value| value?.as_f64()).collect();
        if let Some(rates) = rates.filter(|rates| is_rate(key) && rates.is_sorted()) {
            let is_wide = rates[0] > 0.0 && rates[rates.len() - 1] > 30.0 * rates[0];
            let scale = if is_wide { Scale::Log } else { Scale::Linear };
            return (Axis::new(&format!("{key} (requests/s)"), scale), rates);
        }
        let names = values()
            .map(|value| value.map_or(String::new(), value_text))
            .collect();
        let places = (0..self.points.len()).map(|place| place as f64).collect();
        (Axis::new(key, Scale::Categories(names)), places)
    }

    fn chart(&self, key: &str, statistic: Statistic) -> Chart {
        let (across, places) = self.across(key);
        let value = |cell: &Cell| (statistic.of)(cell.latency_ms.as_ref()?);
        let mut series = Vec::new();
        for first in &self.points[0].rivals {
            let each = || {
                places
                    .iter()
                    .copied()
                    .zip(self.points.iter().map(|point| point.find(first.name)))
            };
            let datum = |(x, rival): (f64, Option<&Rival<'_>>)| Datum {
                x,
                y: rival.and_then(|rival| rival.average(value)),
                margin: rival.and_then(|rival| compare::margin(&rival.values(value))),
            };
            series.push(Series {
                name: label(first),
                colour: colours::of(first),
                style: Style::Dots,
                data: each().map(datum).collect(),
            });
            if statistic.quantile.is_none() {
                let bounds = each().map(|(x, rival)| {
                    (
                        x,
                        rival.and_then(|rival| rival.average(|cell| cell.bound_ms)),
                    )
                });
                series.push(Series::new(
                    &format!("{}'s bound", first.name),
                    colours::of(first),
                    Style::Dashed,
                    bounds,
                ));
            }
        }
        let name = if statistic.quantile.is_none() {
            "Mean"
        } else {
            statistic.name
        };
        let title = match self.other_keys.as_str() {
            "" => format!("{name} latency, with 95% intervals"),
            others => format!("{name} latency at {others}"),
        };
        Chart::new(
            &title,
            across,
            Axis::new(LATENCY, scale_for(&series)),
            series,
        )
    }
}

const MAX_CHARTS_PER_KEY: usize = 6;

const MAX_SWEEP_POINTS: usize = 200;
