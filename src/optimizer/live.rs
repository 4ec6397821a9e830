//! Cached chunks for reads that choose their nodes live.
//!
//! Lemma 1 is about reads drawn at random, to which a spare node is worth nothing. A live read
//! takes the nodes that look quickest, and may ask more than it needs. That has no closed form, so
//! each object's reads are played out here on drawn waits and service times.

use super::knapsack::CostTable;
use super::{Assignment, Caching, Instance};
use crate::model::chunk_map::ObjectId;
use crate::model::seed;
use crate::model::service::Moments;
use crate::model::units::Seconds;
use rand::RngExt;
use rand_distr::{Exp1, Gamma};

/// All objects meet the same draws, so that chance favours none of them.
const DRAWS: usize = 200;
/// Each round plans for the load that the rounds before put on the nodes.
const ROUNDS: usize = 4;
/// Above it, waits are taken to grow no further.
const MAX_UTILIZATION: f64 = 0.97;

/// What one more read costs other requests, at a node that is busy for this share of the time.
///
/// The form is that of a queue's wait, made smaller since other requests go round a busy node too.
/// It was fitted in simulations of the clusters of `sprout study coding`.
#[inline]
pub fn cost_to_others_s(utilization: f64, service_s: Seconds) -> Seconds {
    let utilization = utilization.min(MAX_UTILIZATION);
    0.5 * service_s * utilization.powi(2) / (1.0 - utilization)
}

/// One node at one moment, in units that fit any load and any chunk size.
#[derive(Clone, Copy)]
struct Draw {
    /// The node is busy if its utilization is above this.
    busy_above: f64,
    /// The wait at a busy node, over its mean.
    wait: f64,
    /// The service time, over its mean.
    service: f64,
}

/// The best way to read one object with one number of cached chunks.
struct Reading {
    /// Its latency, and what its reads cost others.
    cost_s: Seconds,
    /// For each stored chunk.
    probabilities: Vec<f64>,
}

struct Model<'a> {
    instance: Instance<'a>,
    /// For each node.
    draws: Vec<Vec<Draw>>,
    utilization: Vec<f64>,
}

/// `start` is a plan for reads drawn at random, which gives the first round its load.
pub fn cached_chunks(instance: Instance<'_>, start: &Assignment) -> Vec<u8> {
    let chunk_map = instance.chunk_map;
    let mut model = Model {
        instance,
        draws: draws(instance),
        utilization: start.utilization.clone(),
    };
    let mut cached_chunks = Vec::new();
    for round in 1..=ROUNDS {
        let costs = CostTable::new(chunk_map, instance.rates, |object, costs| {
            for (cached, cost) in costs.iter_mut().enumerate() {
                *cost = model
                    .reading(object, cached)
                    .map_or(f64::INFINITY, |reading| reading.cost_s);
            }
        });
        cached_chunks = costs.solve(instance.budget_bytes).0;
        // An average over the rounds, since the nodes that one round avoids are those that the next
        // would seek.
        let found = model.utilization_under(&cached_chunks);
        for (utilization, found) in model.utilization.iter_mut().zip(found) {
            *utilization += (found - *utilization) / (round + 1) as f64;
        }
    }
    cached_chunks
}

/// A node's service times have the spread that they have for the last chunk on it.
fn draws(instance: Instance<'_>) -> Vec<Vec<Draw>> {
    let chunk_map = instance.chunk_map;
    let mut spreads = vec![0.0; chunk_map.node_count];
    let nodes = chunk_map
        .objects()
        .flat_map(|object| chunk_map.nodes(object));
    for (&node, moments) in nodes.zip(instance.service) {
        spreads[node as usize] = moments.variance_s2 / moments.mean_s.powi(2);
    }
    let mut random = seed::stream(0, "live plan");
    let mut all = Vec::new();
    for spread in spreads {
        let gamma = Gamma::new(1.0 / spread, spread)
            .ok()
            .filter(|_| spread > 1e-9);
        let draw = |_| Draw {
            busy_above: random.random(),
            wait: random.sample(Exp1),
            service: gamma.map_or(1.0, |gamma| random.sample(gamma)),
        };
        let mut draws: Vec<Draw> = (0..DRAWS).map(draw).collect();
        // So few draws would otherwise make some nodes look quicker than they are.
        let mean = draws.iter().map(|draw| draw.service).sum::<f64>() / DRAWS as f64;
        for draw in &mut draws {
            draw.service /= mean.max(f64::MIN_POSITIVE);
        }
        all.push(draws);
    }
    all
}

/// A stored chunk that a read may ask for.
struct Candidate<'a> {
    chunk: usize,
    draws: &'a [Draw],
    utilization: f64,
    mean_s: Seconds,
    /// The mean wait of a read that finds the node busy, as in an M/G/1 queue.
    busy_wait_s: Seconds,
    cost_to_others_s: Seconds,
}

