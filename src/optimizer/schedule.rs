//! The best read probabilities for given cached chunks.
//!
//! Objects take turns. Each sees a price per node, which is what its reads cost everyone else, and
//! moves to its cheapest nodes; the prices follow at once. A turn costs O(n log n), whatever the
//! number of objects.

use super::queue::{MAX_UTILIZATION, Minimum, Queue, best_threshold};
use super::workspace::Workspace;
use super::{Assignment, Caching, Instance, OBJECTS_PER_THREAD};
use crate::model::chunk_map::ObjectId;
use crate::model::units::Seconds;
use rayon::prelude::*;

/// When to stop: after so many rounds of turns, or when one gains less than this share of the
/// bound.
#[derive(Clone, Copy)]
pub struct Effort {
    pub rounds: usize,
    pub tolerance: f64,
}

pub const ROUGH: Effort = Effort {
    rounds: 4,
    tolerance: 1e-3,
};
pub const FINE: Effort = Effort {
    rounds: 30,
    tolerance: 3e-5,
};
pub const EXACT: Effort = Effort {
    rounds: 400,
    tolerance: 1e-8,
};

/// What some objects add to the bound, each weighted by its rate.
struct Sums {
    bounds: f64,
    rate: f64,
    /// For each node, how their bounds grow with the mean of its delay, and with the variance.
    weights: Vec<(f64, f64)>,
}

#[derive(Clone)]
pub struct Schedule<'a> {
    pub instance: Instance<'a>,
    /// All rates are multiplied by this while a stable plan is being looked for.
    pub rate_scale: f64,
    pub cached_chunks: Vec<u8>,
    pub probabilities: Vec<f64>,
    /// The paper's z for each object.
    pub thresholds: Vec<Seconds>,
    pub queues: Vec<Queue>,
    bound_s: Seconds,
}

impl<'a> Schedule<'a> {
    pub fn of(instance: Instance<'a>, cached_chunks: Vec<u8>, probabilities: Vec<f64>) -> Self {
        let thresholds = vec![0.0; cached_chunks.len()];
        let queues = vec![Queue::default(); instance.chunk_map.node_count];
        let mut schedule = Self {
            instance,
            rate_scale: 1.0,
            cached_chunks,
            probabilities,
            thresholds,
            queues,
            bound_s: 0.0,
        };
        schedule.evaluate();
        schedule
    }

    /// With each object's reads spread evenly over the nodes that it may use.
    pub fn spread(instance: Instance<'a>, cached_chunks: Vec<u8>) -> Self {
        let mut probabilities = vec![0.0; instance.chunk_map.stored_chunks()];
        for object in instance.chunk_map.objects() {
            spread_evenly(
                &instance,
                object,
                cached_chunks[object as usize].into(),
                &mut probabilities,
            );
        }
        Self::of(instance, cached_chunks, probabilities)
    }

    /// From an earlier plan. Where that no longer fits the cache, its coldest objects leave.
    pub fn resumed(instance: Instance<'a>, plan: &Assignment) -> Self {
        let mut cached_chunks = plan.cached_chunks.clone();
        let mut probabilities = plan.read_probabilities.clone();
        let mut used = instance.bytes_used(&cached_chunks);
        let mut by_rate = if used > instance.budget_bytes {
            instance.by_falling_rate()
        } else {
            Vec::new()
        };
        while used > instance.budget_bytes
            && let Some(object) = by_rate.pop()
        {
            let held = std::mem::take(&mut cached_chunks[object as usize]);
            used = used.saturating_sub(u64::from(held) * instance.chunk_map.chunk_bytes(object));
            spread_evenly(&instance, object, 0, &mut probabilities);
        }
        Self::of(instance, cached_chunks, probabilities)
    }

    pub fn rate(&self, object: ObjectId) -> f64 {
        self.rate_scale * self.instance.rates[object as usize]
    }

    /// As of the last [`Self::evaluate`].
    pub fn bound_s(&self) -> Seconds {
        self.bound_s
    }

    /// The busiest node's utilization at the full rates.
    pub fn peak_utilization(&self) -> f64 {
        self.queues
            .iter()
            .map(|queue| queue.utilization)
            .fold(0.0, f64::max)
            / self.rate_scale
    }

