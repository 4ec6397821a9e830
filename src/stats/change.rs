//! Whether request rates differ between two windows by more than Poisson noise.

use crate::model::layout::ObjectId;
use crate::model::units::Seconds;
use foldhash::fast::FixedState;
use hashbrown::HashMap;
use std::collections::VecDeque;

/// Requests per object. The hasher is fixed so that sums over it repeat exactly.
pub type Tally = HashMap<ObjectId, u32, FixedState>;

const STEPS: i64 = 8;

/// The requests of a window that moves in eighths of its length, at whole multiples of that step.
pub struct SlidingTally {
    step_s: Seconds,
    /// Oldest first, by the step's number. The step that `now` is in is not in the window yet.
    steps: VecDeque<(i64, Tally)>,
    current: i64,
}

impl SlidingTally {
    pub fn new(length_s: Seconds) -> Self {
        Self { step_s: length_s / STEPS as f64, steps: VecDeque::new(), current: i64::MIN / 2 }
    }

    pub fn length_s(&self) -> Seconds {
        self.step_s * STEPS as f64
    }

    /// When the window next moves.
    pub fn next_step_at(&self) -> Seconds {
        (self.current + 1) as f64 * self.step_s
    }

    pub fn advance(&mut self, now: Seconds) {
        if now >= self.next_step_at() {
            self.current = ((now / self.step_s).floor() as i64).max(self.current + 1);
            self.steps.retain(|step| step.0 >= self.current - STEPS);
        }
    }

    pub fn note(&mut self, at: Seconds, object: ObjectId) {
        self.advance(at);
        match self.steps.back_mut().filter(|step| step.0 == self.current) {
            Some((_, tally)) => *tally.entry(object).or_default() += 1,
            None => self.steps.push_back((self.current, Tally::from_iter([(object, 1)]))),
        }
    }

    pub fn tally(&self) -> Tally {
        let mut sum = Tally::default();
        for (object, count) in self.steps.iter().filter(|step| step.0 < self.current).flat_map(|step| &step.1)
        {
            *sum.entry(*object).or_default() += count;
        }
        sum
    }
}

/// Standard deviations that a change must exceed: a false alarm in about 30,000 looks.
const SIGMAS: f64 = 4.0;

/// For two windows of equal length: has the total rate, or the objects' rates, moved by over `threshold`?
///
/// For Poisson counts a and b of one rate, (a-b)^2 / (a+b) has mean 1 and a variance under 2. What the sum
/// has over that estimates the request-weighted root mean square of the objects' relative changes.
pub fn rates_changed(before: &Tally, after: &Tally, threshold: f64) -> bool {
    let kept = before.iter().map(|(object, &a)| (a, after.get(object).copied().unwrap_or(0)));
    let new = after.iter().filter(|(object, _)| !before.contains_key(*object)).map(|(_, &b)| (0, b));
    let (mut difference, mut total, mut excess, mut variance) = (0.0, 0.0, 0.0, 0.0);
    for (a, b) in kept.chain(new).map(|(a, b)| (f64::from(a), f64::from(b))).filter(|(a, b)| a + b > 0.0) {
        difference += b - a;
        total += a + b;
        excess += (a - b).powi(2) / (a + b) - 1.0;
        variance += 2.0 * (1.0 - 1.0 / (a + b));
    }
    let in_total = f64::abs(difference) > (SIGMAS * f64::sqrt(total)).max(threshold * total / 2.0);
    let in_mix = excess > (SIGMAS * (variance + 4.0).sqrt()).max(threshold * threshold * total / 4.0);
    in_total || in_mix
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand_distr::{Distribution, Poisson};

    #[test]
    fn noise_is_no_change_but_a_new_total_or_mix_is() {
        let mut random = crate::model::seed::stream(1, "change");
        let mut draw = |rate: &dyn Fn(u32) -> f64| -> Tally {
            (0..300)
                .map(|object| (object, Poisson::new(rate(object)).unwrap().sample(&mut random) as u32))
                .collect()
        };
        let skewed = |object: u32| 200.0 / f64::from(object + 1);
        for _ in 0..200 {
            let before = draw(&skewed);
            assert!(!rates_changed(&before, &draw(&skewed), 0.25));
            assert!(rates_changed(&before, &draw(&|object| 1.6 * skewed(object)), 0.25));
            assert!(rates_changed(&before, &draw(&|object| skewed((object + 20) % 300)), 0.25));
        }
    }
}
