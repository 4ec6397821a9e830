//! `lru`: whole objects in client memory, the least recently used leaving first.

use super::{CacheChanges, Held, PendingRead, Route, Strategy, StrategySetup};
use crate::model::chunks::Place;
use crate::model::layout::{Layout, ObjectId};
use crate::model::units::Seconds;
use std::sync::Arc;

/// A set of objects in the order of their last use.
#[derive(Default)]
pub struct Recency(hashlink::LinkedHashSet<ObjectId, foldhash::fast::FixedState>);

impl Recency {
    pub fn contains(&self, object: ObjectId) -> bool {
        self.0.contains(&object)
    }

    /// Makes the object the most recent, if it is there.
    pub fn touch(&mut self, object: ObjectId) -> bool {
        self.0.to_back(&object)
    }

    pub fn insert(&mut self, object: ObjectId) {
        self.0.insert(object);
    }

    pub fn remove(&mut self, object: ObjectId) -> bool {
        self.0.remove(&object)
    }

    pub fn oldest(&self) -> Option<ObjectId> {
        self.0.front().copied()
    }
}

pub struct Lru {
    layout: Arc<Layout>,
    budget_bytes: u64,
    used_bytes: u64,
    recency: Recency,
}

impl Lru {
    pub fn new(setup: StrategySetup) -> Self {
        Self {
            layout: setup.layout,
            budget_bytes: setup.budget_bytes,
            used_bytes: 0,
            recency: Recency::default(),
        }
    }

    fn evict(&mut self, object: ObjectId, changes: &mut CacheChanges) {
        if self.recency.remove(object) {
            self.used_bytes -= self.layout.bytes(object);
            changes.push((object, Held::Nothing));
        }
    }
}

impl Strategy for Lru {
    fn route(&mut self, _now: Seconds, read: &mut PendingRead) -> Route {
        if self.recency.touch(read.object) { Route::Memory } else { Route::Whole(Place::Pool(0)) }
    }

    fn offer(&mut self, object: ObjectId, changes: &mut CacheChanges) {
        let bytes = self.layout.bytes(object);
        if self.recency.touch(object) || bytes > self.budget_bytes {
            return;
        }
        while let Some(oldest) = self.recency.oldest().filter(|_| self.used_bytes + bytes > self.budget_bytes)
        {
            self.evict(oldest, changes);
        }
        self.recency.insert(object);
        self.used_bytes += bytes;
        changes.push((object, Held::Whole));
    }

    fn invalidate(&mut self, object: ObjectId, changes: &mut CacheChanges) -> Vec<Place> {
        self.evict(object, changes);
        self.places(object)
    }

    fn places(&self, _object: ObjectId) -> Vec<Place> {
        vec![Place::Pool(0)]
    }

    fn cached_chunks(&self, object: ObjectId) -> usize {
        if self.recency.contains(object) { self.layout.k(object) } else { 0 }
    }

    fn cached_bytes(&self) -> Option<u64> {
        Some(self.used_bytes)
    }
}
