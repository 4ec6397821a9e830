//! The paper's Algorithm 1: alternate Prob_Z and Prob_Pi, rounding the cached chunks batch by
//! batch.

use super::schedule::Schedule;
use super::{Assignment, Instance, water};
use crate::model::chunk_map::ObjectId;

/// The paper stops at 0.01 s on bounds of some 50 s. Its test has the wrong sign for a falling
/// bound.
const EPSILON: f64 = 2e-4;
const MAX_OUTER_ITERATIONS: usize = 50;
/// The share of the fractional objects rounded per pass, which makes O(log r) passes.
const ROUNDED_PER_PASS: f64 = 0.3;
const MAX_GRADIENT_STEPS: usize = 200;
/// Prob_Pi counts as solved when ten steps together gain less than this share of the bound.
const GRADIENT_TOLERANCE: f64 = 1e-5;

/// Every object has the same share of its chunks cached, whole number or not, and reads its nodes
/// evenly.
pub fn even_start(instance: Instance<'_>) -> Schedule<'_> {
    let chunk_map = instance.chunk_map;
    let total: f64 = chunk_map
        .objects()
        .map(|object| (chunk_map.k(object) as u64 * chunk_map.chunk_bytes(object)) as f64)
        .sum();
    let read_share = (1.0 - instance.budget_bytes as f64 / total).max(0.0);
    let evenly = |object| {
        std::iter::repeat_n(
            read_share * chunk_map.k(object) as f64 / chunk_map.n(object) as f64,
            chunk_map.n(object),
        )
    };
    Schedule::of(
        instance,
        vec![0; chunk_map.len()],
        chunk_map.objects().flat_map(evenly).collect(),
    )
}

/// None where no iteration ended on a stable plan.
pub fn solve(mut schedule: Schedule<'_>) -> Option<Assignment> {
    let mut convergence_s = Vec::from_iter(schedule.is_stable().then(|| schedule.bound_s()));
    let mut best: Option<Schedule<'_>> = None;
    for _ in 0..MAX_OUTER_ITERATIONS {
        solve_probabilities_with_rounding(&mut schedule);
        schedule.evaluate();
        if !schedule.is_stable() {
            break;
        }
        let bound = schedule.bound_s();
        let before = best.as_ref().map_or(f64::INFINITY, Schedule::bound_s);
        convergence_s.push(bound.min(before));
        if bound < before {
            best = Some(schedule.clone());
        }
        if before - bound <= EPSILON * bound {
            break;
        }
    }
    best.map(|best| Assignment {
        convergence_s,
        ..best.into_assignment()
    })
}

/// From a stable plan of whole numbers, which stands if the algorithm finds nothing stable.
pub fn solve_from_stable(start: Schedule<'_>) -> Assignment {
    solve(start.clone()).unwrap_or_else(|| start.into_assignment())
}

/// The inner loop. `pinned` is k_L = k_U for the objects that have been rounded.
fn solve_probabilities_with_rounding(schedule: &mut Schedule<'_>) {
    let chunk_map = schedule.instance.chunk_map;
    let mut pinned: Vec<Option<f64>> = vec![None; chunk_map.len()];
    loop {
        descend(schedule, &pinned);
        let reads = |object: ObjectId| {
            schedule.probabilities[chunk_map.span(object)]
                .iter()
                .sum::<f64>()
        };
        let mut fractional: Vec<(f64, ObjectId)> = chunk_map
            .objects()
            .map(|object| (reads(object), object))
            .collect();
        fractional.retain(|&(reads, object)| {
            pinned[object as usize].is_none() && (reads - reads.round()).abs() > 1e-7
        });
        if fractional.is_empty() {
            break;
        }
        fractional.sort_by(|a, b| b.0.fract().total_cmp(&a.0.fract()));
        for &(reads, object) in
            &fractional[..(fractional.len() as f64 * ROUNDED_PER_PASS).ceil() as usize]
        {
            pinned[object as usize] = Some(reads.ceil());
        }
    }
    let mut projector = Projector::default();
    for object in chunk_map.objects() {
        let probabilities = &mut schedule.probabilities[chunk_map.span(object)];
        let reads = probabilities.iter().sum::<f64>().round();
        projector.onto_sum(probabilities, reads);
        schedule.cached_chunks[object as usize] = chunk_map.k(object) as u8 - reads as u8;
    }
    // Slivers under the rounding tolerance can add up to a few bytes too many.
    if schedule.instance.bytes_used(&schedule.cached_chunks) > schedule.instance.budget_bytes {
        *schedule = Schedule::resumed(schedule.instance, &schedule.clone().into_assignment());
    }
}

/// Prob_Pi by projected gradient descent with Barzilai-Borwein steps and backtracking.
///
/// Distances are weighted by each object's rate, without which skewed rates would stall the
/// descent.
fn descend(schedule: &mut Schedule<'_>, pinned: &[Option<f64>]) {
    let Instance {
        chunk_map, rates, ..
    } = schedule.instance;
    let mean_rate = (rates.iter().sum::<f64>() / rates.len() as f64).max(f64::MIN_POSITIVE);
    let weights: Vec<f64> = rates
        .iter()
        .map(|rate| (rate / mean_rate).max(1e-6))
        .collect();
    let chunk_weights: Vec<f64> = chunk_map
        .objects()
        .flat_map(|object| std::iter::repeat_n(weights[object as usize], chunk_map.n(object)))
        .collect();
    let mut projector = Projector::default();
    projector.project(
        &schedule.instance,
        pinned,
        &weights,
        &mut schedule.probabilities,
    );
    let mut bounds = vec![schedule.measure(false)];
    let mut slopes = gradient(schedule);
    let mut length = 0.1 * slopes.len() as f64 / slopes.iter().sum::<f64>();
    for step in 0..MAX_GRADIENT_STEPS {
        let from = schedule.probabilities.clone();
        let mut aim: Vec<f64> = from
            .iter()
            .zip(&slopes)
            .map(|(at, slope)| at - (length * slope).min(1e6))
            .collect();
        projector.project(&schedule.instance, pinned, &weights, &mut aim);
        let improved = (0..20)
            .map(|halvings| 0.5f64.powi(halvings))
            .find_map(|along| {
                for (probability, (from, aim)) in
                    schedule.probabilities.iter_mut().zip(from.iter().zip(&aim))
                {
                    *probability = from + along * (aim - from);
                }
                Some(schedule.measure(false)).filter(|&bound| bound < bounds[step])
            });
        let Some(bound) = improved else {
            schedule.probabilities = from;
            return;
        };
        bounds.push(bound);
        if step >= 9 && bounds[step - 9] - bound < GRADIENT_TOLERANCE * bound {
            return;
        }
        let earlier = std::mem::replace(&mut slopes, gradient(schedule));
        let mut distance = 0.0;
        let mut bend = 0.0;
        for (at, weight) in chunk_weights.iter().enumerate() {
            let moved = schedule.probabilities[at] - from[at];
            distance += weight * moved * moved;
            bend += weight * moved * (slopes[at] - earlier[at]);
        }
        length = if bend > 0.0 {
            (distance / bend).min(100.0 * length)
        } else {
            4.0 * length
        };
    }
}

/// The bound's derivative by each probability, per request of the object.
fn gradient(schedule: &Schedule<'_>) -> Vec<f64> {
    let Instance {
        chunk_map, service, ..
    } = schedule.instance;
    let mut slopes = Vec::with_capacity(service.len());
    for object in chunk_map.objects() {
        for (chunk, &node) in chunk_map.span(object).zip(chunk_map.nodes(object)) {
            let queue = &schedule.queues[node as usize];
            let own = queue
                .delay(&service[chunk])
                .excess(schedule.thresholds[object as usize])
                .value_s;
            slopes.push(own + queue.impact(&service[chunk]).price);
        }
    }
    slopes
}

#[derive(Default)]
struct Projector {
    bases: Vec<f64>,
    slopes: Vec<f64>,
    levels: Vec<f64>,
}

impl Projector {
    fn onto_sum(&mut self, point: &mut [f64], sum: f64) {
        self.bases.clear();
        self.bases.extend(point.iter().map(|value| -value));
        self.slopes.resize(point.len(), 1.0);
        water::fill(&self.bases, &self.slopes, sum, point, &mut self.levels);
    }

    /// The nearest feasible point, by bisection on the multiplier of the cache constraint.
    fn project(
        &mut self,
        instance: &Instance<'_>,
        pinned: &[Option<f64>],
        weights: &[f64],
        point: &mut [f64],
    ) {
        let chunk_map = instance.chunk_map;
        let reads = |object: ObjectId, multiplier: f64, point: &[f64]| {
            pinned[object as usize].unwrap_or_else(|| {
                let shift =
                    multiplier * chunk_map.chunk_bytes(object) as f64 / weights[object as usize];
                let sum: f64 = point[chunk_map.span(object)]
                    .iter()
                    .map(|value| (value + shift).clamp(0.0, 1.0))
                    .sum();
                sum.min(chunk_map.k(object) as f64)
            })
        };
        let overflows = |multiplier: f64| {
            let cached = |object| {
                (chunk_map.k(object) as f64 - reads(object, multiplier, point))
                    * chunk_map.chunk_bytes(object) as f64
            };
            chunk_map.objects().map(cached).sum::<f64>()
                > instance.budget_bytes as f64 * (1.0 + 1e-13)
        };
        let mut low = 0.0;
        let mut high = 0.0;
        if overflows(0.0) {
            high = 1.0
                / chunk_map
                    .objects()
                    .map(|object| chunk_map.chunk_bytes(object))
                    .max()
                    .unwrap_or(1) as f64;
            while overflows(high) && high < 1e30 {
                low = high;
                high *= 4.0;
            }
            for _ in 0..36 {
                let middle = f64::midpoint(low, high);
                if overflows(middle) {
                    low = middle;
                } else {
                    high = middle;
                }
            }
        }
        for object in chunk_map.objects() {
            let sum = reads(object, high, point);
            self.onto_sum(&mut point[chunk_map.span(object)], sum);
        }
    }
}
