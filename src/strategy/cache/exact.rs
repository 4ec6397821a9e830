//! `exact`: copies of stored chunks, whose OSDs then have nothing more to give.

use super::by_plan::PlannedContent;
use super::{CacheKind, Content};
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::optimizer::{Assignment, Caching};
use crate::strategy::StrategySetup;

pub const KIND: CacheKind = CacheKind {
    name: "exact",
    content: Content::Plan(CONTENT),
};

pub(super) const CONTENT: PlannedContent = PlannedContent {
    caching: Caching::Exact,
    chunks: least_read,
};

/// The optimizer leaves at least `count` chunks unread. Of those, the ones on the slowest nodes are
/// copied.
fn least_read(
    setup: &StrategySetup,
    plan: &Assignment,
    object: ObjectId,
    count: usize,
) -> ChunkSet {
    // With everything cached, the data chunks spare the decoding.
    if count == 0 || count == setup.chunk_map.k(object) {
        return ChunkSet::range(0..count);
    }
    let probabilities = &plan.read_probabilities[setup.chunk_map.span(object)];
    let service = &setup.service[setup.chunk_map.span(object)];
    let mut chunks: Vec<usize> = (0..probabilities.len()).collect();
    chunks.sort_by(|&a, &b| {
        let less_read = probabilities[a].total_cmp(&probabilities[b]);
        let slower = service[b].mean_s.total_cmp(&service[a].mean_s);
        less_read.then(slower)
    });
    chunks.into_iter().take(count).collect()
}