    pub fn is_stable(&self) -> bool {
        self.peak_utilization() < MAX_UTILIZATION
    }

    /// Recomputes the queues, each object's best z, and the bound.
    pub fn evaluate(&mut self) {
        self.bound_s = self.measure(true);
    }

    /// The rate-weighted bound, with each z optimized or left as it is.
    pub fn measure(&mut self, optimize_thresholds: bool) -> Seconds {
        let Instance {
            chunk_map, service, ..
        } = self.instance;
        self.queues.fill(Queue::default());
        for object in chunk_map.objects() {
            let rate = self.rate(object);
            for (chunk, &node) in chunk_map.span(object).zip(chunk_map.nodes(object)) {
                self.queues[node as usize].add(rate * self.probabilities[chunk], &service[chunk]);
            }
        }
        for queue in &mut self.queues {
            queue.refresh();
        }
        let mut thresholds = std::mem::take(&mut self.thresholds);
        let runs = thresholds.par_chunks_mut(OBJECTS_PER_THREAD).enumerate();
        let sums: Vec<Sums> = runs
            .map(|(run, own)| {
                self.sum_up(
                    (run * OBJECTS_PER_THREAD) as ObjectId,
                    own,
                    optimize_thresholds,
                )
            })
            .collect();
        self.thresholds = thresholds;
        let (mut bounds, mut total_rate) = (0.0, 0.0);
        for run in sums {
            bounds += run.bounds;
            total_rate += run.rate;
            for (queue, (of_mean, of_variance)) in self.queues.iter_mut().zip(run.weights) {
                queue.weight_of_mean += of_mean;
                queue.weight_of_variance += of_variance;
            }
        }
        if total_rate > 0.0 {
            bounds / total_rate
        } else {
            0.0
        }
    }

    /// This is for the objects from `first` on, whose z are `thresholds`.
    fn sum_up(&self, first: ObjectId, thresholds: &mut [Seconds], optimizes: bool) -> Sums {
        let Instance {
            chunk_map, service, ..
        } = self.instance;
        let mut sums = Sums {
            bounds: 0.0,
            rate: 0.0,
            weights: vec![(0.0, 0.0); self.queues.len()],
        };
        let mut delays = Vec::new();
        for (object, z) in (first..).zip(thresholds) {
            let rate = self.rate(object);
            let span = chunk_map.span(object);
            let nodes = chunk_map.nodes(object);
            let probabilities = &self.probabilities[span.clone()];
            delays.clear();
            for (&node, moments) in nodes.iter().zip(&service[span]) {
                delays.push(self.queues[node as usize].delay(moments));
            }
            if optimizes {
                *z = best_threshold(&delays, probabilities, *z).z;
            }
            sums.bounds += rate * *z;
            sums.rate += rate;
            for ((delay, &probability), &node) in delays.iter().zip(probabilities).zip(nodes) {
                if probability > 0.0 {
                    let excess = delay.excess(*z);
                    let (of_mean, of_variance) = &mut sums.weights[node as usize];
                    sums.bounds += rate * probability * excess.value_s;
                    *of_mean += rate * probability * excess.by_mean;
                    *of_variance += rate * probability * excess.by_variance;
                }
            }
        }
        sums
    }

    /// Rounds of turns. A round that makes things worse is taken back and tried with shorter steps.
    pub fn settle(&mut self, Effort { rounds, tolerance }: Effort) {
        let mut workspace = Workspace::default();
        let mut step = 1.0;
        let mut saved = Vec::new();
        for _ in 0..rounds {
            let before = self.bound_s;
            saved.clone_from(&self.probabilities);
            for object in self.instance.chunk_map.objects() {
                let cached = usize::from(self.cached_chunks[object as usize]);
                if cached < self.instance.chunk_map.k(object) {
                    self.look(object, &mut workspace);
                    self.choose(object, cached, &mut workspace);
                    self.commit(object, cached, step, &mut workspace);
                }
            }
            self.evaluate();
            if self.bound_s > before * (1.0 + 1e-9) {
                self.probabilities.copy_from_slice(&saved);
                self.evaluate();
                step *= 0.4;
            } else if before - self.bound_s <= tolerance * step * before {
                break;
            }
            if step < 0.02 {
                break;
            }
        }
    }

