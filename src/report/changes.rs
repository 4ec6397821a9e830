//! Changes in words, for tables and for sentences.

use crate::analysis::contrast::{Contrast, MAX_RATIO, Reason};
use crate::analysis::points::Flaw;
use crate::analysis::winner::Reservation;
use crate::stats::compare::Change;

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
    let interval = match change.interval() {
        Some((low, high)) => format!("{} to {}", percent(low), percent(high)),
        None => "too few repeats".to_owned(),
    };
    format!("{} ({interval})", percent(change.estimate))
}

/// `2.41 (2.20 to 2.63)`.
pub fn times(change: Change) -> String {
    let ratio = 1.0 + change.estimate;
    match change.interval() {
        Some((low, high)) => format!("{ratio:.2} ({:.2} to {:.2})", 1.0 + low, 1.0 + high),
        None => format!("{ratio:.2}"),
    }
}

/// `62.4% lower than ceph-tier (95% interval: 58.4% to 66.0% lower)`.
pub fn in_words(change: &Change, other: &str) -> String {
    let size = |share: f64| format!("{:.1}%", 100.0 * share.abs());
    let ends = |(low, high): (f64, f64)| match () {
        () if high <= 0.0 => format!("{} to {} lower", size(high), size(low)),
        () if low >= 0.0 => format!("{} to {} higher", size(low), size(high)),
        () => format!("{} lower to {} higher", size(low), size(high)),
    };
    let interval = change.interval().map(ends);
    let interval = interval.map_or(String::new(), |ends| format!(" (95% interval: {ends})"));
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

/// A clause such as "lru was overloaded".
pub fn reason(name: &str, reason: Reason) -> String {
    match reason {
        Reason::Flaw(Flaw::Failures { failed, scheduled }) => {
            format!("{name} failed {failed} of its {scheduled} requests")
        }
        Reason::Flaw(Flaw::Overloaded) => format!("{name} was overloaded"),
        Reason::TookNoTime => format!("{name} took next to no time"),
        Reason::TookFarLonger => format!("{name} took over {MAX_RATIO} times as long"),
    }
}

/// What a table shows of a contrast.
pub fn brief(contrast: Option<Contrast<'_>>) -> String {
    match contrast {
        Some(Contrast::Change(change)) => with_interval(&change),
        Some(Contrast::Withheld(name, why)) => reason(name, why),
        None => String::new(),
    }
}

/// The words that follow "NAME is".
pub fn against(contrast: Contrast<'_>, baseline: &str) -> String {
    match contrast {
        Contrast::Change(change) => in_words(&change, baseline),
        Contrast::Withheld(name, why) => {
            format!("not compared with {baseline}, since {}", reason(name, why))
        }
    }
}

/// The clause that keeps a lead from reading as a win.
pub fn but(reservation: Reservation<'_>) -> String {
    match reservation {
        Reservation::TooFewRepeats => ", but there are too few repeats to name a winner".to_owned(),
        Reservation::NotClearOf(other) => {
            format!(", but its lead over {other} is within the noise")
        }
    }
}
