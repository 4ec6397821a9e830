//! Which changes are not yet as sure as the campaign's `precision` asks.

use super::analysis::Point;
use super::contrast::Contrast;
use super::prose::listed;
use crate::results::Results;
use crate::stats::compare::Change;

/// Those that `precision` is for, and that have a number.
fn changes<'a>(results: &Results, point: &Point<'a>) -> Vec<(&'a str, Change)> {
    let (Some(_), Some(baseline)) = (results.run.precision, point.baseline(results)) else {
        return Vec::new();
    };
    let focus = &results.run.focus;
    let mut changes = Vec::new();
    for runs in &point.strategies {
        let is_in_focus = focus.is_empty() || focus.iter().any(|name| name == runs.strategy());
        if is_in_focus
            && runs.name != baseline.name
            && let Some(Contrast::Change(change)) = Contrast::between(runs, baseline)
        {
            changes.push((runs.name, change));
        }
    }
    changes
}

/// The strategies that further repeats of the point are for, and their baseline. Empty once each
/// change is sure enough, or has a reason in its place.
pub fn wanting_repeats<'a>(results: &Results, point: &Point<'a>) -> Vec<&'a str> {
    let changes = changes(results, point);
    if changes.iter().all(|(_, change)| change.is_precise()) {
        return Vec::new();
    }
    let baseline = point.baseline(results).map(|baseline| baseline.name);
    baseline
        .into_iter()
        .chain(changes.iter().map(|(strategy, _)| *strategy))
        .collect()
}

/// The same with the strategies outside the focus, unless they were skipped or cannot be compared.
pub fn all_while_wanted<'a>(results: &Results, point: &Point<'a>) -> Vec<&'a str> {
    let mut names = wanting_repeats(results, point);
    let Some(most) = names
        .first()
        .and_then(|name| point.find(name))
        .map(|runs| runs.cells.len())
    else {
        return names;
    };
    for runs in &point.strategies {
        // One that has dropped out, before the run was resumed, stays out.
        let has_kept_up = runs.cells.len() + 1 >= most;
        if has_kept_up
            && runs.mean_ms().is_some()
            && runs.flaw().is_none()
            && !names.contains(&runs.name)
        {
            names.push(runs.name);
        }
    }
    names
}

/// How far the repeats went, where the campaign has a precision.
pub fn finding(results: &Results, points: &[Point<'_>]) -> Option<String> {
    let run = &results.run;
    let target = format!("{} points", (1e4 * run.precision?).round() / 100.0);
    let mut judged = Vec::new();
    for (strategy, _) in points.iter().flat_map(|point| changes(results, point)) {
        if !judged.contains(&strategy) {
            judged.push(strategy);
        }
    }
    if judged.is_empty() {
        return None;
    }
    let changes = format!("the changes shown for {}", listed(judged));
    let all = points.iter().flat_map(|point| &point.strategies);
    let repeats = all.map(|runs| runs.cells.len()).max()?;
    let unsure = points
        .iter()
        .filter(|point| !wanting_repeats(results, point).is_empty());
    let place = match unsure.count() {
        0 => {
            return Some(format!(
                "It took {repeats} repeats to make {changes} sure to {target}."
            ));
        }
        _ if points.len() == 1 => String::new(),
        count => format!(" at {count} of the {} points", points.len()),
    };
    Some(format!(
        "The run ended after {repeats} repeats, before {changes} were all sure to {target}{place}."
    ))
}