    /// Gives the object `cached` chunks and the best nodes for the rest.
    pub fn recache(&mut self, object: ObjectId, cached: usize, workspace: &mut Workspace) {
        self.look(object, workspace);
        self.cost_with(object, cached, self.thresholds[object as usize], workspace);
        self.commit(object, cached, 1.0, workspace);
    }

    /// Gives the object its best nodes, and `other` cached chunks if that saves each request more than
    /// `surcharge`. Returns how many it then has.
    pub fn recache_if_cheaper(
        &mut self,
        object: ObjectId,
        other: usize,
        surcharge: f64,
        workspace: &mut Workspace,
    ) -> usize {
        let own = usize::from(self.cached_chunks[object as usize]);
        let z = self.thresholds[object as usize];
        self.look(object, workspace);
        let with_other = self.cost_with(object, other, z, workspace);
        let mut chosen = (own, self.cost_with(object, own, z, workspace));
        if with_other.value + surcharge < chosen.1.value {
            chosen = (
                other,
                self.cost_with(object, other, with_other.z, workspace),
            );
        }
        let (cached, Minimum { z, .. }) = chosen;
        self.thresholds[object as usize] = z;
        self.commit(object, cached, 1.0, workspace);
        cached
    }

    /// Fills `costs[d]`: per request of this object, its own bound plus its cost to others.
    pub fn price_options(&self, object: ObjectId, costs: &mut [f64], workspace: &mut Workspace) {
        self.look(object, workspace);
        let mut z = self.thresholds[object as usize];
        let k = costs.len() - 1;
        for (cached, cost) in costs.iter_mut().enumerate() {
            let allowed = self.instance.caching != Caching::Whole || cached == 0 || cached == k;
            if !allowed {
                *cost = f64::INFINITY;
                continue;
            }
            let least = self.cost_with(object, cached, z, workspace);
            z = least.z;
            *cost = least.value;
        }
    }

    /// Alternates between nodes and z until the nodes stay. Leaves them in the workspace.
    fn cost_with(
        &self,
        object: ObjectId,
        cached: usize,
        mut z: Seconds,
        workspace: &mut Workspace,
    ) -> Minimum {
        let now = &self.probabilities[self.instance.chunk_map.span(object)];
        let mut bound = 0.0;
        for _ in 0..2 {
            workspace.aim(z, now);
            self.choose(object, cached, workspace);
            let before = z;
            let best = best_threshold(&workspace.delays, &workspace.choice, z);
            z = best.z;
            bound = best.value;
            if (z - before).abs() <= 0.25 * before || cached == self.instance.chunk_map.k(object) {
                break;
            }
        }
        let on_others = (0..now.len()).map(|at| {
            // The quadratic model must not promise more than the price itself, which stays above
            // zero.
            let change = workspace.choice[at] - now[at];
            let curved =
                workspace.prices[at] * change + 0.5 * workspace.slopes[at] * change * change;
            if change < 0.0 {
                curved.min(0.25 * workspace.prices[at] * change)
            } else {
                curved
            }
        });
        Minimum {
            z,
            value: bound + on_others.sum::<f64>(),
        }
    }

    fn look(&self, object: ObjectId, workspace: &mut Workspace) {
        let Instance {
            chunk_map, service, ..
        } = self.instance;
        let rate = self.rate(object);
        let z = self.thresholds[object as usize];
        let n = chunk_map.n(object);
        workspace.resize(n);
        for (at, (chunk, &node)) in chunk_map
            .span(object)
            .zip(chunk_map.nodes(object))
            .enumerate()
        {
            let queue = &self.queues[node as usize];
            let delay = queue.delay(&service[chunk]);
            let impact = queue.impact(&service[chunk]);
            let excess = delay.excess(z);
            let own = excess.by_mean * impact.on_mean + excess.by_variance * impact.on_variance;
            // The floor makes an object with no rate pick whole nodes, and stay put in a tie.
            let slope = (rate * (2.0 * own + impact.price_slope))
                .max(1e-7 * (delay.mean_s() + impact.price));
            workspace.delays[at] = delay;
            workspace.excesses[at] = excess;
            workspace.prices[at] = impact.price;
            workspace.slopes[at] = slope;
            workspace.bases[at] = excess.value_s + impact.price - slope * self.probabilities[chunk];
        }
    }

