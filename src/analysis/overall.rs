//! One comparison over all points of a sweep. It can be sure where no single point is.

use super::contrast::NO_TIME_MS;
use super::distinct;
use super::points::{self, Point, Rival};
use super::winner::latency_metric;
use crate::model::metric::Metric;
use crate::model::op::OpKind;
use crate::results::{Cell, Results};
use crate::stats::compare::{self, Change, Confidence};

pub struct OverallLead<'a> {
    pub best: &'a str,
    pub against: &'a str,
    pub change: Change,
    pub judge: Metric,
    /// The operations at which the best is significantly slower than `against`.
    pub worse_at: Vec<OpKind>,
}

/// For each repeat that every strategy has at every point, the geometric mean over the points.
fn means(
    points: &[&Point<'_>],
    strategy: &str,
    repeats: u32,
    value: impl Fn(&Cell) -> Option<f64>,
) -> Option<Vec<f64>> {
    let mut means = Vec::new();
    for repeat in 0..repeats {
        let mut at_points = Vec::new();
        for point in points {
            let rival = point
                .find(strategy)
                .filter(|rival| rival.flaw().is_none())?;
            let cell = rival.cells.iter().find(|cell| cell.repeat == repeat)?;
            at_points.push(value(cell).filter(|&mean| mean >= NO_TIME_MS)?);
        }
        means.push(compare::geometric_mean(&at_points));
    }
    Some(means)
}

/// The strategy that is ahead of every other. There is none where one has no sound mean at some point.
pub fn lead<'a>(results: &Results, points: &[Point<'a>]) -> Option<OverallLead<'a>> {
    let is_rival = |rival: &&Rival<'_>| {
        let is_measured =
            |point: &Point<'_>| point.find(rival.name).is_some_and(Rival::is_measured);
        !rival.is_reference() && points.iter().any(is_measured)
    };
    let repeats = points::rivals(points)
        .map(|rival| rival.cells.len() as u32)
        .min()?;
    let first = points[0].rivals.first()?;
    let judge = first.judge;
    if points::rivals(points).any(|rival| rival.judge != judge) {
        return None;
    }
    let all = Vec::from_iter(points);
    let mut ranked = Vec::new();
    for rival in points[0].rivals.iter().filter(is_rival) {
        ranked.push((
            rival.name,
            means(&all, rival.name, repeats, |cell| cell.figure(judge))?,
        ));
    }
    let rank = |values: &[f64]| first.loss(compare::geometric_mean(values));
    ranked.sort_by(|(_, a), (_, b)| rank(a).total_cmp(&rank(b)));
    let ((best, ours), others) = ranked.split_first()?;
    let against = |theirs: &[f64]| Change::paired(ours, theirs).with(Confidence::OVER_ALL_POINTS);
    let is_better = |change: Change| change.is_significant() && first.loss(change.estimate) < 0.0;
    if !others.iter().all(|(_, theirs)| is_better(against(theirs))) {
        return None;
    }
    let baseline = points[0].baseline(results)?.name;
    let (rival, theirs) = others
        .iter()
        .find(|(name, _)| *name == baseline)
        .or(others.first())?;
    let slowing = |kind: OpKind| {
        let with_it = Vec::from_iter(points.iter().filter(|point| point.kinds().contains(&kind)));
        let of = |name: &str| {
            means(&with_it, name, repeats, |cell| {
                cell.figure_of(kind, latency_metric(judge))
            })
        };
        Some(Change::paired(&of(best)?, &of(rival)?).with(Confidence::OVER_ALL_POINTS))
    };
    let mut worse_at = distinct(points.iter().flat_map(Point::kinds));
    worse_at.retain(|&kind| {
        slowing(kind).is_some_and(|change| change.is_significant() && change.estimate > 0.0)
    });
    Some(OverallLead {
        best,
        against: rival,
        change: against(theirs),
        judge,
        worse_at,
    })
}