impl Candidate<'_> {
    fn wait_s(&self, draw: usize) -> Seconds {
        let Draw {
            busy_above, wait, ..
        } = self.draws[draw];
        if self.utilization > busy_above {
            wait * self.busy_wait_s
        } else {
            0.0
        }
    }

    /// What the client can foresee.
    fn expected_s(&self, draw: usize) -> Seconds {
        self.wait_s(draw) + self.mean_s
    }

    fn actual_s(&self, draw: usize) -> Seconds {
        self.wait_s(draw) + self.mean_s * self.draws[draw].service
    }
}

impl Model<'_> {
    /// Copies are of the chunks on the slowest nodes, which then drop out.
    fn candidates(&self, object: ObjectId, cached: usize) -> Vec<Candidate<'_>> {
        let Instance {
            chunk_map,
            service,
            caching,
            ..
        } = self.instance;
        let candidate = |(chunk, (&node, moments)): (usize, (&u32, &Moments))| {
            let utilization = self.utilization[node as usize].min(MAX_UTILIZATION);
            Candidate {
                chunk,
                draws: &self.draws[node as usize],
                utilization,
                mean_s: moments.mean_s,
                busy_wait_s: moments.second_s2() / (2.0 * moments.mean_s * (1.0 - utilization)),
                cost_to_others_s: cost_to_others_s(utilization, moments.mean_s),
            }
        };
        let stored = chunk_map
            .nodes(object)
            .iter()
            .zip(&service[chunk_map.span(object)]);
        let mut candidates: Vec<Candidate<'_>> = stored.enumerate().map(candidate).collect();
        if caching != Caching::Functional {
            let time_s = |one: &Candidate<'_>| one.mean_s + one.utilization * one.busy_wait_s;
            candidates.sort_unstable_by(|a, b| time_s(a).total_cmp(&time_s(b)));
            candidates.truncate(candidates.len() - cached);
        }
        candidates
    }

    /// Tries each number of spares. None where the cache cannot hold that many chunks.
    fn reading(&self, object: ObjectId, cached: usize) -> Option<Reading> {
        let n = self.instance.chunk_map.n(object);
        let needed = self.instance.chunk_map.k(object) - cached;
        if needed == 0 {
            return Some(Reading {
                cost_s: 0.0,
                probabilities: vec![0.0; n],
            });
        }
        if cached > 0 && self.instance.caching == Caching::Whole {
            return None;
        }
        let candidates = self.candidates(object, cached);
        // Both are by the number of chunks asked for, less one.
        let mut costs_s = vec![0.0; candidates.len()];
        let mut times_last_asked = vec![vec![0.0; n]; candidates.len()];
        let mut ranked: Vec<(Seconds, &Candidate<'_>)> = Vec::new();
        let mut arrivals_s: Vec<Seconds> = Vec::new();
        for draw in 0..DRAWS {
            ranked.clear();
            ranked.extend(candidates.iter().map(|one| (one.expected_s(draw), one)));
            ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            arrivals_s.clear();
            let mut to_others_s = 0.0;
            for (rank, (_, candidate)) in ranked.iter().enumerate() {
                let arrival_s = candidate.actual_s(draw);
                arrivals_s.insert(
                    arrivals_s.partition_point(|&other| other < arrival_s),
                    arrival_s,
                );
                to_others_s += candidate.cost_to_others_s;
                times_last_asked[rank][candidate.chunk] += 1.0;
                costs_s[rank] += arrivals_s.get(needed - 1).unwrap_or(&f64::INFINITY) + to_others_s;
            }
        }
        let best = (0..costs_s.len()).min_by(|&a, &b| costs_s[a].total_cmp(&costs_s[b]))?;
        let probability = |chunk: usize| {
            times_last_asked[..=best]
                .iter()
                .map(|times| times[chunk])
                .sum::<f64>()
                / DRAWS as f64
        };
        Some(Reading {
            cost_s: costs_s[best] / DRAWS as f64,
            probabilities: (0..n).map(probability).collect(),
        })
    }

    fn utilization_under(&self, cached_chunks: &[u8]) -> Vec<f64> {
        let Instance {
            chunk_map,
            service,
            rates,
            ..
        } = self.instance;
        let mut utilization = vec![0.0; chunk_map.node_count];
        for object in chunk_map.objects() {
            let Some(reading) = self.reading(object, cached_chunks[object as usize].into()) else {
                continue;
            };
            let stored = chunk_map
                .nodes(object)
                .iter()
                .zip(&service[chunk_map.span(object)]);
            for ((&node, moments), probability) in stored.zip(reading.probabilities) {
                utilization[node as usize] += rates[object as usize] * probability * moments.mean_s;
            }
        }
        utilization
    }
}
