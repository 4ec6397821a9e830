//! Several saved runs side by side. Each later one is compared with the first.

use super::capacity::Capacity;
use super::contrast::Contrast;
use super::gate::{Gate, Judgement, Pair};
use super::measure::Measure;
use super::points::{self, Point, Rival};
use crate::model::metric::Metric;
use crate::results::Results;
use crate::results::legacy::doubts::has_older_method;
use crate::stats::compare::Change;

/// A saved run and what to call it.
pub struct SavedRun {
    pub label: String,
    pub results: Results,
}

pub struct Comparison<'a> {
    pub runs: &'a [SavedRun],
    /// These are the points of each of the runs.
    pub points: Vec<Vec<Point<'a>>>,
    pub measure: Measure,
    pub rows: Vec<Row<'a>>,
    /// So many results of a later run are missing from the first, or the other way round.
    pub unmatched: usize,
}

/// One rival at one point of a later run, against itself in the first run.
pub struct Row<'a> {
    /// This is the later run's label.
    pub run: &'a str,
    pub pair: Pair<'a>,
    pub contrast: Option<Contrast<'a>>,
    pub judgement: Judgement,
    /// Whether it is significantly worse, by however little.
    pub is_worse: bool,
}

fn is_comparable(pair: &Pair<'_>, measure: Measure) -> bool {
    if measure == Measure::Capacity {
        let target = |rival: &Rival<'_>| Some(Capacity::of(rival)?.target());
        return target(&pair.after).is_some() && target(&pair.after) == target(&pair.before);
    }
    let now_fails = pair.before.is_measured() && pair.after.requests().failed > 0;
    now_fails || pair.change(measure).is_some()
}

impl<'a> Comparison<'a> {
    /// The runs must be all searches or none. A significant worsening by more than the share
    /// `threshold` is a regression.
    pub fn new(runs: &'a [SavedRun], threshold: Option<f64>) -> Self {
        let first = &runs[0];
        let points = Vec::from_iter(runs.iter().map(|run| points::of(&run.results)));
        let measure = if first.results.is_search() {
            Measure::Capacity
        } else {
            Measure::Cell(
                points::rivals(&points[0])
                    .next()
                    .map_or(Metric::Mean, |rival| rival.judge),
            )
        };
        let mut pairs = Vec::new();
        let mut results = 0;
        for (run, later) in runs.iter().zip(&points).skip(1) {
            let pair = |after: &Rival<'a>| {
                let point = points[0]
                    .iter()
                    .find(|point| point.parameters == after.parameters())?;
                let before = point.rivals.iter().find(|rival| rival.name == after.name)?;
                let pair = Pair {
                    before: before.clone(),
                    after: after.clone(),
                    shares_requests: run.results.run.seed == first.results.run.seed,
                };
                is_comparable(&pair, measure).then_some((run.label.as_str(), pair))
            };
            pairs.extend(points::rivals(later).filter_map(pair));
            results += points::rivals(later)
                .chain(points::rivals(&points[0]))
                .count();
        }
        let gate = Gate {
            measure,
            threshold,
            comparisons: pairs.len(),
        };
        let row = |(run, pair): (&'a str, Pair<'a>)| Row {
            run,
            contrast: match measure {
                // A search overloads some of its cells on purpose.
                Measure::Capacity => pair.change(measure).map(Contrast::Change),
                Measure::Cell(metric) => Contrast::of(
                    pair.change(measure),
                    metric,
                    [(run, &pair.after), (&first.label, &pair.before)],
                ),
            },
            judgement: gate.judge(&pair),
            is_worse: gate.is_worse(&pair),
            pair,
        };
        Self {
            runs,
            points,
            measure,
            unmatched: results - 2 * pairs.len(),
            rows: pairs.into_iter().map(row).collect(),
        }
    }

    pub fn count(&self, judgements: &[Judgement]) -> usize {
        let rows = self.rows.iter();
        rows.filter(|row| judgements.contains(&row.judgement))
            .count()
    }

    pub fn regressions(&self) -> usize {
        self.count(&[Judgement::Regression, Judgement::MoreFailures])
    }

    /// Counts the rows that neither show a regression nor rule one out.
    pub fn inconclusive(&self) -> usize {
        self.count(&[Judgement::Inconclusive, Judgement::TooFewRepeats])
    }

    /// Whether any row had the repeats to be able to show a regression.
    pub fn can_tell(&self) -> bool {
        self.count(&[Judgement::TooFewRepeats]) < self.rows.len()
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
}
