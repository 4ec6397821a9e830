//! A run's cells, gathered by sweep point and strategy.

use super::chart::{Colour, Style, colour_of};
use crate::model::results::{Cell, Counts, Parameters, Results};
use crate::stats::compare::{self, Change};
use crate::stats::latencies::Latencies;
use crate::strategy::{Needs, StrategyName};
use anyhow::Result;

/// One strategy's repeats at one point.
#[derive(Clone)]
pub struct Runs<'a> {
    pub strategy: &'a str,
    pub cells: Vec<&'a Cell>,
}

pub struct Point<'a> {
    pub parameters: &'a Parameters,
    /// In the order of the campaign.
    pub strategies: Vec<Runs<'a>>,
}

/// Repeats with the name and look that they have in a chart.
pub type Styled<'a> = (String, Colour, Style, Runs<'a>);

pub fn points(results: &Results) -> Vec<Point<'_>> {
    let mut points: Vec<Point<'_>> = Vec::new();
    let mut places = std::collections::HashMap::new();
    for cell in &results.cells {
        let at = *places.entry(&cell.parameters).or_insert(points.len());
        if at == points.len() {
            points.push(Point { parameters: &cell.parameters, strategies: Vec::new() });
        }
        match points[at].strategies.iter_mut().find(|runs| runs.strategy == cell.strategy) {
            Some(runs) => runs.cells.push(cell),
            None => points[at].strategies.push(Runs { strategy: &cell.strategy, cells: vec![cell] }),
        }
    }
    points
}

impl<'a> Point<'a> {
    pub fn find(&self, strategy: &str) -> Option<&Runs<'a>> {
        self.strategies.iter().find(|runs| runs.strategy == strategy)
    }

    /// Under whichever name the campaign wrote it.
    pub fn find_design(&self, strategy: StrategyName) -> Option<&Runs<'a>> {
        self.strategies.iter().find(|runs| runs.is(strategy))
    }

    /// The campaign's choice, or else the most usual baseline that was measured.
    pub fn baseline(&self, results: &Results) -> Option<&Runs<'a>> {
        let chosen = results.run.baseline.as_deref().and_then(|name| self.find(name));
        let usual = [StrategyName::TIER, StrategyName::STOCK_TIER, StrategyName::LRU, StrategyName::NO_CACHE];
        let usual = usual.into_iter().filter_map(|name| self.find_design(name));
        let mut candidates = chosen.into_iter().chain(usual).chain(&self.strategies);
        candidates.find(|runs| runs.mean_ms().is_some())
    }

    pub fn styled(&self) -> Vec<Styled<'a>> {
        self.strategies
            .iter()
            .map(|runs| (runs.strategy.to_owned(), colour_of(runs.strategy), Style::Line, runs.clone()))
            .collect()
    }
}

impl Runs<'_> {
    /// None for a name that this release does not know.
    pub fn design(&self) -> Option<StrategyName> {
        self.strategy.parse().ok()
    }

    pub fn is(&self, strategy: StrategyName) -> bool {
        self.design() == Some(strategy)
    }

    pub fn needs(&self) -> Option<Needs> {
        self.design().map(StrategyName::needs)
    }

    pub fn values(&self, value: impl Fn(&Cell) -> Option<f64>) -> Vec<f64> {
        self.cells.iter().filter_map(|cell| value(cell)).collect()
    }

    /// The mean over the repeats that have the value.
    pub fn average(&self, value: impl Fn(&Cell) -> Option<f64>) -> Option<f64> {
        Some(compare::mean(&self.values(value))).filter(|mean| mean.is_finite())
    }

    pub fn mean_ms(&self) -> Option<f64> {
        self.average(mean_of)
    }

    pub fn requests(&self) -> Counts {
        let mut total = Counts::default();
        for cell in self.cells.iter() {
            total += cell.requests;
        }
        total
    }

    /// The reads of all repeats together.
    pub fn pooled(&self) -> Result<Latencies> {
        let mut all = Latencies::default();
        for text in self.cells.iter().filter_map(|cell| cell.histogram.as_deref()) {
            all.add(&Latencies::from_histogram(text)?)?;
        }
        Ok(all)
    }

    /// Pairs each repeat with the baseline's of the same number. None where they have none in common.
    pub fn paired_with(&self, baseline: &Runs<'_>, value: fn(&Cell) -> Option<f64>) -> Option<Change> {
        let pair = |cell: &&Cell| {
            Some((value(cell)?, value(baseline.cells.iter().find(|other| other.repeat == cell.repeat)?)?))
        };
        let (ours, theirs): (Vec<f64>, Vec<f64>) = self.cells.iter().filter_map(pair).unzip();
        (!ours.is_empty()).then(|| Change::paired(&ours, &theirs))
    }
}

pub fn mean_of(cell: &Cell) -> Option<f64> {
    Some(cell.latency_ms?.mean)
}

pub fn p99_of(cell: &Cell) -> Option<f64> {
    Some(cell.latency_ms?.p99)
}

pub fn percent(share: f64) -> String {
    format!("{:+.1}%", 100.0 * share)
}

/// `-25.0% (-31.2% to -18.0%)`.
pub fn with_interval(change: &Change) -> String {
    let interval = change
        .interval()
        .map_or("too few repeats".to_owned(), |(low, high)| format!("{} to {}", percent(low), percent(high)));
    format!("{} ({interval})", percent(change.estimate))
}
