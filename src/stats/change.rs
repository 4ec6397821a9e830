//! Whether request rates differ between two windows by more than Poisson noise.

use crate::model::chunk_map::ObjectId;
use crate::model::units::Seconds;
use std::collections::VecDeque;

const STEPS: i64 = 8;

/// Each object's requests in a window that moves in eighths of its length, at whole multiples of
/// that step.
pub struct SlidingTally {
    step_s: Seconds,
    current: i64,
    /// The counts of the step that time is in, which is not in the window yet.
    filling: Vec<u32>,
    /// The objects that have a count there.
    filled: Vec<ObjectId>,
    /// The steps in the window, oldest first.
    steps: VecDeque<Step>,
    sum: Vec<u32>,
}

struct Step {
    number: i64,
    counts: Vec<(ObjectId, u32)>,
}

impl SlidingTally {
    pub fn new(objects: usize, length_s: Seconds) -> Self {
        Self {
            step_s: length_s / STEPS as f64,
            current: i64::MIN / 2,
            filling: vec![0; objects],
            filled: Vec::new(),
            steps: VecDeque::new(),
            sum: vec![0; objects],
        }
    }

    pub fn length_s(&self) -> Seconds {
        self.step_s * STEPS as f64
    }

    /// When the window next moves.
    pub fn next_step_at(&self) -> Seconds {
        (self.current + 1) as f64 * self.step_s
    }

    pub fn advance(&mut self, now: Seconds) {
        if now < self.next_step_at() {
            return;
        }
        let mut counts = Vec::with_capacity(self.filled.len());
        for object in self.filled.drain(..) {
            let count = std::mem::take(&mut self.filling[object as usize]);
            self.sum[object as usize] += count;
            counts.push((object, count));
        }
        self.steps.push_back(Step {
            number: self.current,
            counts,
        });
        self.current = ((now / self.step_s).floor() as i64).max(self.current + 1);
        while let Some(oldest) = self.steps.front()
            && oldest.number < self.current - STEPS
        {
            for &(object, count) in &oldest.counts {
                self.sum[object as usize] -= count;
            }
            self.steps.pop_front();
        }
    }

    pub fn note(&mut self, at: Seconds, object: ObjectId) {
        self.advance(at);
        if self.filling[object as usize] == 0 {
            self.filled.push(object);
        }
        self.filling[object as usize] += 1;
    }

    pub fn tally(&self) -> &[u32] {
        &self.sum
    }
}

/// Standard deviations that a change must exceed: a false alarm in about 30,000 looks.
const SIGMAS: f64 = 4.0;
/// The same for a hint of one, which chance gives in about one look in twenty.
const HINT_SIGMAS: f64 = 2.0;

/// For two windows of equal length: has the total rate, or the objects' rates, moved by over
/// `threshold`?
pub fn rates_changed(before: &[u32], after: &[u32], threshold: f64) -> bool {
    differ(before, after, threshold, SIGMAS)
}

/// Whether there is even a hint that they have moved, by however little.
pub fn rates_may_have_changed(before: &[u32], after: &[u32]) -> bool {
    differ(before, after, 0.0, HINT_SIGMAS)
}

/// For Poisson counts a and b of one rate, (a-b)^2 / (a+b) has mean 1 and a variance under 2. What
/// the sum has over that estimates the request-weighted root mean square of the objects' relative
/// changes.
fn differ(before: &[u32], after: &[u32], threshold: f64, sigmas: f64) -> bool {
    let mut difference = 0.0;
    let mut total = 0.0;
    let mut excess = 0.0;
    let mut variance = 0.0;
    for (a, b) in before
        .iter()
        .zip(after)
        .map(|(&a, &b)| (f64::from(a), f64::from(b)))
    {
        // Without a branch, which would be mispredicted for every other object.
        let seen = f64::min(a + b, 1.0);
        let inverse = 1.0 / f64::max(a + b, 1.0);
        difference += b - a;
        total += a + b;
        excess += (a - b).powi(2) * inverse - seen;
        variance += 2.0 * (1.0 - inverse);
    }
    let in_total = f64::abs(difference) > (sigmas * f64::sqrt(total)).max(threshold * total / 2.0);
    let in_mix =
        excess > (sigmas * (variance + 4.0).sqrt()).max(threshold * threshold * total / 4.0);
    in_total || in_mix
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand_distr::{Distribution, Poisson};

    #[test]
    fn noise_is_no_change_but_a_new_total_or_mix_is() {
        let mut random = crate::model::seed::stream(1, "change");
        let mut draw = |rate: &dyn Fn(u32) -> f64| -> Vec<u32> {
            (0..300)
                .map(|object| Poisson::new(rate(object)).unwrap().sample(&mut random) as u32)
                .collect()
        };
        let skewed = |object: u32| 200.0 / f64::from(object + 1);
        for _ in 0..200 {
            let before = draw(&skewed);
            assert!(!rates_changed(&before, &draw(&skewed), 0.25));
            assert!(rates_changed(
                &before,
                &draw(&|object| 1.6 * skewed(object)),
                0.25
            ));
            assert!(rates_changed(
                &before,
                &draw(&|object| skewed((object + 20) % 300)),
                0.25
            ));
        }
    }
}
