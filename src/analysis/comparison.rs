//! Several saved runs side by side. Each later one is compared with the first.

use super::capacity::Capacity;
use super::contrast::Contrast;
use super::gate::{Check, Gate, Judgement, Rules};
use super::measure::Measure;
use super::pair::Pair;
use super::points::{self, Point, Rival};
use crate::model::metric::Metric;
use crate::results::legacy::doubts::has_older_method;
use crate::results::{Results, Status};
use crate::stats::compare::Change;

/// A saved run and what to call it.
pub struct SavedRun {
    pub label: String,
    pub results: Results,
}

pub struct Comparison<'a> {
    pub runs: &'a [SavedRun],
    pub rules: &'a Rules,
    /// These are the points of each of the runs.
    pub points: Vec<Vec<Point<'a>>>,
    /// This is what the first run is judged by.
    pub measure: Measure,
    pub rows: Vec<Row<'a>>,
    /// So many results of a later run are missing from the first, or the other way round.
    pub unmatched: usize,
}

/// One rival at one point of a later run, against itself in an earlier run.
pub struct Row<'a> {
    /// This is the later run's label.
    pub run: &'a str,
    pub pair: Pair<'a>,
    pub contrast: Option<Contrast<'a>>,
    pub judgement: Judgement,
    pub checks: Vec<Check>,
}

/// What the gate says of the whole comparison.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Failed,
    /// No row had the repeats to be able to show a regression.
    CannotTell,
    Inconclusive,
    Passed,
}

fn is_comparable(pair: &Pair<'_>) -> bool {
    if pair.judged() == Measure::Capacity {
        let target = |rival: &Rival<'_>| Some(Capacity::of(rival)?.target());
        return target(&pair.after).is_some() && target(&pair.after) == target(&pair.before);
    }
    let now_fails = pair.before.is_measured() && pair.after.requests().failed > 0;
    now_fails || pair.change(pair.judged()).is_some()
}

impl<'a> Comparison<'a> {
    /// The runs must be all searches or none.
    pub fn new(runs: &'a [SavedRun], rules: &'a Rules) -> Self {
        let points = Vec::from_iter(runs.iter().map(|run| points::of(&run.results)));
        let measure = match points::rivals(&points[0]).next() {
            _ if runs[0].results.is_search() => Measure::Capacity,
            first => Measure::Cell(first.map_or(Metric::Mean, |rival| rival.judge)),
        };
        let mut comparison = Self {
            runs,
            rules,
            points,
            measure,
            rows: Vec::new(),
            unmatched: 0,
        };
        comparison.rows = comparison.rows_against(|_| 0);
        let count = |points: &Vec<Point<'_>>| points::rivals(points).count();
        let later = comparison.points[1..].iter();
        let results: usize = later
            .map(|later| count(later) + count(&comparison.points[0]))
            .sum();
        comparison.unmatched = results - 2 * comparison.rows.len();
        comparison
    }

    /// Judges each run but the first against the one whose number `earlier` gives.
    pub fn rows_against(&self, earlier: fn(usize) -> usize) -> Vec<Row<'a>> {
        let mut pairs = Vec::new();
        for (number, run) in self.runs.iter().enumerate().skip(1) {
            let (base, points) = (&self.runs[earlier(number)], &self.points[earlier(number)]);
            let pair = |after: &Rival<'a>| {
                let before = points::find(points, after.parameters(), after.name)?;
                let pair =
                    Pair::across_runs(before, after, run.results.run.seed == base.results.run.seed);
                is_comparable(&pair).then_some(([run.label.as_str(), base.label.as_str()], pair))
            };
            pairs.extend(points::rivals(&self.points[number]).filter_map(pair));
        }
        let gate = Gate::new(self.rules, pairs.iter().map(|(_, pair)| pair));
        let row = |(labels, pair): ([&'a str; 2], Pair<'a>)| {
            let (judgement, checks) = gate.judge(&pair);
            Row {
                run: labels[0],
                contrast: pair.contrast(labels),
                judgement,
                checks,
                pair,
            }
        };
        pairs.into_iter().map(row).collect()
    }

    pub fn count(&self, judgement: Judgement) -> usize {
        self.rows
            .iter()
            .filter(|row| row.judgement == judgement)
            .count()
    }

    pub fn regressions(&self) -> impl Iterator<Item = &Row<'a>> {
        self.rows.iter().filter(|row| row.judgement.is_regression())
    }

    /// Counts the rows that neither show a regression nor rule one out.
    pub fn inconclusive(&self) -> usize {
        self.count(Judgement::Inconclusive) + self.count(Judgement::TooFewRepeats)
    }

    /// The later runs that have a failed cell, with or without a counterpart in the first.
    pub fn failed_runs(&self) -> impl Iterator<Item = &'a SavedRun> {
        let has_failed = |run: &&SavedRun| {
            run.results
                .cells
                .iter()
                .any(|cell| cell.status == Status::Failed)
        };
        self.runs[1..].iter().filter(has_failed)
    }

    pub fn outcome(&self) -> Outcome {
        if self.regressions().next().is_some() || self.failed_runs().next().is_some() {
            Outcome::Failed
        } else if self.count(Judgement::TooFewRepeats) == self.rows.len() {
            Outcome::CannotTell
        } else if self.inconclusive() > 0 {
            Outcome::Inconclusive
        } else {
            Outcome::Passed
        }
    }

    /// A change against such a run may come from sprout, and not from the cluster.
    pub fn run_of_older_method(&self) -> Option<&'a SavedRun> {
        let runs = || self.runs.iter();
        runs().find(|run| runs().any(|other| has_older_method(&run.results, &other.results)))
    }
}

impl Row<'_> {
    /// No change is given where that of the judged measure has a reason in its place.
    pub fn change(&self, measure: Measure) -> Option<Change> {
        self.contrast?.change().and(self.pair.change(measure))
    }

    /// Whether it is significantly worse, by however little.
    pub fn is_worse(&self) -> bool {
        self.judgement.is_regression() || self.checks.iter().any(|check| check.is_worse)
    }

    /// The checks that gave it its judgement.
    pub fn grounds(&self) -> impl Iterator<Item = &Check> {
        let counts = |check: &&Check| match self.judgement {
            Judgement::SlightlyWorse => check.is_worse,
            judgement => check.judgement == judgement,
        };
        self.checks.iter().filter(counts)
    }
}
