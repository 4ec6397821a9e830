//! Whether a rival in a later run is worse than it was in the first.

use super::measure::{Measure, Selector};
use super::pair::Pair;
use super::points::{MAX_FAILED_SHARE, Rival};
use crate::model::metric::Metric;
use crate::results::Status;
use crate::stats::compare::{Change, Confidence};

/// A loss of this share is too large to pass over.
const PLAIN_LOSS: f64 = 0.15;

/// The gravest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Judgement {
    /// A cell had wrong bytes, or failed in another way.
    FailedCell,
    MoreFailures,
    NowOverloaded,
    Regression,
    /// A loss of over the threshold is neither shown nor ruled out.
    Inconclusive,
    TooFewRepeats,
    /// It is significantly worse, by less than the threshold.
    SlightlyWorse,
    Better,
    NoChange,
}

impl Judgement {
    pub fn is_regression(self) -> bool {
        self <= Self::Regression
    }
}

/// What the user asks of the gate.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    /// A significant loss of more than this share is a regression.
    pub threshold: Option<f64>,
    /// Whether a regression that is not ruled out fails the gate too.
    pub fails_inconclusive: bool,
    /// With none, every measure counts.
    pub selectors: Vec<Selector>,
}

/// One measure of one pair.
#[derive(Clone, Copy, Debug)]
pub struct Check {
    pub measure: Measure,
    pub change: Option<Change>,
    pub judgement: Judgement,
    /// Whether it is significantly worse, by however little.
    pub is_worse: bool,
}

pub struct Gate<'r> {
    rules: &'r Rules,
    /// Significance allows for the number of checks, so that a wide campaign does not cry wolf.
    among_all: Confidence,
    /// The same for the pairs that have an overloaded cell.
    among_overloaded: Confidence,
    /// The standard error of each change that was measured on a load that was carried.
    errors: Vec<(Option<Metric>, f64)>,
}

fn failed_share(rival: &Rival<'_>) -> f64 {
    rival.requests().failed as f64 / rival.requests().scheduled.max(1) as f64
}

/// The least and the greatest loss within the interval of a change.
fn losses(measure: Measure, change: Change, confidence: Confidence) -> Option<(f64, f64)> {
    let (low, high) = change.with(confidence).interval()?;
    let (a, b) = (measure.loss(low), measure.loss(high));
    Some((a.min(b), a.max(b)))
}

/// A search tries rates that are too high, so its failures and overloads say nothing.
fn is_search(pair: &Pair<'_>) -> bool {
    pair.judged() == Measure::Capacity
}

