//! Whether request rates differ between two windows by more than Poisson noise.

use crate::model::layout::ObjectId;
use foldhash::fast::FixedState;
use hashbrown::HashMap;

/// Requests per object. The hasher is fixed so that sums over it repeat exactly.
pub type Tally = HashMap<ObjectId, u32, FixedState>;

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
