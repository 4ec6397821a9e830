//! `planned`: chunks drawn at random with the plan's probabilities, as in the paper.

use super::ReadsKind;
use super::chunks::{ChunkReads, Picker};
use super::context::Context;
use crate::model::chunks::ChunkSet;
use crate::model::seed::{self, Random};
use crate::optimizer::Assignment;
use crate::strategy::{Storage, StrategySetup};
use rand::RngExt;
use std::sync::Arc;

pub const KIND: ReadsKind = ReadsKind {
    name: "planned",
    storage: Storage::Chunks,
    follows_plan: true,
    build: |setup| Box::new(ChunkReads::new(Planned::new(&setup), setup)),
};

struct Planned {
    plan: Arc<Assignment>,
    random: Random,
}

impl Planned {
    fn new(setup: &StrategySetup) -> Self {
        Self {
            plan: Arc::default(),
            random: seed::stream(setup.seed, "scheduling"),
        }
    }

    /// The chunks from the quickest to the slowest, with enough chance in it to spread the load.
    fn roughly_by_speed(&mut self, context: &Context<'_>, chunks: ChunkSet) -> Vec<usize> {
        let mut timed = Vec::new();
        for chunk in chunks.iter() {
            let time_s = context.service(chunk).mean_s * self.random.random_range(0.5..1.5);
            timed.push((time_s, chunk));
        }
        timed.sort_by(|a, b| a.0.total_cmp(&b.0));
        timed.into_iter().map(|(_, chunk)| chunk).collect()
    }
}

impl Picker for Planned {
    fn pick(
        &mut self,
        context: &Context<'_>,
        count: usize,
        _max_spares: usize,
        among: ChunkSet,
    ) -> ChunkSet {
        let span = context.setup.chunk_map.span(context.object);
        let mut picked =
            systematic_sample(&self.plan.read_probabilities[span], self.random.random()) & among;
        // The draw is off only while the cache lags the plan or a node is out.
        while picked.len() < count.min(among.len()) {
            let quickest = self.roughly_by_speed(context, among - picked)[0];
            picked |= ChunkSet::of(quickest);
        }
        while picked.len() > count {
            let slowest = self.roughly_by_speed(context, picked)[picked.len() - 1];
            picked = picked - ChunkSet::of(slowest);
        }
        picked
    }

    fn adopt(&mut self, plan: &Arc<Assignment>) {
        self.plan = plan.clone();
    }
}

/// Madow's method: lay the probabilities end to end and take the chunks under `start`, `start + 1`,
/// ... No probability is over 1, so the chunks are distinct, and each is taken with exactly its
/// own.
fn systematic_sample(probabilities: &[f64], start: f64) -> ChunkSet {
    let mut picked = ChunkSet::EMPTY;
    let mut point = start;
    let mut end = 0.0;
    for (chunk, probability) in probabilities.iter().enumerate() {
        end += probability;
        if point < end {
            picked |= ChunkSet::of(chunk);
            point += 1.0;
        }
    }
    picked
}
