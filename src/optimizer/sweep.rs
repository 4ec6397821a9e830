//! The cache step of a large problem: each object in turn takes what suits it at a price per cached byte.
//!
//! The nodes' prices follow each move at once, and the price per byte follows the room that is left. So
//! the objects do not overshoot, as they do when all move by the same prices.

use super::knapsack::CostTable;
use super::schedule::Schedule;
use super::workspace::Workspace;
use crate::model::chunk_map::ObjectId;
use crate::model::seed;

/// Objects often come sorted by rate. Runs of this many are taken in a random order, which mixes
/// additions with removals and still reads memory in order.
const RUN: usize = 32;
/// A cache that is over its budget by 1% raises the price per byte by this many percent.
const STEERING: f64 = 3.0;

const MAX_SWEEPS: u64 = 4;

/// Sweeps until one gains less than `tolerance`. The result may be a little over or under the budget.
pub fn until_steady<'a>(
    mut schedule: Schedule<'a>,
    costs: &CostTable<'_>,
    mut price_per_byte: f64,
    tolerance: f64,
) -> Schedule<'a> {
    let used_bytes =
        |schedule: &Schedule<'_>| schedule.instance.bytes_used(&schedule.cached_chunks) as f64;
    for round in 0..MAX_SWEEPS {
        let (bound_s, bytes) = (schedule.bound_s(), used_bytes(&schedule));
        price_per_byte = sweep(&mut schedule, costs, price_per_byte, round);
        schedule.evaluate();
        let gained_s =
            bound_s - schedule.bound_s() - price_per_byte * (used_bytes(&schedule) - bytes);
        if gained_s < tolerance * bound_s {
            break;
        }
    }
    schedule
}

/// Returns the price per byte as it ended.
fn sweep(schedule: &mut Schedule<'_>, costs: &CostTable<'_>, first_price: f64, round: u64) -> f64 {
    let instance = schedule.instance;
    let count = instance.chunk_map.len();
    let mut used_bytes = instance.bytes_used(&schedule.cached_chunks) as f64;
    let budget_bytes = instance.budget_bytes.max(1) as f64;
    let price_at = |used_bytes: f64| {
        first_price * (1.0 + STEERING * (used_bytes / budget_bytes - 1.0)).max(0.5)
    };
    let mut starts = Vec::from_iter((0..count).step_by(RUN));
    starts.sort_by_cached_key(|&start| seed::combine(round, start as u64));
    let mut workspace = Workspace::default();
    for object in starts
        .into_iter()
        .flat_map(|start| start..count.min(start + RUN))
    {
        let object = object as ObjectId;
        let chunk_bytes = instance.chunk_map.chunk_bytes(object) as f64;
        let price = price_at(used_bytes);
        let rent = |cached: usize| price * chunk_bytes * cached as f64;
        let from = usize::from(schedule.cached_chunks[object as usize]);
        // Only the best other choice at the earlier prices is worked out again.
        let others = costs
            .of(object)
            .iter()
            .enumerate()
            .filter(|&(to, _)| to != from);
        let rival = others
            .map(|(to, cost)| (cost + rent(to), to))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, rival)) = rival else { continue };
        let surcharge = (rent(rival) - rent(from)) / costs.weight(schedule.rate(object));
        let to = schedule.recache_if_cheaper(object, rival, surcharge, &mut workspace);
        used_bytes += chunk_bytes * (to as f64 - from as f64);
    }
    price_at(used_bytes)
}
