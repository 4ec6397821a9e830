//! What a reader must know about the rivals before crediting a gain to their names.

use super::distinct;
use super::points::{self, Point, Rival};
use crate::model::tier_policy::TierPolicy;
use crate::results::{Cell, Told};
use crate::strategy::StrategyName;

/// A cache holds almost only whole objects if they have this share of its chunks.
pub const ALMOST_ALL: f64 = 0.9;

/// The rivals that a condition holds for at some point of the sweep.
pub struct Affected<'a> {
    pub names: Vec<&'a str>,
    pub at_every_point: bool,
}

fn affected<'a>(points: &[Point<'a>], holds: impl Fn(&Rival<'_>) -> bool) -> Option<Affected<'a>> {
    let all = || points::rivals(points);
    let names = distinct(all().filter(|rival| holds(rival)).map(|rival| rival.name));
    let at_every_point =
        all().all(|rival| !names.contains(&rival.name) || !rival.is_measured() || holds(rival));
    (!names.is_empty()).then_some(Affected {
        names,
        at_every_point,
    })
}

/// The share of the cached chunks that are in wholly cached objects, at the cell's end.
fn whole_share(cell: &Cell) -> Option<f64> {
    let pools = cell.pools.iter();
    let mut chunks = pools.map(|pool| pool.cached_chunks as f64 * pool.objects as f64);
    let all: f64 = chunks.clone().sum();
    (all > 0.0).then_some(chunks.next_back()? / all)
}

/// The rivals that could cache parts of objects, and hardly did.
pub fn cached_whole_objects<'a>(points: &[Point<'a>]) -> Option<Affected<'a>> {
    affected(points, |rival| {
        rival.needs().is_some_and(|needs| needs.may_cache_parts())
            && rival.average(whole_share) >= Some(ALMOST_ALL)
    })
}

pub fn were_told<'a>(points: &[Point<'a>], told: Told) -> Option<Affected<'a>> {
    let was_told = |cell: &&Cell| cell.told == Some(told) && cell.latency_ms.is_some();
    affected(points, |rival| rival.cells.iter().any(was_told))
}

/// The least share of its aimed reads that any rival got served where it meant, with that rival.
pub fn worst_aim<'a>(points: &[Point<'a>]) -> Option<(&'a str, f64)> {
    let share = |rival: &Rival<'a>| Some((rival.name, rival.average(|cell| cell.aimed_share)?));
    points::rivals(points)
        .filter_map(share)
        .min_by(|a, b| a.1.total_cmp(&b.1))
}

/// The settings of the tier that is not stock, at each point that measured it.
pub fn tier_policies(points: &[Point<'_>]) -> Vec<TierPolicy> {
    let policy = |point: &Point<'_>| {
        let mut cells = point.find_design(StrategyName::TIER)?.cells.iter();
        cells.find(|cell| cell.latency_ms.is_some())?.tier
    };
    points.iter().filter_map(policy).collect()
}
