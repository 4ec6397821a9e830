//! For the report: what was done to the workload, and what the strategies were told.

use crate::backend::Backend;
use crate::backend::options::Options;
use crate::experiment::inputs::Inputs;
use crate::experiment::job::Point;
use crate::model::settings::Knowledge;
use crate::results::HOLDS_EVERYTHING;

pub fn of_campaign(inputs: &Inputs, options: &Options, backend: &dyn Backend) -> Vec<String> {
    let mut distinct: Vec<String> = Vec::new();
    for point in &inputs.points {
        let mut notes = point.workload.notes.clone();
        notes.extend(about_planner(point).map(str::to_owned));
        if point.workload.has_ranges() {
            notes.push(
                "Client caches hold objects and chunks, not ranges. A range that misses is read \
                 alone, or with the chance of its share in the object, all of that is read and \
                 cached."
                    .to_owned(),
            );
        }
        notes.extend(about_cache(point, inputs.points.len()));
        notes.extend(backend.notes(&point.campaign));
        let strategies = &point.campaign.strategies;
        if point.campaign.profile.pools.fast_read
            && strategies.iter().any(|name| name.needs().uses_fast_read())
        {
            notes.push(
                "The profile sets fast_read on every erasure-coded pool, so `ceph` reads are \
                 `fast-read` ones too."
                    .to_owned(),
            );
        }
        if options.client_count() > 1 {
            notes.push(
                "Each client has a cache of the stated size. The tiers and equivalent-pools, which \
                 all clients share, have as much as all of them.".to_owned(),
            );
        }
        for note in notes {
            if !distinct.contains(&note) {
                distinct.push(note);
            }
        }
    }
    distinct
}

fn about_cache(point: &Point, points: usize) -> Option<String> {
    let mut strategies = point.campaign.strategies.iter();
    let has_cache = strategies.any(|name| name.needs().cache.is_some());
    let holds_everything = point.budget_bytes() >= point.workload.read_bytes();
    let place = if points > 1 { " at some points" } else { "" };
    (has_cache && holds_everything).then(|| {
        format!(
            "{HOLDS_EVERYTHING} that is read{place}, so nothing is evicted and the choice of what \
             to cache cannot matter."
        )
    })
}

fn about_planner(point: &Point) -> Option<&'static str> {
    let mut plans = point
        .campaign
        .strategies
        .iter()
        .filter_map(|name| name.needs().plan);
    if plans.all(|plan| plan.always_measures) {
        return None;
    }
    Some(
        match (point.workload.is_trace(), point.campaign.planner.rates) {
            (true, Some(Knowledge::Known)) => {
                "The planner sees the trace's future: it is told each bin's rates in advance. Of \
                 the strategies that follow a plan, only adaptive measures them."
            }
            (false, Some(Knowledge::Known) | None) => {
                "The planner is told the true request rates. Of the strategies that follow a plan, \
                 only adaptive measures them."
            }
            _ => "The planner sees only the past: it measures the request rates.",
        },
    )
}
