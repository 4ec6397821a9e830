//! Whether a rival in a later run is worse than it was in the first.

use super::capacity::Capacity;
use super::measure::Measure;
use super::points::{MAX_FAILED_SHARE, Rival};
use crate::stats::compare::{Change, Confidence};

/// Chance all but never puts a whole 95% interval beyond this, however many there are. Such a loss
/// counts even where allowing for their number would hide it.
const PLAIN_LOSS: f64 = 0.15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Judgement {
    MoreFailures,
    Regression,
    /// A loss of over the threshold is neither shown nor ruled out.
    Inconclusive,
    /// It is significantly worse, by less than the threshold.
    SlightlyWorse,
    Better,
    NoChange,
    TooFewRepeats,
}

/// One rival at one point, in the first run and in a later one.
pub struct Pair<'a> {
    pub before: Rival<'a>,
    pub after: Rival<'a>,
    /// With one seed the repeats had the same requests, and can be compared pair by pair.
    pub shares_requests: bool,
}

impl Pair<'_> {
    /// It is None where either side lacks the measure.
    pub fn change(&self, measure: Measure) -> Option<Change> {
        let sides = [&self.after, &self.before].map(|rival| measure.samples(rival));
        if self.shares_requests {
            return Change::by_repeat(&sides[0], &sides[1]);
        }
        let [after, before] = sides.map(|side| Vec::from_iter(side.iter().map(|sample| sample.1)));
        (!after.is_empty() && !before.is_empty()).then(|| Change::unpaired(&after, &before))
    }

    /// The least share that the capacity can have lost, which is known even where a search found
    /// no rate that held.
    fn least_fall(&self) -> Option<f64> {
        let highest = Capacity::of(&self.after)?.estimate.high?;
        Some(1.0 - highest / Capacity::of(&self.before)?.estimate.low)
    }
}

pub struct Gate {
    pub measure: Measure,
    /// A significant loss of more than this share is a regression.
    pub threshold: Option<f64>,
    /// Significance allows for their number, so that a wide campaign does not cry wolf.
    pub comparisons: usize,
}

fn failed_share(rival: &Rival<'_>) -> f64 {
    rival.requests().failed as f64 / rival.requests().scheduled.max(1) as f64
}

impl Gate {
    /// The least and the greatest loss within the interval of a change.
    fn losses(&self, change: Change, confidence: Confidence) -> Option<(f64, f64)> {
        let (low, high) = change.with(confidence).interval()?;
        let (a, b) = (self.measure.loss(low), self.measure.loss(high));
        Some((a.min(b), a.max(b)))
    }

    /// Whether the later run is significantly worse, by however little.
    pub fn is_worse(&self, pair: &Pair<'_>) -> bool {
        let least = |confidence| Some(self.losses(pair.change(self.measure)?, confidence)?.0);
        least(Confidence::among(self.comparisons)) > Some(0.0)
            || least(Confidence::ALONE) > Some(PLAIN_LOSS)
            || matches!(
                self.judge(pair),
                Judgement::MoreFailures | Judgement::Regression
            )
    }

    pub fn judge(&self, pair: &Pair<'_>) -> Judgement {
        let limit = self.threshold.unwrap_or(0.0);
        // A search tries rates that are too high, so its failures and overloads say nothing.
        let is_search = self.measure == Measure::Capacity;
        let [failed_before, failed_after] = [&pair.before, &pair.after].map(failed_share);
        // Latency counts only what succeeded, so failing the slow requests would look faster.
        if !is_search && failed_after > 1.5 * failed_before + MAX_FAILED_SHARE {
            return Judgement::MoreFailures;
        }
        let change = match pair.change(self.measure) {
            Some(change) => change,
            None if !is_search => return Judgement::MoreFailures,
            None if pair.least_fall() > Some(limit) => return Judgement::Regression,
            None => return Judgement::Inconclusive,
        };
        let own = self.losses(change, Confidence::ALONE);
        let among_all = self.losses(change, Confidence::among(self.comparisons));
        let Some(((own_least, own_most), (least, most))) = own.zip(among_all) else {
            return Judgement::TooFewRepeats;
        };
        let loss = self.measure.loss(change.estimate);
        // Survivors that are slower, with no fewer failures beside them, are still a regression.
        if !is_search && pair.before.fails_too_often() && failed_after < failed_before / 1.5 {
            Judgement::Inconclusive
        } else if (least > 0.0 && loss > limit) || own_least > limit.max(PLAIN_LOSS) {
            Judgement::Regression
        } else if (!is_search && pair.after.flaw().is_some())
            || self.threshold.is_some_and(|limit| own_most > limit)
        {
            Judgement::Inconclusive
        } else if least > 0.0 || own_least > PLAIN_LOSS {
            Judgement::SlightlyWorse
        } else if most < 0.0 {
            Judgement::Better
        } else {
            Judgement::NoChange
        }
    }
}
