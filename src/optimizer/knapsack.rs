//! The best use of the cache if node prices stood still: a multiple-choice knapsack.

use super::OBJECTS_PER_THREAD;
use super::schedule::Schedule;
use super::workspace::Workspace;
use crate::model::chunk_map::{ChunkMap, ObjectId};
use rayon::prelude::*;

/// Each object's cost for each number of cached chunks, weighted by its rate.
pub struct CostTable<'a> {
    chunk_map: &'a ChunkMap,
    starts: Vec<u32>,
    costs: Vec<f64>,
    total_rate: f64,
}

/// A step along the lower convex hull of one object's costs.
struct Step {
    gain_per_byte: f32,
    object: ObjectId,
    from: u8,
    to: u8,
}

impl<'a> CostTable<'a> {
    /// `fill` gives one object's cost for each request, from no cached chunks to all k.
    pub fn new(
        chunk_map: &'a ChunkMap,
        rates: &[f64],
        mut fill: impl FnMut(ObjectId, &mut [f64]),
    ) -> Self {
        let mut table = Self {
            chunk_map,
            starts: Vec::with_capacity(chunk_map.len()),
            costs: Vec::new(),
            total_rate: rates.iter().sum(),
        };
        for object in chunk_map.objects() {
            let start = table.costs.len();
            table.starts.push(start as u32);
            table.costs.resize(start + chunk_map.k(object) + 1, 0.0);
            fill(object, &mut table.costs[start..]);
            let weight = table.weight(rates[object as usize]);
            for cost in &mut table.costs[start..] {
                *cost *= weight;
            }
        }
        table
    }

    /// An object that nobody reads still takes room that nobody else wants.
    pub fn weight(&self, rate: f64) -> f64 {
        (rate / self.total_rate).max(1e-14)
    }

    pub fn at_current_prices(schedule: &Schedule<'a>) -> Self {
        let chunk_map = schedule.instance.chunk_map;
        let rates: Vec<f64> = chunk_map
            .objects()
            .map(|object| schedule.rate(object))
            .collect();
        let price_run = |objects: &[ObjectId]| {
            let (mut costs, mut workspace) = (Vec::new(), Workspace::default());
            for &object in objects {
                let start = costs.len();
                costs.resize(start + chunk_map.k(object) + 1, 0.0);
                schedule.price_options(object, &mut costs[start..], &mut workspace);
            }
            costs
        };
        let objects = Vec::from_iter(chunk_map.objects());
        let runs: Vec<Vec<f64>> = objects
            .par_chunks(OBJECTS_PER_THREAD)
            .map(price_run)
            .collect();
        let mut priced = runs.into_iter().flatten();
        Self::new(chunk_map, &rates, |_, costs| {
            costs.fill_with(|| priced.next().expect("every option was priced"));
        })
    }

    pub fn of(&self, object: ObjectId) -> &[f64] {
        &self.costs[self.starts[object as usize] as usize..][..=self.chunk_map.k(object)]
    }

    /// What going from `from` to `to` cached chunks takes off the bound.
    pub fn gain(&self, object: ObjectId, from: u8, to: u8) -> f64 {
        self.of(object)[usize::from(from)] - self.of(object)[usize::from(to)]
    }

    pub fn bytes(&self, object: ObjectId, chunks: u8) -> u64 {
        u64::from(chunks) * self.chunk_map.chunk_bytes(object)
    }

    /// The greedy solution, and the gain per byte at which the cache ran out.
    pub fn solve(&self, budget_bytes: u64) -> (Vec<u8>, f64) {
        let mut steps = Vec::new();
        for object in self.chunk_map.objects() {
            let k = self.chunk_map.k(object) as u8;
            let mut from = 0;
            let mut ceiling = f32::INFINITY;
            while from < k {
                let slope = |to: u8| self.gain(object, from, to) / f64::from(to - from);
                let to = (from + 1..=k)
                    .max_by(|&a, &b| slope(a).total_cmp(&slope(b)))
                    .unwrap_or(k);
                ceiling =
                    ceiling.min((slope(to) / self.chunk_map.chunk_bytes(object) as f64) as f32);
                steps.push(Step {
                    gain_per_byte: ceiling,
                    object,
                    from,
                    to,
                });
                from = to;
            }
        }
        steps.sort_by(|a, b| b.gain_per_byte.total_cmp(&a.gain_per_byte));
        let mut cached = vec![0; self.chunk_map.len()];
        let mut room = budget_bytes;
        let mut cutoff = None;
        for step in steps {
            let bytes = self.bytes(step.object, step.to - step.from);
            if bytes > room {
                cutoff.get_or_insert(f64::from(step.gain_per_byte));
            } else if cached[step.object as usize] == step.from
                && (cutoff.is_none() || bytes * 8 <= room)
            {
                cached[step.object as usize] = step.to;
                room -= bytes;
            }
        }
        self.use_up(&mut cached, room, None);
        (cached, cutoff.unwrap_or(0.0))
    }

    /// Spends leftover room on the best additions that fit, hull or not, leaving `fixed` alone.
    pub fn use_up(&self, cached: &mut [u8], mut room: u64, fixed: Option<ObjectId>) {
        for _ in 0..16 {
            let mut best = None;
            let mut best_gain_per_byte = 0.0;
            for object in self
                .chunk_map
                .objects()
                .filter(|&object| Some(object) != fixed && self.bytes(object, 1) <= room)
            {
                let from = cached[object as usize];
                for to in (from + 1..=self.chunk_map.k(object) as u8)
                    .take_while(|to| self.bytes(object, to - from) <= room)
                {
                    let gain_per_byte =
                        self.gain(object, from, to) / self.bytes(object, to - from) as f64;
                    if gain_per_byte > best_gain_per_byte {
                        best = Some((object, to));
                        best_gain_per_byte = gain_per_byte;
                    }
                }
            }
            let Some((object, to)) = best else { return };
            room -= self.bytes(object, to - cached[object as usize]);
            cached[object as usize] = to;
        }
    }
}
