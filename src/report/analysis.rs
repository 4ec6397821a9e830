//! A run's cells, gathered by sweep point and strategy.

use super::chart::{Colour, Series, Style};
use super::colours;
use crate::model::parameters::{Parameters, describe};
use crate::results::{Cell, Counts, Results, Status, overload};
use crate::stats::compare::{self, Change, Confidence};
use crate::stats::latencies::Latencies;
use crate::strategy::{Needs, StrategyName};
use anyhow::Result;
use std::collections::HashMap;

/// Latency counts only requests that succeeded, so a strategy that fails more than this cannot win.
pub const MAX_FAILED_SHARE: f64 = 0.001;

/// A saved run and what to call it.
pub struct Saved {
    pub label: String,
    pub results: Results,
}

/// One rival's repeats at one point. A rival is a strategy on a layout.
#[derive(Clone)]
pub struct Runs<'a> {
    pub name: &'a str,
    pub colour: Colour,
    pub cells: Vec<&'a Cell>,
    pub confidence: Confidence,
}

pub struct Point<'a> {
    pub parameters: &'a Parameters,
    /// In the order of the campaign.
    pub strategies: Vec<Runs<'a>>,
}

/// Repeats with the name and look that they have in a chart.
pub struct Styled<'a> {
    pub name: String,
    pub colour: Colour,
    pub style: Style,
    pub runs: Runs<'a>,
}

impl Styled<'_> {
    pub fn series<Y: Into<Option<f64>>>(
        &self,
        points: impl IntoIterator<Item = (f64, Y)>,
    ) -> Series {
        Series::new(&self.name, self.colour, self.style, points)
    }
}

pub fn points(results: &Results) -> Vec<Point<'_>> {
    let mut names: Vec<&str> = Vec::new();
    for cell in &results.cells {
        if !names.contains(&cell.name()) {
            names.push(cell.name());
        }
    }
    let colours: HashMap<&str, Colour> = names
        .iter()
        .copied()
        .zip(colours::of_strategies(&names))
        .collect();
    let mut points: Vec<Point<'_>> = Vec::new();
    let mut positions = HashMap::new();
    for cell in &results.cells {
        let position = *positions.entry(&cell.parameters).or_insert(points.len());
        if position == points.len() {
            points.push(Point {
                parameters: &cell.parameters,
                strategies: Vec::new(),
            });
        }
        let strategies = &mut points[position].strategies;
        match strategies.iter_mut().find(|runs| runs.name == cell.name()) {
            Some(runs) => runs.cells.push(cell),
            None => strategies.push(Runs {
                name: cell.name(),
                colour: colours[cell.name()],
                cells: vec![cell],
                confidence: Confidence::ALONE,
            }),
        }
    }
    let confidence = Confidence::of_points(
        points.len().max(results.run.planned_points),
        results.run.precision,
    );
    for runs in points.iter_mut().flat_map(|point| &mut point.strategies) {
        runs.confidence = confidence;
    }
    points
}

impl<'a> Point<'a> {
    /// A strategy's name alone finds it on the first layout that has it measured.
    pub fn find(&self, name: &str) -> Option<&Runs<'a>> {
        let by_strategy = || self.first_measured(|runs| runs.strategy() == name);
        self.strategies
            .iter()
            .find(|runs| runs.name == name)
            .or_else(by_strategy)
    }

    fn first_measured(&self, is_wanted: impl Fn(&Runs<'a>) -> bool) -> Option<&Runs<'a>> {
        let wanted = self.strategies.iter().filter(|runs| is_wanted(runs));
        wanted.min_by_key(|runs| runs.cells[0].status == Status::Skipped)
    }

    /// The same point for each layout, with only the rivals on it.
    fn by_layout(&self) -> Vec<Self> {
        let mut parts: Vec<Self> = Vec::new();
        for runs in &self.strategies {
            match parts
                .iter_mut()
                .find(|part| part.strategies[0].layout() == runs.layout())
            {
                Some(part) => part.strategies.push(runs.clone()),
                None => parts.push(Self {
                    parameters: self.parameters,
                    strategies: vec![runs.clone()],
                }),
            }
        }
        parts
    }

    /// Under whichever name the campaign wrote it.
    pub fn find_design(&self, strategy: StrategyName) -> Option<&Runs<'a>> {
        self.first_measured(|runs| runs.is(strategy))
    }

    /// The campaign's choice, or else the most usual baseline that was measured.
    pub fn baseline(&self, results: &Results) -> Option<&Runs<'a>> {
        let chosen = results
            .run
            .baseline
            .as_deref()
            .and_then(|name| self.find(name));
        let usual = [
            StrategyName::TIER,
            StrategyName::STOCK_TIER,
            StrategyName::LRU,
            StrategyName::NO_CACHE,
        ];
        let usual = usual.into_iter().filter_map(|name| self.find_design(name));
        let rivals = self.strategies.iter().filter(|runs| !runs.is_reference());
        let mut candidates = chosen
            .into_iter()
            .chain(usual)
            .chain(rivals)
            .chain(&self.strategies);
        candidates.find(|runs| runs.mean_ms().is_some())
    }

    /// With only the repeats that all of its strategies have. `precision` may have added others.
    pub fn on_shared_repeats(&self) -> Self {
        let counts = self.strategies.iter().map(|runs| runs.cells.len());
        let shared = counts.min().unwrap_or(0);
        let mut strategies = self.strategies.clone();
        for runs in &mut strategies {
            runs.cells.truncate(shared);
        }
        Self {
            parameters: self.parameters,
            strategies,
        }
    }

    /// For each layout, its pairs of a cache and a read path on the repeats that they share.
    pub fn pairs_by_layout(&self) -> Vec<Self> {
        let mut pairs = Self {
            parameters: self.parameters,
            strategies: self.strategies.clone(),
        };
        pairs
            .strategies
            .retain(|runs| runs.design().is_some_and(|design| design.cache().is_some()));
        pairs
            .by_layout()
            .iter()
            .map(Self::on_shared_repeats)
            .collect()
    }

    /// The title, and where in a sweep it is.
    pub fn titled(&self, title: &str) -> String {
        if self.parameters.is_empty() {
            title.to_owned()
        } else {
            format!("{title} at {}", describe(self.parameters))
        }
    }

    pub fn styled(&self) -> Vec<Styled<'a>> {
        self.strategies
            .iter()
            .map(|runs| Styled {
                name: runs.label(),
                colour: runs.colour,
                style: Style::Line,
                runs: runs.clone(),
            })
            .collect()
    }
}

