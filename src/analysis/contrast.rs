//! The change between two rivals, or the reason why a number would mislead.

use super::points::{Flaw, Point, Rival};
use crate::model::metric::Metric;
use crate::stats::compare::Change;

/// A lower latency is that of reads from memory, against which any other is a meaningless multiple.
pub const NO_TIME_MS: f64 = 0.01;
/// Past this ratio of latencies, the number says nothing more.
pub const MAX_RATIO: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Contrast<'a> {
    Change(Change),
    /// No change is given, for a reason that lies with the side of this name.
    Withheld(&'a str, Reason),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    Flaw(Flaw),
    TookNoTime,
    TookFarLonger,
}

impl<'a> Contrast<'a> {
    /// Compares two rivals of one run. It is None where they have no repeat in common.
    pub fn between(rival: &Rival<'a>, baseline: &Rival<'a>) -> Option<Self> {
        Self::by(rival.judge, rival, baseline)
    }

    /// The same by another metric than they are judged by.
    pub fn by(metric: Metric, rival: &Rival<'a>, baseline: &Rival<'a>) -> Option<Self> {
        let change = rival.paired_with(baseline, |cell| cell.figure(metric));
        Self::of(
            change,
            metric,
            [(rival.name, rival), (baseline.name, baseline)],
        )
    }

    /// The sides are the subject and then its baseline, each with what to call it.
    pub fn of(
        change: Option<Change>,
        metric: Metric,
        sides: [(&'a str, &Rival<'_>); 2],
    ) -> Option<Self> {
        for (name, rival) in sides {
            if let Some(flaw) = rival.flaw() {
                return Some(Self::Withheld(name, Reason::Flaw(flaw)));
            }
        }
        let change = change?;
        let [(subject, _), (name, baseline)] = sides;
        let values = baseline.values(|cell| cell.figure(metric));
        Some(if !metric.is_latency() {
            Self::Change(change)
        } else if values.iter().any(|&ms| ms < NO_TIME_MS) {
            Self::Withheld(name, Reason::TookNoTime)
        } else if change.estimate + 1.0 > MAX_RATIO {
            Self::Withheld(subject, Reason::TookFarLonger)
        } else {
            Self::Change(change)
        })
    }

    /// Each other rival against the baseline, with the best first.
    pub fn ranked<'p>(point: &'p Point<'a>, baseline: &Rival<'a>) -> Vec<(&'p Rival<'a>, Self)> {
        let others = point
            .rivals
            .iter()
            .filter(|rival| rival.name != baseline.name);
        let mut all = Vec::from_iter(
            others.filter_map(|rival| Some((rival, Self::between(rival, baseline)?))),
        );
        let rank = |contrast: Self| {
            contrast
                .change()
                .map_or(f64::INFINITY, |change| baseline.loss(change.estimate))
        };
        all.sort_by(|a, b| rank(a.1).total_cmp(&rank(b.1)));
        all
    }

    pub fn change(self) -> Option<Change> {
        match self {
            Self::Change(change) => Some(change),
            Self::Withheld(..) => None,
        }
    }
}
