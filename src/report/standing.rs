//! Which strategy won at one point, if any did.

use super::analysis::{Point, Runs, mean_of};
use super::contrast::{Contrast, in_words};
use super::prose::listed;
use crate::model::units::figure;
use crate::results::{Cell, Results};
use crate::stats::compare::Change;

pub struct Standing<'a> {
    /// The one that carried the load and is surely ahead of every other.
    pub winner: Option<&'a str>,
    /// The one with the lowest mean, and the rival that the sentence sets it against.
    pub compared: Option<[&'a str; 2]>,
    pub against_baseline: Option<Change>,
    pub sentence: String,
}

impl Standing<'_> {
    fn without_contest(sentence: String) -> Self {
        Self {
            winner: None,
            compared: None,
            against_baseline: None,
            sentence,
        }
    }
}

/// With one more failure, so that it has a logarithm.
fn failed_share(cell: &Cell) -> Option<f64> {
    Some(100.0 * (cell.requests.failed + 1) as f64 / (cell.requests.scheduled + 1) as f64)
}

/// A flaw alone is not enough, since near its limit a strategy has one by chance.
fn beats(best: &Runs<'_>, other: &Runs<'_>) -> bool {
    let value = if other.fails_too_often() {
        failed_share
    } else {
        mean_of
    };
    best.paired_with(other, value)
        .is_some_and(|change| change.is_significantly_lower())
}

fn why_no_contest(point: &Point<'_>) -> String {
    let rivals = point.strategies.iter().filter(|runs| !runs.is_reference());
    let flaws: Vec<String> = rivals
        .filter_map(|runs| Some(format!("{} {}", runs.name, runs.flaw()?)))
        .collect();
    if !flaws.is_empty() {
        format!(
            "No strategy carried the load: {}.",
            listed(flaws.iter().map(String::as_str))
        )
    } else if point.strategies.iter().any(|runs| runs.mean_ms().is_some()) {
        "Only a reference that knows the future was measured, so nothing won.".to_owned()
    } else {
        "No read was measured.".to_owned()
    }
}

pub fn standing<'a>(results: &Results, point: &Point<'a>) -> Standing<'a> {
    let is_rival = |runs: &&Runs<'_>| {
        !runs.is_reference() && (runs.mean_ms().is_some() || runs.fails_too_often())
    };
    let mut others: Vec<&Runs<'a>> = point.strategies.iter().filter(is_rival).collect();
    let mean_ms = |runs: &Runs<'_>| runs.mean_ms().unwrap_or(f64::INFINITY);
    let shared = point.on_shared_repeats();
    let rank = |runs: &Runs<'_>| shared.find(runs.name).map_or(f64::INFINITY, mean_ms);
    others.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    let Some(mut position) = others.iter().position(|runs| runs.flaw().is_none()) else {
        return Standing::without_contest(why_no_contest(point));
    };
    let has_passed_over_one = position > 0;
    // Two strategies may have more repeats in common than all have.
    for (other, runs) in others.iter().enumerate() {
        let has_added_repeats =
            runs.cells.len().min(others[position].cells.len()) > shared.strategies[0].cells.len();
        let is_ahead = runs
            .paired_with(others[position], mean_of)
            .is_some_and(|change| change.estimate < 0.0);
        if has_added_repeats && is_ahead && runs.flaw().is_none() {
            position = other;
        }
    }
    let best = others.remove(position);
    let name = best.name;
    let mean = figure(mean_ms(best));
    let baseline = point
        .baseline(results)
        .filter(|baseline| baseline.name != name && !baseline.is_reference());
    let Some(rival) = baseline.or(others.first().copied()) else {
        return Standing::without_contest(format!(
            "{name} had a mean latency of {mean} ms, with nothing to compare it with."
        ));
    };
    let contrast = Contrast::between(best, rival);
    let has_intervals = best
        .paired_with(rival, failed_share)
        .is_some_and(|change| change.interval().is_some());
    let reservation = match others.iter().find(|other| !beats(best, other)) {
        _ if !has_intervals => Some("there are too few repeats to name a winner".to_owned()),
        Some(other) => Some(format!("its lead over {} is within the noise", other.name)),
        None => None,
    };
    let margin = match &contrast {
        Some(Contrast::Change(change)) => format!(", {}", in_words(change, rival.name)),
        Some(Contrast::Reason(reason)) => format!(", while {reason}"),
        None => String::new(),
    };
    let against_baseline = contrast.and_then(|contrast| contrast.change());
    let among = if has_passed_over_one {
        " of those that carried the load"
    } else {
        ""
    };
    let sentence = match (&reservation, against_baseline) {
        (Some(reservation), _) => format!(
            "{name} had the lowest mean latency{among}, {mean} ms{margin}, but {reservation}."
        ),
        (None, Some(change)) => format!(
            "{name} won: its mean latency of {mean} ms is {}.",
            in_words(&change, rival.name)
        ),
        (None, None) => format!("{name} won: its mean latency is {mean} ms{margin}."),
    };
    Standing {
        winner: reservation.is_none().then_some(name),
        compared: Some([name, rival.name]),
        against_baseline,
        sentence,
    }
}
