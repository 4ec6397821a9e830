//! One comparison over all points of a sweep. It can be sure where no single point is.

use super::contrast::NO_TIME_MS;
use super::points::{self, Point, Rival, mean_of};
use crate::results::Results;
use crate::stats::compare::{self, Change, Confidence};

pub struct OverallLead<'a> {
    pub best: &'a str,
    pub against: &'a str,
    pub change: Change,
}

/// For each repeat that every strategy has at every point, the geometric mean over the points.
fn means_ms(points: &[Point<'_>], strategy: &str, repeats: u32) -> Option<Vec<f64>> {
    let mut means = Vec::new();
    for repeat in 0..repeats {
        let mut at_points = Vec::new();
        for point in points {
            let rival = point
                .find(strategy)
                .filter(|rival| rival.flaw().is_none())?;
            let cell = rival.cells.iter().find(|cell| cell.repeat == repeat)?;
            at_points.push(mean_of(cell).filter(|&mean| mean >= NO_TIME_MS)?);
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
    let mut ranked = Vec::new();
    for rival in points[0].rivals.iter().filter(is_rival) {
        ranked.push((rival.name, means_ms(points, rival.name, repeats)?));
    }
    ranked.sort_by(|(_, a), (_, b)| {
        compare::geometric_mean(a).total_cmp(&compare::geometric_mean(b))
    });
    let ((best, ours), others) = ranked.split_first()?;
    let against = |theirs: &[f64]| Change::paired(ours, theirs).with(Confidence::OVER_ALL_POINTS);
    if !others
        .iter()
        .all(|(_, theirs)| against(theirs).is_significantly_lower())
    {
        return None;
    }
    let baseline = points[0].baseline(results)?.name;
    let (rival, theirs) = others
        .iter()
        .find(|(name, _)| *name == baseline)
        .or(others.first())?;
    Some(OverallLead {
        best,
        against: rival,
        change: against(theirs),
    })
}
