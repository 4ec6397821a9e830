//! The cache step: move part of the way to the knapsack's answer, and keep the move if it helps.
//!
//! All objects see the same prices, so letting all move at once overshoots. The share that moves
//! grows after a success and shrinks after a failure, as a trust region does.

use super::knapsack::CostTable;
use super::schedule::{Effort, ROUGH, Schedule};
use super::sweep;
use super::workspace::Workspace;
use crate::model::chunk_map::ObjectId;
use crate::model::seed;

/// The descent ends when prices promise less than this share of the bound.
pub const TOLERANCE: f64 = 1e-4;
const MAX_ROUNDS: u64 = 60;
/// From so many objects on, each is small beside a node, and sweeps do in a few rounds what takes these
/// moves dozens.
const SWEPT_OBJECTS: usize = 2000;
/// Sweeps that take more than this share off the bound have outrun the prices that guided them.
const STALE_PRICES: f64 = 3e-3;

pub fn descend(schedule: &mut Schedule<'_>, tolerance: f64) {
    descend_by(
        schedule,
        tolerance,
        schedule.cached_chunks.len() >= SWEPT_OBJECTS,
    );
}

/// If it `sweeps`, the moves are only for what sweeps fail to gain.
pub fn descend_by(schedule: &mut Schedule<'_>, tolerance: f64, mut sweeps: bool) {
    schedule.settle(ROUGH);
    let mut reach_bytes = u64::MAX;

    for round in 0..MAX_ROUNDS {
        let costs = CostTable::at_current_prices(schedule);
        let moves = Moves::toward_best(schedule, &costs, round);
        reach_bytes = reach_bytes.min(moves.bytes);
        if sweeps
            && moves.within(u64::MAX, schedule, &costs).promised > tolerance * schedule.bound_s()
        {
            let trial = moves.swept(schedule, &costs, tolerance);
            let gained = 1.0 - trial.bound_s() / schedule.bound_s();
            sweeps = gained > 0.0;
            if sweeps {
                *schedule = trial;
                // After a small gain the prices are much as they were, and new ones would show nothing new.
                if gained < STALE_PRICES {
                    return;
                }
                continue;
            }
        }
        loop {
            let Proposal {
                target,
                promised,
                additions,
            } = moves.within(reach_bytes, schedule, &costs);
            let used = |cached: &[u8]| schedule.instance.bytes_used(cached);
            let fills_room = round == 0 && used(&target) > used(&schedule.cached_chunks);
            if promised <= tolerance * schedule.bound_s() && !fills_room {
                return;
            }
            let effort = Effort {
                rounds: 3,
                tolerance: 0.3 * promised / schedule.bound_s(),
            };
            let trial = tried(schedule, &target, effort);
            let gained = schedule.bound_s() - trial.bound_s();
            if gained >= 0.0 {
                *schedule = trial;
                reach_bytes = if gained > 0.4 * promised {
                    reach_bytes.saturating_mul(2)
                } else {
                    reach_bytes / 3 * 2
                };
                break;
            }
            if additions <= 1 {
                return;
            }
            reach_bytes /= 3;
        }
    }
}

/// A copy of the schedule with `target` cached, settled. Load leaves the nodes before other load
/// arrives.
pub fn tried<'a>(schedule: &Schedule<'a>, target: &[u8], effort: Effort) -> Schedule<'a> {
    let mut trial = schedule.clone();
    let mut workspace = Workspace::default();
    for direction in [std::cmp::Ordering::Greater, std::cmp::Ordering::Less] {
        for (object, (to, from)) in target.iter().zip(&schedule.cached_chunks).enumerate() {
            if to.cmp(from) == direction {
                trial.recache(object as ObjectId, (*to).into(), &mut workspace);
            }
        }
    }
    trial.evaluate();
    trial.settle(effort);
    trial
}

/// The differences from the knapsack's answer, the most clearly worthwhile first.
struct Moves {
    additions: Vec<(ObjectId, u8)>,
    removals: Vec<(ObjectId, u8)>,
    bytes: u64,
    /// The gain per byte at which the cache ran out.
    price_per_byte: f64,
}

struct Proposal {
    /// Each object's cached chunks.
    target: Vec<u8>,
    /// What prices say that it takes off the bound.
    promised: f64,
    additions: usize,
}

impl Moves {
    fn toward_best(schedule: &Schedule<'_>, costs: &CostTable<'_>, round: u64) -> Self {
        let (best, price_per_byte) = costs.solve(schedule.instance.budget_bytes);
        let mut additions = Vec::new();
        let mut removals = Vec::new();
        let mut bytes = 0u64;
        for (object, (&from, &to)) in (0..)
            .zip(schedule.cached_chunks.iter().zip(&best))
            .filter(|(_, (from, to))| from != to)
        {
            let moved = costs.bytes(object, from.abs_diff(to));
            let gain_per_byte = costs.gain(object, from, to) / moved.max(1) as f64;
            // Objects on the same nodes score alike; a little noise mixes the nodes that a step
            // touches.
            let noise = 0.5 + seed::fraction(seed::combine(round, object.into()));
            if to > from {
                additions.push((noise * (gain_per_byte - price_per_byte), object, to));
                bytes = bytes.saturating_add(moved);
            } else {
                removals.push((noise * (gain_per_byte + price_per_byte), object, to));
            }
        }
        let ranked = |mut moves: Vec<(f64, ObjectId, u8)>| {
            moves.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
            moves
                .into_iter()
                .map(|(_, object, to)| (object, to))
                .collect()
        };
        Self {
            additions: ranked(additions),
            removals: ranked(removals),
            bytes,
            price_per_byte,
        }
    }

    /// The schedule after sweeps, brought back to the budget and settled.
    fn swept<'a>(
        &self,
        schedule: &Schedule<'a>,
        costs: &CostTable<'_>,
        tolerance: f64,
    ) -> Schedule<'a> {
        let swept = sweep::until_steady(schedule.clone(), costs, self.price_per_byte, tolerance);
        let instance = &swept.instance;
        let room = instance
            .budget_bytes
            .saturating_sub(instance.bytes_used(&swept.cached_chunks));
        let fitting = Self::toward_best(&swept, costs, 0).within(room, &swept, costs);
        tried(&swept, &fitting.target, ROUGH)
    }

    /// The best additions up to `reach_bytes`, with the removals that make room for them.
    fn within(&self, reach_bytes: u64, schedule: &Schedule<'_>, costs: &CostTable<'_>) -> Proposal {
        let instance = &schedule.instance;
        let now = &schedule.cached_chunks;
        let mut target = now.clone();
        let mut added = 0;
        let mut additions = 0;
        for &(object, to) in &self.additions {
            if additions > 0 && added >= reach_bytes {
                break;
            }
            added += costs.bytes(object, to - now[object as usize]);
            target[object as usize] = to;
            additions += 1;
        }
        let mut used = instance.bytes_used(&target);
        for &(object, to) in &self.removals {
            if used <= instance.budget_bytes {
                break;
            }
            used -= costs.bytes(object, now[object as usize] - to);
            target[object as usize] = to;
        }
        costs.use_up(
            &mut target,
            instance.budget_bytes.saturating_sub(used),
            None,
        );
        let gain =
            |object: ObjectId| costs.gain(object, now[object as usize], target[object as usize]);
        let promised = instance.chunk_map.objects().map(gain).sum();
        Proposal {
            target,
            promised,
            additions,
        }
    }
}
