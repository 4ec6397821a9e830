//! A model of one OSD's throttle on promotion, at Ceph's default limits.
//!
//! The OSD promotes with a probability that it steers once a second. It steers by counts that are
//! halved each second and never cleared, and so are twice a second's: it settles at about half of
//! the limits.

use crate::experiment::profile::Tier;
use crate::model::units::Seconds;

const OBJECTS_PER_S: f64 = Tier::STOCK_PROMOTED_OBJECTS_PER_S as f64;
const BYTES_PER_S: f64 = Tier::STOCK_PROMOTED_BYTES_PER_S as f64;
/// After so many idle seconds nothing is left of the counts.
const MEMORY_S: Seconds = 30.0;

#[derive(Clone)]
pub struct Throttle {
    probability: f64,
    steered_at: Seconds,
    attempts: f64,
    objects: f64,
    bytes: f64,
}

impl Default for Throttle {
    fn default() -> Self {
        Self {
            probability: 1.0,
            steered_at: f64::NEG_INFINITY,
            attempts: 0.0,
            objects: 0.0,
            bytes: 0.0,
        }
    }
}

impl Throttle {
    /// `draw` is uniform from 0 to 1.
    pub fn allows(&mut self, now: Seconds, bytes: u64, draw: f64) -> bool {
        self.steered_at = self.steered_at.max(now.floor() - MEMORY_S);
        for _ in 0..(now - self.steered_at) as u32 {
            self.steer();
        }
        self.attempts += 1.0;
        let is_stampede = self.objects > 2.0 * OBJECTS_PER_S || self.bytes > 2.0 * BYTES_PER_S;
        let is_allowed = draw < self.probability && !is_stampede;
        if is_allowed {
            self.objects += 1.0;
            self.bytes += bytes as f64;
        }
        is_allowed
    }

    /// Ceph's counts are whole numbers, so one promotion is forgotten within a second.
    fn steer(&mut self) {
        let mut wanted = 1.0;
        if self.attempts > 0.0 {
            let mean_bytes = if self.objects > 0.0 {
                self.bytes / self.objects
            } else {
                1.0
            };
            wanted = OBJECTS_PER_S.min(BYTES_PER_S / mean_bytes) / self.attempts;
        }
        self.probability = self.probability.midpoint(wanted.clamp(0.001, 1.0));
        for count in [&mut self.attempts, &mut self.objects, &mut self.bytes] {
            *count = (*count / 2.0).floor();
        }
        self.steered_at += 1.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::seed;

    #[test]
    fn promotions_settle_at_half_of_whichever_limit_is_lower() {
        for (bytes, expected_per_s) in [(4 << 10, 12.5), (1 << 20, 2.5)] {
            let mut throttle = Throttle::default();
            let allowed = (0..100_000)
                .filter(|&turn| throttle.allows(turn as f64 / 100.0, bytes, seed::fraction(turn)));
            let per_s = allowed.count() as f64 / 1000.0;
            assert!((per_s / expected_per_s - 1.0).abs() < 0.15, "{per_s}");
        }
    }
}
