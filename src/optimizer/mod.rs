//! Chooses each object's cached chunks and read probabilities to minimize Lemma 1's bound.

mod exchange;
mod files;
mod knapsack;
pub mod live;
mod paper;
mod polish;
mod queue;
mod schedule;
mod stability;
mod sweep;
#[cfg(test)]
mod tests;
mod water;
mod workspace;

use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::service::{Curve, Moments};
use crate::model::settings::Solver;
use crate::model::units::Seconds;
use schedule::Schedule;
pub use stability::{Overload, cache_that_would_do};

/// Up to this many objects no single one is small, so linear prices mislead and a search pays.
const SEARCHED_OBJECTS: usize = 120;
/// Up to so many objects are worked through on one thread, so a small plan leaves the other cores to the cell.
const OBJECTS_PER_THREAD: usize = 16_384;

/// What a cache may hold of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caching {
    /// Extra coded chunks, which leave all n nodes to choose from.
    Functional,
    /// Copies of stored chunks, whose nodes then drop out.
    Exact,
    /// Copies of the first d chunks, as in the paper's example.
    ExactFirst,
    /// All k chunks or none.
    Whole,
}

#[derive(Clone, Copy)]
pub struct Instance<'a> {
    pub chunk_map: &'a ChunkMap,
    /// For each stored chunk, on its node.
    pub service: &'a [Moments],
    /// Requests a second for each object: the paper's lambda.
    pub rates: &'a [f64],
    pub budget_bytes: u64,
    pub caching: Caching,
}

/// A plan in the chunk map's own numbering.
#[derive(Clone, Debug, Default)]
pub struct Assignment {
    pub cached_chunks: Vec<u8>,
    /// For each stored chunk.
    pub read_probabilities: Vec<f64>,
    /// None where the rates overload a node.
    pub bound_s: Option<Seconds>,
    /// For each node: the paper's rho.
    pub utilization: Vec<f64>,
    pub convergence_s: Vec<Seconds>,
}

/// Each stored chunk's service time on its node.
pub fn chunk_service(chunk_map: &ChunkMap, curves: &[Curve]) -> Vec<Moments> {
    let mut service = Vec::with_capacity(chunk_map.stored_chunks());
    for object in chunk_map.objects() {
        service.extend(
            chunk_map
                .nodes(object)
                .iter()
                .map(|&node| curves[node as usize].at(chunk_map.chunk_bytes(object))),
        );
    }
    service
}

impl Instance<'_> {
    pub fn bytes_used(&self, cached_chunks: &[u8]) -> u64 {
        let each = |object: ObjectId| {
            u64::from(cached_chunks[object as usize]) * self.chunk_map.chunk_bytes(object)
        };
        self.chunk_map
            .objects()
            .map(each)
            .fold(0, u64::saturating_add)
    }

    fn by_falling_rate(&self) -> Vec<ObjectId> {
        let mut objects: Vec<ObjectId> = self.chunk_map.objects().collect();
        objects.sort_by(|&a, &b| self.rates[b as usize].total_cmp(&self.rates[a as usize]));
        objects
    }

    /// The hottest objects whole, for as long as any fits.
    fn hottest_whole(&self) -> Vec<u8> {
        let mut cached_chunks = vec![0; self.chunk_map.len()];
        let mut room = self.budget_bytes;
        for object in self.by_falling_rate() {
            let k = self.chunk_map.k(object);
            if let Some(left) = room.checked_sub(k as u64 * self.chunk_map.chunk_bytes(object)) {
                cached_chunks[object as usize] = k as u8;
                room = left;
            }
        }
        cached_chunks
    }

    /// Lemma 1 for a given plan.
    pub fn evaluate(&self, plan: &Assignment) -> Assignment {
        Schedule::of(
            *self,
            plan.cached_chunks.clone(),
            plan.read_probabilities.clone(),
        )
        .into_assignment()
    }
}

/// `previous` is the last time bin's plan, which the search then starts from.
pub fn solve(
    instance: Instance<'_>,
    solver: Solver,
    previous: Option<&Assignment>,
) -> Result<Assignment, Overload> {
    let warm = previous.map(|plan| Schedule::resumed(instance, plan));
    match solver {
        Solver::Prices => by_prices(instance, warm).map(Schedule::into_assignment),
        Solver::Live => {
            let at_random = by_prices(instance, warm)?.into_assignment();
            let cached_chunks = live::cached_chunks(instance, &at_random);
            // Probabilities and a bound are still those of reads drawn at random.
            let mut schedule = stability::reach(Schedule::spread(instance, cached_chunks))?;
            schedule.settle(schedule::FINE);
            Ok(schedule.into_assignment())
        }
        Solver::Paper => {
            let start = warm.unwrap_or_else(|| paper::even_start(instance));
            let found = paper::solve(start);
            // The paper assumes a stable start and does not say how to find one.
            found.map_or_else(
                || stability::reach(hottest_start(instance)).map(paper::solve_from_stable),
                Ok,
            )
        }
    }
}

fn hottest_start(instance: Instance<'_>) -> Schedule<'_> {
    Schedule::spread(instance, instance.hottest_whole())
}

/// Every step keeps the better plan, so the result is never worse than a start.
fn by_prices<'a>(
    instance: Instance<'a>,
    warm: Option<Schedule<'a>>,
) -> Result<Schedule<'a>, Overload> {
    let mut starts = vec![hottest_start(instance)];
    let searched = instance.chunk_map.len() <= SEARCHED_OBJECTS && warm.is_none();
    if let Some(mut warm) = warm.filter(Schedule::is_stable) {
        warm.settle(schedule::ROUGH);
        starts[0].settle(schedule::ROUGH);
        if warm.bound_s() < starts[0].bound_s() {
            starts[0] = warm;
        }
    }
    if searched && instance.caching == Caching::Functional {
        starts.extend(
            paper::solve(paper::even_start(instance))
                .map(|plan| Schedule::resumed(instance, &plan)),
        );
    }
    let finish = |start: Schedule<'a>| -> Result<Schedule<'a>, Overload> {
        let mut schedule = stability::reach(start)?;
        exchange::descend(&mut schedule, exchange::TOLERANCE);
        if searched {
            polish::search(&mut schedule);
        }
        schedule.settle(if searched {
            schedule::EXACT
        } else {
            schedule::FINE
        });
        Ok(schedule)
    };
    let rank = |outcome: &Result<Schedule<'_>, Overload>| {
        outcome.as_ref().map_or(f64::INFINITY, Schedule::bound_s)
    };
    starts
        .into_iter()
        .map(finish)
        .min_by(|a, b| rank(a).total_cmp(&rank(b)))
        .expect("there is a first start")
}
