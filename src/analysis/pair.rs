//! Two sets of repeats that are compared, and the measures that they have in common.

use super::capacity::Capacity;
use super::contrast::Contrast;
use super::distinct;
use super::measure::{Measure, Selector};
use super::points::Rival;
use crate::model::metric::Metric;
use crate::stats::compare::{Change, Confidence};

#[derive(Clone)]
pub struct Pair<'a> {
    pub before: Rival<'a>,
    pub after: Rival<'a>,
    /// With one seed the repeats had the same requests, and can be compared pair by pair.
    shares_requests: bool,
    confidence: Confidence,
}

impl<'a> Pair<'a> {
    /// One rival at one point, in an earlier run and in a later one.
    pub fn across_runs(before: &Rival<'a>, after: &Rival<'a>, shares_requests: bool) -> Self {
        Self {
            before: before.clone(),
            after: after.clone(),
            shares_requests,
            confidence: Confidence::ALONE,
        }
    }

    /// Two rivals of one run, or one at two of its points.
    pub fn within_run(before: &Rival<'a>, after: &Rival<'a>) -> Self {
        Self {
            confidence: after.confidence,
            ..Self::across_runs(before, after, true)
        }
    }

    /// What the earlier side is judged by.
    pub fn judged(&self) -> Measure {
        Measure::judging(&self.before)
    }

    /// It is None where either side lacks the measure.
    pub fn change(&self, measure: Measure) -> Option<Change> {
        let change = if self.shares_requests {
            Change::by_repeat(
                &measure.samples(&self.after),
                &measure.samples(&self.before),
            )
        } else {
            let (after, before) = (measure.values(&self.after), measure.values(&self.before));
            (!after.is_empty() && !before.is_empty()).then(|| Change::unpaired(&after, &before))
        };
        Some(change?.with(self.confidence))
    }

    /// The change in what is judged, or the reason why it would mislead. The names are for the later
    /// side and then the earlier.
    pub fn contrast(&self, [after, before]: [&'a str; 2]) -> Option<Contrast<'a>> {
        let change = self.change(self.judged());
        match self.judged().metric() {
            // A search overloads some of its cells on purpose.
            None => change.map(Contrast::Change),
            Some(metric) => Contrast::of(
                change,
                metric,
                [(after, &self.after), (before, &self.before)],
            ),
        }
    }

    /// What is judged comes first. Each operation's mean and p99 follow, and its throughput where
    /// workers set the pace. With selectors, there are only the measures that they name.
    pub fn measures(&self, selectors: &[Selector]) -> Vec<Measure> {
        let Measure::Cell(judge) = self.judged() else {
            return vec![Measure::Capacity];
        };
        let has_workers = self.before.has_workers() && self.after.has_workers();
        let metrics = [judge, Metric::Mean, Metric::P99]
            .into_iter()
            .chain(has_workers.then_some(Metric::Throughput))
            .chain(selectors.iter().filter_map(|selector| selector.metric));
        let kinds = self.before.kinds();
        let mut measures = vec![self.judged()];
        for metric in distinct(metrics) {
            let whole = Measure::Cell(metric);
            let of_kind = |&kind| match whole.operation(&self.before) {
                Some(own) if own == kind => whole,
                _ => Measure::Operation(kind, metric),
            };
            measures.extend(
                kinds
                    .iter()
                    .map(of_kind)
                    .filter(|&measure| self.change(measure).is_some()),
            );
        }
        measures.retain(|&measure| {
            selectors.is_empty()
                || selectors
                    .iter()
                    .any(|selector| selector.selects(measure, &self.before))
        });
        distinct(measures)
    }

    /// The least share that the capacity can have lost, which is known even where a search found
    /// no rate that held.
    pub fn least_fall(&self) -> Option<f64> {
        let highest = Capacity::of(&self.after)?.estimate.high?;
        Some(1.0 - highest / Capacity::of(&self.before)?.estimate.low)
    }
}
