//! `functional`: extra coded chunks in the cache, and nodes drawn with the plan's probabilities.

use super::StrategySetup;
use super::coded::{Context, Picker};
use crate::model::chunks::ChunkSet;
use crate::model::seed::{self, Random};
use rand::RngExt;

pub struct Functional {
    random: Random,
}

impl Functional {
    pub fn new(setup: &StrategySetup) -> Self {
        Self { random: seed::stream(setup.seed, "scheduling") }
    }
}

impl Picker for Functional {
    fn pick(&mut self, context: &Context<'_>, count: usize, among: ChunkSet) -> ChunkSet {
        let probabilities = &context.plan.read_probabilities[context.setup.layout.span(context.object)];
        let mut picked = systematic_sample(probabilities, self.random.random()) & among;
        // The draw is off only while the cache lags the plan or a node is out. Chance spreads that load.
        while picked.len() != count.min(among.len()) {
            let too_few = picked.len() < count;
            let candidates = if too_few { among - picked } else { picked };
            let times = candidates
                .iter()
                .map(|chunk| (context.service(chunk).mean_s * self.random.random_range(0.5..1.5), chunk));
            let order = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0);
            let Some((_, chunk)) = (if too_few { times.min_by(order) } else { times.max_by(order) }) else {
                break;
            };
            picked = if too_few { picked | ChunkSet::of(chunk) } else { picked - ChunkSet::of(chunk) };
        }
        picked
    }
}

/// Madow's method: lay the probabilities end to end and take the chunks under `start`, `start + 1`, ...
/// No probability is over 1, so the chunks are distinct, and each is taken with exactly its own.
fn systematic_sample(probabilities: &[f64], start: f64) -> ChunkSet {
    let (mut picked, mut point, mut end) = (ChunkSet::EMPTY, start, 0.0);
    for (chunk, probability) in probabilities.iter().enumerate() {
        end += probability;
        if point < end {
            picked |= ChunkSet::of(chunk);
            point += 1.0;
        }
    }
    picked
}
