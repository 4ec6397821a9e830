//! A cache that holds what a plan picks.

use std::sync::Arc;

use super::Cache;
use super::chunk_cache::ChunkCache;
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::op::Op;
use crate::optimizer::{Assignment, Caching};
use crate::strategy::{CacheChanges, Held, StrategySetup};

#[derive(Clone, Copy, Debug)]
pub struct PlannedContent {
    /// What the optimizer may choose from.
    pub caching: Caching,
    /// Which chunks of an object to hold, given how many.
    pub chunks: fn(&StrategySetup, &Assignment, ObjectId, usize) -> ChunkSet,
}

/// What becomes of room that the plan's chunks do not take, or not yet.
#[derive(Clone, Copy, PartialEq)]
pub enum SpareRoom {
    Empty,
    /// It holds recently read objects meanwhile.
    Lent,
}

pub struct ByPlan {
    content: PlannedContent,
    setup: StrategySetup,
    spare_room: SpareRoom,
    plan: Arc<Assignment>,
    chunks: ChunkCache,
}

impl ByPlan {
    pub fn new(content: PlannedContent, setup: &StrategySetup, spare_room: SpareRoom) -> Self {
        Self {
            content,
            setup: setup.clone(),
            spare_room,
            plan: Arc::default(),
            chunks: ChunkCache::new(setup.chunk_map.clone(), setup.budget_bytes, content.caching),
        }
    }

    /// Returns whether there was room.
    fn hold(&mut self, object: ObjectId, count: usize, changes: &mut CacheChanges) -> bool {
        let wanted = (self.content.chunks)(&self.setup, &self.plan, object, count);
        self.chunks.admit(object, wanted, changes)
    }
}

impl Cache for ByPlan {
    fn look_up(&mut self, request: &Op) -> Held {
        self.chunks.in_memory(request.object)
    }

    fn offer(&mut self, object: ObjectId, changes: &mut CacheChanges) {
        let all = self.setup.chunk_map.k(object);
        if self.spare_room == SpareRoom::Lent && self.hold(object, all, changes) {
            return;
        }
        self.hold(object, self.chunks.planned(object), changes);
    }

    fn wants(&self, object: ObjectId) -> bool {
        self.chunks.planned(object) > self.chunks.held(object).len()
    }

    fn evict(&mut self, object: ObjectId, changes: &mut CacheChanges) {
        self.chunks.set(object, ChunkSet::EMPTY, changes);
    }

    fn adopt(&mut self, plan: &Arc<Assignment>) {
        self.chunks.follow(&plan.cached_chunks);
        self.plan = plan.clone();
    }

    fn cached_chunks(&self, object: ObjectId) -> usize {
        self.chunks.held(object).len()
    }

    fn used_bytes(&self) -> Option<u64> {
        Some(self.chunks.used_bytes())
    }
}
