//! A cache of whole objects, chosen by an eviction policy.

use std::sync::Arc;

use super::Cache;
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::op::Op;
use crate::strategy::{CacheChanges, Held, StrategySetup};

/// Makes a policy for a cache of so many bytes.
pub type NewPolicy = fn(u64) -> Box<dyn Policy>;

pub trait Policy {
    /// A read arrives. Returns whether it is a hit.
    fn look_up(&mut self, request: &Op) -> bool;

    /// A read has ended. Returns whether its object was taken in, and adds those that made room to
    /// `evicted`.
    ///
    /// The object may be there already: the read was a hit, or another one ended first.
    fn admit(&mut self, object: ObjectId, bytes: u64, evicted: &mut Vec<ObjectId>) -> bool;

    /// Returns whether it was there.
    fn remove(&mut self, object: ObjectId) -> bool;

    /// The bytes of the largest object that it admits.
    fn largest_object(&self, budget_bytes: u64) -> u64 {
        budget_bytes
    }

    fn contains(&self, object: ObjectId) -> bool;

    fn used_bytes(&self) -> u64;
}

pub(super) struct ByPolicy {
    policy: Box<dyn Policy>,
    chunk_map: Arc<ChunkMap>,
    budget_bytes: u64,
    /// Empty between calls.
    evicted: Vec<ObjectId>,
}

impl ByPolicy {
    pub fn new(new_policy: NewPolicy, setup: &StrategySetup) -> Self {
        Self {
            policy: new_policy(setup.budget_bytes),
            chunk_map: setup.chunk_map.clone(),
            budget_bytes: setup.budget_bytes,
            evicted: Vec::new(),
        }
    }
}

impl Cache for ByPolicy {
    fn look_up(&mut self, request: &Op) -> Held {
        if self.policy.look_up(request) {
            Held::Whole
        } else {
            Held::Nothing
        }
    }

    fn offer(&mut self, object: ObjectId, changes: &mut CacheChanges) {
        let is_admitted =
            self.policy
                .admit(object, self.chunk_map.bytes(object), &mut self.evicted);
        for evicted in self.evicted.drain(..) {
            changes.push((evicted, Held::Nothing));
        }
        if is_admitted {
            changes.push((object, Held::Whole));
        }
    }

    fn wants(&self, object: ObjectId) -> bool {
        self.chunk_map.bytes(object) <= self.policy.largest_object(self.budget_bytes)
            && !self.policy.contains(object)
    }

    fn evict(&mut self, object: ObjectId, changes: &mut CacheChanges) {
        if self.policy.remove(object) {
            changes.push((object, Held::Nothing));
        }
    }

    fn cached_chunks(&self, object: ObjectId) -> usize {
        if self.policy.contains(object) {
            self.chunk_map.k(object)
        } else {
            0
        }
    }

    fn used_bytes(&self) -> Option<u64> {
        Some(self.policy.used_bytes())
    }
}
