//! Finding a plan under which no node is overloaded, or saying what it would take.
//!
//! The bound has a pole at full utilization, so it serves as its own barrier: scale the rates down
//! until the busiest node is near saturation, optimize, which unloads that node, and scale up
//! again.

use super::schedule::{FINE, Schedule};
use super::{Assignment, Instance, SEARCHED_OBJECTS, exchange, hottest_start, polish};

const LEVELS: [f64; 6] = [0.9, 0.97, 0.99, 0.997, 0.999, 0.9997];

/// No stable plan was found.
#[derive(Debug)]
pub struct Overload {
    /// The plan that came nearest, with its utilizations at the full rates.
    pub nearest: Assignment,
}

impl Assignment {
    /// Each with its utilization.
    pub fn overloaded_nodes(&self) -> Vec<(usize, f64)> {
        self.utilization
            .iter()
            .copied()
            .enumerate()
            .filter(|node| node.1 >= LEVELS[5])
            .collect()
    }
}

impl Overload {
    /// A share of the rates that the nearest plan carries with 2% to spare.
    pub fn rate_share_that_would_do(&self) -> f64 {
        0.98 / self.nearest.utilization.iter().copied().fold(0.0, f64::max)
    }
}

pub fn reach(schedule: Schedule<'_>) -> Result<Schedule<'_>, Overload> {
    climb(schedule, &LEVELS).map_err(|nearest| Overload {
        nearest: nearest.into_assignment(),
    })
}

fn climb<'a>(
    mut schedule: Schedule<'a>,
    levels: &[f64],
) -> Result<Schedule<'a>, Box<Schedule<'a>>> {
    let mut nearest: Option<Schedule<'a>> = None;
    for &level in levels {
        let mut before = f64::INFINITY;
        for _ in 0..8 {
            let peak = schedule.peak_utilization();
            if peak < level.max(0.95) {
                if schedule.rate_scale != 1.0 {
                    schedule.rate_scale = 1.0;
                    schedule.evaluate();
                }
                return Ok(schedule);
            }
            if nearest
                .as_ref()
                .is_none_or(|nearest| peak < nearest.peak_utilization())
            {
                nearest = Some(schedule.clone());
            }
            if peak > before * (1.0 - (1.0 - level) / 4.0) {
                break;
            }
            before = peak;
            schedule.rate_scale = level / peak;
            schedule.evaluate();
            exchange::descend(&mut schedule, 10.0 * exchange::TOLERANCE);
            schedule.settle(FINE);
            if schedule.instance.chunk_map.len() <= SEARCHED_OBJECTS / 4 {
                polish::search(&mut schedule);
            }
        }
        // Near saturation the barrier leaves a node little slack, so a wide miss will not close.
        if schedule.peak_utilization() > 1.0 + 30.0 * (1.0 - level) {
            break;
        }
    }
    Err(Box::new(nearest.unwrap_or(schedule)))
}

/// A cache size in bytes with which a stable plan is found: within 3% of the least such size, or
/// more roughly for very large problems.
pub fn cache_that_would_do(instance: Instance<'_>) -> u64 {
    let everything: Vec<u8> = instance
        .chunk_map
        .objects()
        .map(|object| instance.chunk_map.k(object) as u8)
        .collect();
    let mut too_small = instance.budget_bytes;
    let mut enough = instance.bytes_used(&everything);
    let halvings = if instance.chunk_map.len() > 50_000 {
        3
    } else {
        20
    };
    for _ in 0..halvings {
        if enough.saturating_sub(too_small) <= (enough / 32).max(1) {
            break;
        }
        let budget_bytes = too_small.midpoint(enough);
        let stable = climb(
            hottest_start(Instance {
                budget_bytes,
                ..instance
            }),
            &LEVELS[..3],
        )
        .is_ok();
        if stable {
            enough = budget_bytes;
        } else {
            too_small = budget_bytes;
        }
    }
    enough
}
