//! One object's view of its nodes, and room to work in. It is reused from turn to turn.

use super::queue::{Delay, Excess};
use crate::model::units::Seconds;

#[derive(Default)]
pub struct Workspace {
    pub delays: Vec<Delay>,
    pub excesses: Vec<Excess>,
    pub prices: Vec<f64>,
    /// A node's marginal cost is `bases + slopes * probability`.
    pub bases: Vec<f64>,
    pub slopes: Vec<f64>,
    pub choice: Vec<f64>,
    levels: Vec<f64>,
}

impl Workspace {
    pub fn resize(&mut self, n: usize) {
        if self.choice.len() != n {
            self.delays.resize(n, Delay::default());
            self.excesses.resize(n, Excess::default());
            for values in [
                &mut self.prices,
                &mut self.bases,
                &mut self.slopes,
                &mut self.choice,
            ] {
                values.resize(n, 0.0);
            }
        }
    }

    #[inline]
    pub fn aim(&mut self, z: Seconds, now: &[f64]) {
        for (at, probability) in now.iter().enumerate() {
            self.excesses[at] = self.delays[at].excess(z);
            self.bases[at] =
                self.excesses[at].value_s + self.prices[at] - self.slopes[at] * probability;
        }
    }

    pub fn fill(&mut self, reads: usize) {
        super::water::fill(
            &self.bases,
            &self.slopes,
            reads as f64,
            &mut self.choice,
            &mut self.levels,
        );
    }
}
