//! What a reader must know about the rivals before crediting a gain to their names.

use super::analysis::{Point, Runs};
use super::prose::listed;
use crate::model::tier_policy::TierPolicy;
use crate::results::{Cell, Told};
use crate::strategy::StrategyName;

/// Of a cache's chunks.
const ALMOST_ALL: f64 = 0.9;

/// The strategies that something holds for at some point of the sweep.
struct Found<'a> {
    names: Vec<&'a str>,
    /// Says where, unless it is at every point.
    remark: String,
}

fn find<'a>(points: &[Point<'a>], holds: impl Fn(&Runs<'_>) -> bool) -> Option<Found<'a>> {
    let mut names = Vec::new();
    let mut exceptions = false;
    for runs in points.iter().flat_map(|point| &point.strategies) {
        if holds(runs) && !names.contains(&runs.name) {
            names.push(runs.name);
        }
    }
    for runs in points.iter().flat_map(|point| &point.strategies) {
        exceptions |= names.contains(&runs.name) && runs.mean_ms().is_some() && !holds(runs);
    }
    let remark = if exceptions { " at some points" } else { "" }.to_owned();
    (!names.is_empty()).then_some(Found { names, remark })
}

/// The share of the cached chunks that are in wholly cached objects, at the cell's end.
fn whole_share(cell: &Cell) -> Option<f64> {
    let mut chunks = cell
        .pools
        .iter()
        .map(|pool| pool.cached_chunks as f64 * pool.objects as f64);
    let all: f64 = chunks.clone().sum();
    (all > 0.0).then_some(chunks.next_back()? / all)
}

pub fn about_whole_objects(points: &[Point<'_>]) -> Option<String> {
    let could_hold_parts =
        |runs: &Runs<'_>| runs.needs().is_some_and(|needs| needs.may_cache_parts());
    let is_almost_whole = |runs: &Runs<'_>| {
        could_hold_parts(runs)
            && runs
                .average(whole_share)
                .is_some_and(|share| share >= ALMOST_ALL)
    };
    let Found { names, remark } = find(points, is_almost_whole)?;
    Some(format!(
        "{} cached almost only whole objects{remark} ({:.0}% or more of the cached chunks), which \
         leaves little for partial caching and coding to do.",
        listed(names),
        100.0 * ALMOST_ALL
    ))
}

pub fn about_knowledge(points: &[Point<'_>]) -> Vec<String> {
    let was_told = |told: Told| {
        move |runs: &Runs<'_>| {
            runs.cells
                .iter()
                .any(|cell| cell.told == Some(told) && cell.latency_ms.is_some())
        }
    };
    let mut lines = Vec::new();
    if let Some(Found { names, remark }) = find(points, was_told(Told::Rates)) {
        let verb = if names.len() == 1 { "was" } else { "were" };
        lines.push(format!(
            "{} {verb} told the true request rates{remark}, which a real client would have to \
             measure.",
            listed(names)
        ));
    }
    if let Some(Found { names, .. }) = find(points, was_told(Told::Future)) {
        lines.push(format!(
            "{} knew every future request, and a reference like that cannot win.",
            listed(names)
        ));
    }
    lines
}

/// What the tiers that are not stock were given.
pub fn about_tuning(points: &[Point<'_>]) -> Option<String> {
    let policy = |point: &Point<'_>| {
        let runs = point.find_design(StrategyName::TIER)?;
        runs.cells
            .iter()
            .find(|cell| cell.latency_ms.is_some())?
            .tier
    };
    let policies: Vec<TierPolicy> = points.iter().filter_map(policy).collect();
    let first = policies.first()?;
    let how = match policies.iter().filter(|policy| policy.tuned).count() {
        0 => "was not tuned",
        tuned if tuned < policies.len() => "was tuned at some points",
        _ => "was tuned for this workload",
    };
    let settings = if points[0].strategies[0].cells[0].probe.is_some() {
        "Each cell in results.json has its settings".to_owned()
    } else if policies.iter().all(|policy| policy == first) {
        format!("It had {}", first.describe())
    } else {
        "Each point's table of caches has its settings".to_owned()
    };
    Some(format!("{} {how}. {settings}.", StrategyName::TIER))
}
