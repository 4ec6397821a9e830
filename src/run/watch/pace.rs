//! Estimates the time that a run has left, from what its jobs have taken so far.

use std::collections::HashMap;

use crate::experiment::job::Job;
use crate::model::units::Seconds;

/// A stage that ends by a count of operations has no length, and is taken to last this long.
const LEAST_LENGTH_S: Seconds = 1.0;

pub struct Pace {
    /// The stated length of each job that is left, by its index.
    left: HashMap<usize, Seconds>,
    left_s: Seconds,
    done_s: Seconds,
    done: usize,
    /// The time that the finished jobs really took, with their set-up.
    taken_s: Seconds,
    is_simulated: bool,
}

impl Pace {
    pub fn new<'a>(jobs: impl Iterator<Item = &'a Job>, is_simulated: bool) -> Self {
        let lengths = jobs.map(|job| (job.index, job.length_s().max(LEAST_LENGTH_S)));
        Self::of_lengths(lengths.collect(), is_simulated)
    }

    fn of_lengths(left: HashMap<usize, Seconds>, is_simulated: bool) -> Self {
        Self {
            left_s: left.values().sum(),
            left,
            done_s: 0.0,
            done: 0,
            taken_s: 0.0,
            is_simulated,
        }
    }

    /// A resumed cell has only so much of its length left.
    pub fn shorten(&mut self, index: usize, length_s: Seconds) {
        if let Some(stated_s) = self.left.get_mut(&index) {
            self.left_s += length_s - std::mem::replace(stated_s, length_s);
        }
    }

    /// `now_s` counts from the start of the first cell.
    pub fn note_done(&mut self, index: usize, now_s: Seconds) {
        if let Some(length_s) = self.left.remove(&index) {
            self.left_s -= length_s;
            self.done_s += length_s;
            self.done += 1;
            self.taken_s = now_s;
        }
    }

    /// `running_s` is how much of its stated length the present job has behind it.
    ///
    /// A real job takes its length and a set-up. A simulated one takes a share of its length.
    pub fn time_left_s(&self, running_s: Seconds, now_s: Seconds) -> Option<Seconds> {
        let left_s = (self.left_s - running_s).max(0.0);
        let estimate_s = if self.is_simulated {
            left_s * now_s / (self.done_s + running_s)
        } else {
            let set_up_s = (self.taken_s - self.done_s).max(0.0) / self.done.max(1) as f64;
            left_s + set_up_s * self.left.len() as f64
        };
        Some(estimate_s).filter(|estimate_s| estimate_s.is_finite() && !self.left.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn real_jobs_take_their_length_and_a_set_up_and_simulated_ones_a_share_of_it() {
        let lengths = || HashMap::from([(0, 100.0), (1, 100.0), (2, 400.0)]);
        let mut real = Pace::of_lengths(lengths(), false);
        assert_eq!(real.time_left_s(40.0, 41.0), Some(560.0));
        real.note_done(0, 110.0);
        assert_eq!(real.time_left_s(0.0, 110.0), Some(520.0));

        let mut simulated = Pace::of_lengths(lengths(), true);
        assert_eq!(simulated.time_left_s(0.0, 0.5), None);
        simulated.note_done(0, 2.0);
        assert_eq!(simulated.time_left_s(50.0, 3.0), Some(9.0));
    }
}
