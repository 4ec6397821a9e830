//! Whether a strategy in a later run is worse than it was in the first.

use crate::analysis::contrast::Contrast;
use crate::analysis::points::{MAX_FAILED_SHARE, Rival};
use crate::stats::compare::{Change, Confidence};

/// Chance all but never puts a whole 95% interval above this, however many there are. Such a rise
/// counts even where allowing for their number would hide it.
const PLAIN_RISE: f64 = 0.15;

#[derive(Clone, Copy, PartialEq)]
pub enum Call {
    MoreFailures,
    Regression,
    /// A rise of over the threshold is neither shown nor ruled out.
    Inconclusive,
    SlightlySlower,
    Faster,
    NoChange,
    TooFewRepeats,
}

impl Call {
    pub fn text(self) -> &'static str {
        match self {
            Self::MoreFailures => "regression: more requests failed",
            Self::Regression => "regression",
            Self::Inconclusive => "inconclusive",
            Self::SlightlySlower => "slower, within the threshold",
            Self::Faster => "faster",
            Self::NoChange => "no significant change",
            Self::TooFewRepeats => "too few repeats",
        }
    }
}

/// One strategy at one point, in the first run and in a later one.
pub struct Match<'a> {
    pub label: &'a str,
    pub subject: String,
    pub before: Rival<'a>,
    pub after: Rival<'a>,
    /// None where the later run completed no read.
    pub mean: Option<Change>,
    pub p99: Option<Change>,
    /// What is shown for the mean.
    pub contrast: Option<Contrast<'a>>,
}

fn failed_share(rival: &Rival<'_>) -> f64 {
    rival.requests().failed as f64 / rival.requests().scheduled.max(1) as f64
}

impl Match<'_> {
    /// Neither change is shown where that of the mean has a reason in its place.
    pub fn shown(&self, change: Option<Change>) -> Option<Change> {
        self.contrast?.change().and(change)
    }

    pub fn is_slower(&self, comparisons: usize) -> bool {
        let low = |confidence: Confidence| Some(self.mean?.with(confidence).interval()?.0);
        low(Confidence::among(comparisons)) > Some(0.0) || low(Confidence::ALONE) > Some(PLAIN_RISE)
    }

    /// `threshold` is the relative rise in mean latency that counts as a regression. Significance
    /// allows for the number of comparisons, so that a wide campaign does not cry wolf.
    pub fn call(&self, threshold: Option<f64>, comparisons: usize) -> Call {
        // Latency counts only what succeeded, so a run that fails its slow requests would look
        // faster.
        let fails_more =
            failed_share(&self.after) > 1.5 * failed_share(&self.before) + MAX_FAILED_SHARE;
        let Some(mean) = self.mean.filter(|_| !fails_more) else {
            return Call::MoreFailures;
        };
        let among_all = mean.with(Confidence::among(comparisons));
        let Some(((own_low, own_high), (low, high))) = mean.interval().zip(among_all.interval())
        else {
            return Call::TooFewRepeats;
        };
        let limit = threshold.unwrap_or(0.0);
        // Survivors that are slower, with no fewer failures beside them, are still a regression.
        if self.before.fails_too_often()
            && failed_share(&self.after) < failed_share(&self.before) / 1.5
        {
            Call::Inconclusive
        } else if (low > 0.0 && mean.estimate > limit) || own_low > limit.max(PLAIN_RISE) {
            Call::Regression
        } else if self.after.flaw().is_some() || threshold.is_some_and(|limit| own_high > limit) {
            Call::Inconclusive
        } else if self.is_slower(comparisons) {
            Call::SlightlySlower
        } else if high < 0.0 {
            Call::Faster
        } else {
            Call::NoChange
        }
    }
}
