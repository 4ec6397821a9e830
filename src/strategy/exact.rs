//! `exact`: copies of stored chunks in the cache, so their nodes drop out of the draw.

use super::StrategySetup;
use super::coded::{Context, Picker};
use super::functional::Functional;
use crate::model::chunks::ChunkSet;
use crate::model::layout::ObjectId;
use crate::optimizer::Assignment;

pub struct Exact(Functional);

impl Exact {
    pub fn new(setup: &StrategySetup) -> Self {
        Self(Functional::new(setup))
    }
}

impl Picker for Exact {
    /// The optimizer leaves at least d chunks unread. Of those, the ones on the slowest nodes are copied.
    fn to_cache(&self, setup: &StrategySetup, plan: &Assignment, object: ObjectId, count: usize) -> ChunkSet {
        // With everything cached, the data chunks spare the decoding.
        if count == 0 || count == setup.layout.k(object) {
            return ChunkSet::range(0..count);
        }
        let span = setup.layout.span(object);
        let (shares, service) = (&plan.read_probabilities[span.clone()], &setup.service[span]);
        let mut chunks: Vec<usize> = (0..shares.len()).collect();
        chunks.sort_by(|&a, &b| {
            shares[a].total_cmp(&shares[b]).then(service[b].mean_s.total_cmp(&service[a].mean_s))
        });
        chunks.into_iter().take(count).collect()
    }

    fn pick(&mut self, context: &Context<'_>, count: usize, among: ChunkSet) -> ChunkSet {
        self.0.pick(context, count, among)
    }
}