    fn choose(&self, object: ObjectId, cached: usize, workspace: &mut Workspace) {
        let reads = self.instance.chunk_map.k(object) - cached;
        if self.instance.caching == Caching::ExactFirst {
            workspace.bases[..cached].fill(f64::INFINITY);
        }
        workspace.fill(reads);
        // Exact copies rule out d nodes: drop the least used until as many are unused.
        while self.instance.caching == Caching::Exact
            && workspace
                .choice
                .iter()
                .filter(|&&share| share == 0.0)
                .count()
                < cached
        {
            let used = (0..workspace.choice.len()).filter(|&at| workspace.choice[at] > 0.0);
            let Some(least) =
                used.min_by(|&a, &b| workspace.choice[a].total_cmp(&workspace.choice[b]))
            else {
                break;
            };
            for at in
                (0..workspace.choice.len()).filter(|&at| at == least || workspace.choice[at] == 0.0)
            {
                workspace.bases[at] = f64::INFINITY;
            }
            workspace.fill(reads);
        }
    }

    fn commit(
        &mut self,
        object: ObjectId,
        cached: usize,
        mut step: f64,
        workspace: &mut Workspace,
    ) {
        let Instance {
            chunk_map,
            service,
            caching,
            ..
        } = self.instance;
        let rate = self.rate(object);
        let span = chunk_map.span(object);
        let nodes = chunk_map.nodes(object);
        let now = &mut self.probabilities[span.clone()];
        let recached = std::mem::replace(&mut self.cached_chunks[object as usize], cached as u8)
            != cached as u8;
        let unused_in_both = || {
            now.iter()
                .zip(&workspace.choice)
                .filter(|(a, b)| **a == 0.0 && **b == 0.0)
                .count()
        };
        if recached || rate == 0.0 || (caching == Caching::Exact && unused_in_both() < cached) {
            step = 1.0;
        } else {
            // The model is quadratic and the cost has a pole: take at most half of a node's idle
            // time.
            for (at, &node) in nodes.iter().enumerate() {
                let added =
                    rate * (workspace.choice[at] - now[at]) * service[span.start + at].mean_s;
                let idle = 1.0 - self.queues[node as usize].utilization;
                if idle > 0.0 && added * step > 0.5 * idle {
                    step = 0.5 * idle / added;
                }
            }
        }
        for (at, &node) in nodes.iter().enumerate() {
            let change = step * (workspace.choice[at] - now[at]);
            if change != 0.0 {
                now[at] = if step == 1.0 {
                    workspace.choice[at]
                } else {
                    now[at] + change
                };
                let queue = &mut self.queues[node as usize];
                queue.add(rate * change, &service[span.start + at]);
                queue.refresh();
                queue.weight_of_mean += rate * change * workspace.excesses[at].by_mean;
                queue.weight_of_variance += rate * change * workspace.excesses[at].by_variance;
            }
        }
    }

    pub fn into_assignment(mut self) -> Assignment {
        self.rate_scale = 1.0;
        for probability in &mut self.probabilities {
            *probability = probability.clamp(0.0, 1.0);
        }
        self.evaluate();
        Assignment {
            bound_s: self.is_stable().then_some(self.bound_s),
            utilization: self.queues.iter().map(|queue| queue.utilization).collect(),
            cached_chunks: self.cached_chunks,
            read_probabilities: self.probabilities,
            convergence_s: Vec::new(),
        }
    }
}

fn spread_evenly(
    instance: &Instance<'_>,
    object: ObjectId,
    cached: usize,
    probabilities: &mut [f64],
) {
    let copied = if matches!(instance.caching, Caching::Exact | Caching::ExactFirst) {
        cached
    } else {
        0
    };
    let (unused, used) = probabilities[instance.chunk_map.span(object)].split_at_mut(copied);
    unused.fill(0.0);
    used.fill((instance.chunk_map.k(object) - cached) as f64 / used.len() as f64);
}
