//! `none`: nothing is cached.

use super::{Cache, CacheKind, Content};
use crate::model::chunk_map::ObjectId;
use crate::model::op::Op;
use crate::strategy::{CacheChanges, Held};

pub const KIND: CacheKind = CacheKind {
    name: "none",
    content: Content::Nothing,
};

pub struct NoCache;

impl Cache for NoCache {
    fn look_up(&mut self, _request: &Op) -> Held {
        Held::Nothing
    }

    fn offer(&mut self, _object: ObjectId, _changes: &mut CacheChanges) {}

    fn evict(&mut self, _object: ObjectId, _changes: &mut CacheChanges) {}

    fn cached_chunks(&self, _object: ObjectId) -> usize {
        0
    }

    fn used_bytes(&self) -> Option<u64> {
        None
    }
}
