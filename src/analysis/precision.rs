//! Which changes are not yet as sure as the campaign's `precision` asks.

use super::contrast::Contrast;
use super::distinct;
use super::points::{self, Point};
use crate::results::Results;
use crate::stats::compare::Change;

/// The changes that `precision` is for, and that have a number.
fn changes<'a>(results: &Results, point: &Point<'a>) -> Vec<(&'a str, Change)> {
    let (Some(_), Some(baseline)) = (results.run.precision, point.baseline(results)) else {
        return Vec::new();
    };
    let focus = &results.run.focus;
    let mut changes = Vec::new();
    for rival in &point.rivals {
        let is_in_focus = focus.is_empty() || focus.iter().any(|name| name == rival.strategy());
        if is_in_focus
            && rival.name != baseline.name
            && let Some(Contrast::Change(change)) = Contrast::between(rival, baseline)
        {
            changes.push((rival.name, change));
        }
    }
    changes
}

/// The strategies that further repeats of the point are for, and their baseline. There are none once each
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
        .map(|rival| rival.cells.len())
    else {
        return names;
    };
    for rival in &point.rivals {
        // One that has dropped out, before the run was resumed, stays out.
        let has_kept_up = rival.cells.len() + 1 >= most;
        if has_kept_up
            && rival.is_measured()
            && rival.flaw().is_none()
            && !names.contains(&rival.name)
        {
            names.push(rival.name);
        }
    }
    names
}

/// How far the repeats of a campaign with a precision went.
pub struct Reached<'a> {
    /// These are the rivals whose changes the precision is for.
    pub names: Vec<&'a str>,
    pub repeats: usize,
    pub unsure_points: usize,
}

pub fn reached<'a>(results: &Results, points: &[Point<'a>]) -> Option<Reached<'a>> {
    let all = points.iter().flat_map(|point| changes(results, point));
    let names = distinct(all.map(|(name, _)| name));
    let is_unsure = |point: &&Point<'_>| !wanting_repeats(results, point).is_empty();
    (!names.is_empty()).then_some(Reached {
        names,
        repeats: points::rivals(points)
            .map(|rival| rival.cells.len())
            .max()?,
        unsure_points: points.iter().filter(is_unsure).count(),
    })
}
