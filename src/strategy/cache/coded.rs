//! `coded`: extra chunks of a longer code, which leave all n stored chunks to choose from. This is
//! the paper's functional caching.

use super::by_plan::PlannedContent;
use super::{CacheKind, Content};
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::optimizer::{Assignment, Caching};
use crate::strategy::StrategySetup;

pub const KIND: CacheKind = CacheKind {
    name: "coded",
    content: Content::Plan(CONTENT),
};

pub(super) const CONTENT: PlannedContent = PlannedContent {
    caching: Caching::Functional,
    chunks: extra_chunks,
};

fn extra_chunks(setup: &StrategySetup, _: &Assignment, object: ObjectId, count: usize) -> ChunkSet {
    let n = setup.chunk_map.n(object);
    ChunkSet::range(n..n + count)
}
