//! A change between two strategies as it is shown: a number, or the reason why there is none.

use super::analysis::{Runs, mean_of, with_interval};
use crate::stats::compare::Change;

/// A lower mean is that of reads from memory, against which any other is a meaningless multiple.
pub const NO_TIME_MS: f64 = 0.01;
/// Past this ratio a percentage says nothing more.
const MAX_RATIO: f64 = 100.0;

pub enum Contrast {
    Change(Change),
    /// A clause, such as "lru was overloaded".
    Reason(String),
}

impl Contrast {
    /// Of two strategies at one point. None where they have no repeat in common.
    pub fn between(runs: &Runs<'_>, baseline: &Runs<'_>) -> Option<Self> {
        let change = runs.paired_with(baseline, mean_of);
        Self::of(change, [(runs.name, runs), (baseline.name, baseline)])
    }

    /// The sides are the subject and then its baseline, each with what to call it.
    pub fn of(change: Option<Change>, sides: [(&str, &Runs<'_>); 2]) -> Option<Self> {
        for (name, runs) in sides {
            if let Some(flaw) = runs.flaw() {
                return Some(Self::Reason(format!("{name} {flaw}")));
            }
        }
        let change = change?;
        let [(subject, _), (name, baseline)] = sides;
        let takes_no_time = baseline
            .values(mean_of)
            .iter()
            .any(|&mean| mean < NO_TIME_MS);
        Some(if takes_no_time {
            Self::Reason(format!("{name} took next to no time"))
        } else if change.estimate + 1.0 > MAX_RATIO {
            Self::Reason(format!("{subject} took over {MAX_RATIO} times as long"))
        } else {
            Self::Change(change)
        })
    }

    pub fn change(&self) -> Option<Change> {
        match self {
            Self::Change(change) => Some(*change),
            Self::Reason(_) => None,
        }
    }

    /// For a table.
    pub fn brief(&self) -> String {
        match self {
            Self::Change(change) => with_interval(change),
            Self::Reason(reason) => reason.clone(),
        }
    }

    /// Words that follow "NAME is".
    pub fn in_words(&self, baseline: &str) -> String {
        match self {
            Self::Change(change) => in_words(change, baseline),
            Self::Reason(reason) => format!("not compared with {baseline}, since {reason}"),
        }
    }
}

/// `62.4% lower than ceph-tier (95% interval: 58.4% to 66.0% lower)`.
pub fn in_words(change: &Change, other: &str) -> String {
    let size = |share: f64| format!("{:.1}%", 100.0 * share.abs());
    let interval = match change.interval() {
        None => String::new(),
        Some((low, high)) if high <= 0.0 => {
            format!(" (95% interval: {} to {} lower)", size(high), size(low))
        }
        Some((low, high)) if low >= 0.0 => {
            format!(" (95% interval: {} to {} higher)", size(low), size(high))
        }
        Some((low, high)) => format!(
            " (95% interval: {} lower to {} higher)",
            size(low),
            size(high)
        ),
    };
    let direction = if change.estimate <= 0.0 {
        "lower"
    } else {
        "higher"
    };
    format!(
        "{} {direction} than {other}{interval}",
        size(change.estimate)
    )
}