impl<'a> Runs<'a> {
    pub fn strategy(&self) -> &'a str {
        &self.cells[0].strategy
    }

    pub fn layout(&self) -> Option<&'a str> {
        self.cells[0]
            .layout
            .as_deref()
            .filter(|_| self.cells[0].rival.is_some())
    }

    /// None for a name that this release does not know.
    pub fn design(&self) -> Option<StrategyName> {
        self.strategy().parse().ok()
    }

    pub fn is(&self, strategy: StrategyName) -> bool {
        self.design()
            .is_some_and(|design| design.canonical() == strategy.canonical())
    }

    /// Whether it knew the future, and so is no rival.
    pub fn is_reference(&self) -> bool {
        self.needs().is_some_and(|needs| needs.future)
    }

    /// Its name, for tables, legends and sentences.
    pub fn label(&self) -> String {
        let remark = if self.is_reference() {
            " (reference)"
        } else {
            ""
        };
        format!("{}{remark}", self.name)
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

    /// The share of its budget that the cache held at the end.
    pub fn fill_share(&self) -> Option<f64> {
        self.average(|cell| {
            let cache = cell.cache.as_ref()?;
            Some(cache.fill_bytes? as f64 / cache.budget_bytes as f64)
        })
    }

    pub fn requests(&self) -> Counts {
        let mut total = Counts::default();
        for cell in &self.cells {
            total += cell.requests;
        }
        total
    }

    pub fn fails_too_often(&self) -> bool {
        let requests = self.requests();
        requests.failed as f64 > MAX_FAILED_SHARE * requests.scheduled as f64
    }

    /// Why its latency is not that of carrying the load, in words that follow its name.
    pub fn flaw(&self) -> Option<String> {
        let Counts {
            failed, scheduled, ..
        } = self.requests();
        if self.fails_too_often() {
            Some(format!("failed {failed} of its {scheduled} requests"))
        } else if self.cells.iter().any(|cell| overload::sign(cell).is_some()) {
            Some("was overloaded".to_owned())
        } else {
            None
        }
    }

    /// The reads of all repeats together.
    pub fn pooled(&self) -> Result<Latencies> {
        let mut all = Latencies::default();
        for text in self
            .cells
            .iter()
            .filter_map(|cell| cell.histogram.as_deref())
        {
            all.add(&Latencies::from_histogram(text)?)?;
        }
        Ok(all)
    }

    /// Over the reads of all repeats. Where no cell has a histogram, it is the mean of what
    /// `of_cell` finds in each.
    pub fn quantile_ms(
        &self,
        quantile: f64,
        of_cell: fn(&Cell) -> Option<f64>,
    ) -> Result<Option<f64>> {
        let pooled = self.pooled()?;
        Ok(if pooled.count() > 0 {
            Some(pooled.quantile_ms(quantile))
        } else {
            self.average(of_cell)
        })
    }

    /// For repeats that did not share their requests. None where either lacks the value.
    pub fn compared_with(
        &self,
        baseline: &Runs<'_>,
        value: fn(&Cell) -> Option<f64>,
    ) -> Option<Change> {
        let ours = self.values(value);
        let theirs = baseline.values(value);
        (!ours.is_empty() && !theirs.is_empty()).then(|| Change::unpaired(&ours, &theirs))
    }

    /// Pairs each repeat with the baseline's of the same number. None where they have none in
    /// common.
    pub fn paired_with(
        &self,
        baseline: &Runs<'_>,
        value: fn(&Cell) -> Option<f64>,
    ) -> Option<Change> {
        let pair = |cell: &&Cell| {
            Some((
                value(cell)?,
                value(
                    baseline
                        .cells
                        .iter()
                        .find(|other| other.repeat == cell.repeat)?,
                )?,
            ))
        };
        let (ours, theirs): (Vec<f64>, Vec<f64>) = self.cells.iter().filter_map(pair).unzip();
        (!ours.is_empty()).then(|| Change::paired(&ours, &theirs).with(self.confidence))
    }
}

pub fn mean_of(cell: &Cell) -> Option<f64> {
    Some(cell.latency_ms?.mean)
}

pub fn p99_of(cell: &Cell) -> Option<f64> {
    Some(cell.latency_ms?.p99)
}

pub fn percent(share: f64) -> String {
    let text = format!("{:+.1}%", 100.0 * share);
    // What rounds to nothing has no sign.
    if text[1..] == *"0.0%" {
        return "0.0%".to_owned();
    }
    text
}

/// `-25.0% (-31.2% to -18.0%)`.
pub fn with_interval(change: &Change) -> String {
    let interval = change
        .interval()
        .map_or("too few repeats".to_owned(), |(low, high)| {
            format!("{} to {}", percent(low), percent(high))
        });
    format!("{} ({interval})", percent(change.estimate))
}
