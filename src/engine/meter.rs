//! Op rates as measured over a sliding window.

use crate::model::chunk_map::ObjectId;
use crate::model::units::Seconds;
use crate::stats::change::SlidingTally;

/// The weight of an object's whole past beside its window, which steadies the rates of rare
/// objects.
const WEIGHT_OF_PAST: f64 = 0.25;

pub struct RateMeter {
    pub window: SlidingTally,
    all_time: Vec<u32>,
    first_at: Option<Seconds>,
}

impl RateMeter {
    pub fn new(objects: usize, window_s: Seconds) -> Self {
        Self {
            window: SlidingTally::new(objects, window_s),
            all_time: vec![0; objects],
            first_at: None,
        }
    }

    pub fn note(&mut self, at: Seconds, object: ObjectId) {
        self.first_at.get_or_insert(at);
        self.window.note(at, object);
        self.all_time[object as usize] = self.all_time[object as usize].saturating_add(1);
    }

    /// Requests a second for each object, as of `now`.
    pub fn rates(&mut self, now: Seconds) -> Vec<f64> {
        self.window.advance(now);
        let tally = self.window.tally();
        let length_s = self.window.length_s();
        let seen_s = self.first_at.map_or(length_s, |first| {
            (now - first).clamp(length_s / 8.0, length_s)
        });
        let recent: f64 = tally.iter().map(|&count| f64::from(count)).sum();
        let ever: f64 = self
            .all_time
            .iter()
            .map(|&count| f64::from(count) + 0.1)
            .sum();
        let rate = |(&in_window, &count): (&u32, &u32)| {
            let by_past = recent.max(1e-3) * (f64::from(count) + 0.1) / ever;
            (f64::from(in_window) + WEIGHT_OF_PAST * by_past) / ((1.0 + WEIGHT_OF_PAST) * seen_s)
        };
        tally.iter().zip(&self.all_time).map(rate).collect()
    }
}