impl<'r> Gate<'r> {
    /// The gate for all of these pairs together.
    pub fn new<'p, 'a: 'p>(rules: &'r Rules, pairs: impl Iterator<Item = &'p Pair<'a>>) -> Self {
        let (mut checks, mut overloaded, mut errors) = (0, 0, Vec::new());
        for pair in pairs {
            let measures = pair.measures(&rules.selectors);
            checks += measures.len();
            if !is_search(pair)
                && pair.before.overloaded_share() + pair.after.overloaded_share() > 0.0
            {
                overloaded += 1;
                continue;
            }
            let error = |measure: Measure| {
                Some((measure.metric(), pair.change(measure)?.standard_error()?))
            };
            errors.extend(measures.into_iter().filter_map(error));
        }
        Self {
            rules,
            among_all: Confidence::among(checks),
            among_overloaded: Confidence::among(overloaded),
            errors,
        }
    }

    fn limit(&self) -> f64 {
        self.rules.threshold.unwrap_or(0.0)
    }

    /// With few repeats, allowing for many checks would hide even a large loss. So one counts by its own
    /// interval if it would be significant beside the noise of the noisiest change in its metric.
    fn is_plain(&self, measure: Measure, change: Change, own_least: f64) -> bool {
        let alike = self
            .errors
            .iter()
            .filter(|(metric, _)| *metric == measure.metric());
        let error = alike
            .map(|(_, error)| *error)
            .chain(change.standard_error())
            .fold(0.0, f64::max);
        own_least > PLAIN_LOSS
            && change
                .with_known_error(error)
                .with(self.among_all)
                .is_significant()
    }

    fn check(&self, pair: &Pair<'_>, measure: Measure) -> Check {
        let change = pair.change(measure);
        let check = |judgement: Judgement, is_worse: bool| Check {
            measure,
            change,
            judgement,
            is_worse,
        };
        let Some(change) = change else {
            return match pair.least_fall() > Some(self.limit()) {
                true => check(Judgement::Regression, true),
                false => check(Judgement::Inconclusive, false),
            };
        };
        let own = losses(measure, change, Confidence::ALONE);
        let Some(((own_least, own_most), (least, most))) =
            own.zip(losses(measure, change, self.among_all))
        else {
            return check(Judgement::TooFewRepeats, false);
        };
        let loss = measure.loss(change.estimate);
        let is_plain = self.is_plain(measure, change, own_least);
        let is_worse = least > 0.0 || is_plain;
        let may_be_over = match self.rules.threshold {
            Some(limit) => own_most > limit,
            None => loss > PLAIN_LOSS,
        };
        let judgement =
            if (least > 0.0 && loss > self.limit()) || (is_plain && own_least > self.limit()) {
                Judgement::Regression
            } else if may_be_over {
                Judgement::Inconclusive
            } else if is_worse {
                Judgement::SlightlyWorse
            } else if most < 0.0 {
                Judgement::Better
            } else {
                Judgement::NoChange
            };
        check(judgement, is_worse)
    }

    /// An overload scatters the later repeats so widely that no test on their spread could show it.
    /// Had nothing changed, they would scatter as the earlier ones do, so that spread is used.
    fn is_now_overloaded(&self, pair: &Pair<'_>) -> bool {
        let mean = Measure::Cell(Metric::Mean);
        let change =
            Change::by_spread_of_baseline(&mean.values(&pair.after), &mean.values(&pair.before));
        pair.after.overloaded_share() > pair.before.overloaded_share()
            && change.estimate > self.limit().max(PLAIN_LOSS)
            && change.with(self.among_overloaded).is_significant()
    }

    /// What is wrong with the later side, whichever measures are chosen.
    fn fault(&self, pair: &Pair<'_>) -> Option<Judgement> {
        if pair
            .after
            .cells
            .iter()
            .any(|cell| cell.status == Status::Failed)
        {
            return Some(Judgement::FailedCell);
        }
        if is_search(pair) {
            return None;
        }
        let [failed_before, failed_after] = [&pair.before, &pair.after].map(failed_share);
        // Latency counts only what succeeded, so failing the slow requests would look faster.
        if failed_after > 1.5 * failed_before + MAX_FAILED_SHARE
            || pair.change(pair.judged()).is_none()
        {
            Some(Judgement::MoreFailures)
        } else if pair.before.fails_too_often() && failed_after < failed_before / 1.5 {
            // The requests that no longer fail may well be the slow ones.
            Some(Judgement::Inconclusive)
        } else {
            self.is_now_overloaded(pair)
                .then_some(Judgement::NowOverloaded)
        }
    }

    /// The pair's judgement, and the checks that it rests on.
    pub fn judge(&self, pair: &Pair<'_>) -> (Judgement, Vec<Check>) {
        let measures = pair.measures(&self.rules.selectors);
        let checks = Vec::from_iter(
            measures
                .into_iter()
                .map(|measure| self.check(pair, measure)),
        );
        if let Some(fault) = self.fault(pair) {
            return (fault, checks);
        }
        // A tail is seldom measured well enough to rule a small rise out. So unless the user has named
        // it, a measure beside the judged one counts only where it is shown to be worse.
        let counted = |check: &Check| match check.judgement {
            judgement if check.measure == pair.judged() || !self.rules.selectors.is_empty() => {
                Some(judgement)
            }
            Judgement::Regression => Some(Judgement::Regression),
            _ => check.is_worse.then_some(Judgement::SlightlyWorse),
        };
        let gravest = checks
            .iter()
            .filter_map(counted)
            .min()
            .unwrap_or(Judgement::TooFewRepeats);
        let is_flawed = !is_search(pair) && pair.after.flaw().is_some();
        match gravest {
            Judgement::SlightlyWorse | Judgement::Better | Judgement::NoChange if is_flawed => {
                (Judgement::Inconclusive, checks)
            }
            _ => (gravest, checks),
        }
    }
}
