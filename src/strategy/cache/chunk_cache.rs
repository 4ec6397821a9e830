//! Which chunks are cached, following a plan lazily as the paper does.
//!
//! A planned chunk enters when its object is next read. A chunk that the plan no longer wants stays
//! useful until its room is needed.

use super::recency::Recency;
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::chunks::ChunkSet;
use crate::optimizer::Caching;
use crate::strategy::{CacheChanges, Held};
use std::sync::Arc;

pub struct ChunkCache {
    /// Whether an object is held with all of its chunks or with none.
    is_all_or_none: bool,
    chunk_map: Arc<ChunkMap>,
    budget_bytes: u64,
    used_bytes: u64,
    held: Vec<ChunkSet>,
    planned: Vec<u8>,
    /// Objects that hold more chunks than planned, and those chunks' bytes.
    surplus: Recency,
    surplus_bytes: u64,
}

impl ChunkCache {
    pub fn new(chunk_map: Arc<ChunkMap>, budget_bytes: u64, caching: Caching) -> Self {
        let held = vec![ChunkSet::EMPTY; chunk_map.len()];
        let planned = vec![0; chunk_map.len()];
        Self {
            is_all_or_none: caching == Caching::Whole,
            chunk_map,
            budget_bytes,
            used_bytes: 0,
            held,
            planned,
            surplus: Recency::default(),
            surplus_bytes: 0,
        }
    }

    pub fn held(&self, object: ObjectId) -> ChunkSet {
        self.held[object as usize]
    }

    pub fn in_memory(&self, object: ObjectId) -> Held {
        let chunks = self.held(object);
        if chunks.is_empty() {
            Held::Nothing
        } else if self.is_all_or_none {
            Held::Whole
        } else {
            Held::Chunks(chunks)
        }
    }

    pub fn planned(&self, object: ObjectId) -> usize {
        self.planned[object as usize].into()
    }

    pub fn used_bytes(&self) -> u64 {
        self.used_bytes
    }

    pub fn follow(&mut self, planned: &[u8]) {
        for object in self.chunk_map.objects() {
            if self.planned[object as usize] != planned[object as usize] {
                self.update(object, self.held(object), planned[object as usize]);
            }
        }
    }

    /// Holds `wanted` of the object if evicting surplus makes room for it. Returns whether it does.
    pub fn admit(
        &mut self,
        object: ObjectId,
        wanted: ChunkSet,
        changes: &mut CacheChanges,
    ) -> bool {
        self.surplus.touch(object);
        let held = self.held(object);
        if wanted == held || wanted.len() < held.len() {
            return true;
        }
        let added = (wanted.len() - held.len()) as u64 * self.chunk_map.chunk_bytes(object);
        if self.used_bytes + added - (self.surplus_bytes - self.surplus_of(object))
            > self.budget_bytes
        {
            return false;
        }
        while self.used_bytes + added > self.budget_bytes
            && let Some(victim) = self.surplus.oldest()
        {
            self.trim(victim, self.used_bytes + added - self.budget_bytes, changes);
        }
        self.set(object, wanted, changes);
        true
    }

    /// Evicts as much of the object's surplus as frees `bytes`, or all of it.
    fn trim(&mut self, object: ObjectId, bytes: u64, changes: &mut CacheChanges) {
        let held = self.held(object);
        let mut keep = self.planned(object);
        if !self.is_all_or_none {
            let evicted = bytes.div_ceil(self.chunk_map.chunk_bytes(object).max(1));
            keep = keep.max(held.len().saturating_sub(evicted as usize));
        }
        self.set(object, held.iter().take(keep).collect(), changes);
    }

    pub fn set(&mut self, object: ObjectId, chunks: ChunkSet, changes: &mut CacheChanges) {
        if chunks != self.held(object) {
            self.update(object, chunks, self.planned[object as usize]);
            changes.push((object, self.in_memory(object)));
        }
    }

    fn surplus_of(&self, object: ObjectId) -> u64 {
        self.held(object).len().saturating_sub(self.planned(object)) as u64
            * self.chunk_map.chunk_bytes(object)
    }

    fn update(&mut self, object: ObjectId, chunks: ChunkSet, planned: u8) {
        let chunk_bytes = self.chunk_map.chunk_bytes(object);
        self.surplus_bytes -= self.surplus_of(object);
        self.used_bytes = self.used_bytes - self.held(object).len() as u64 * chunk_bytes
            + chunks.len() as u64 * chunk_bytes;
        self.held[object as usize] = chunks;
        self.planned[object as usize] = planned;
        self.surplus_bytes += self.surplus_of(object);
        if chunks.len() <= planned.into() {
            self.surplus.remove(object);
        } else if !self.surplus.contains(object) {
            self.surplus.insert(object);
        }
    }
}
