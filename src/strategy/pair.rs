//! A strategy that is a cache, and a read path for what the cache lacks.

use super::cache::{Cache, CacheKind, SpareRoom};
use super::reads::{ReadPath, ReadsKind};
use super::{CacheChanges, Held, PendingRead, Route, Strategy, StrategySetup};
use crate::model::chunks::Place;
use crate::model::layout::ObjectId;
use crate::model::units::Seconds;
use crate::optimizer::Assignment;
use std::sync::Arc;

pub struct Pair {
    cache: Box<dyn Cache>,
    reads: Box<dyn ReadPath>,
    place: Place,
}

impl Pair {
    pub fn new(cache: &CacheKind, reads: &ReadsKind, setup: StrategySetup) -> Self {
        // A plan's probabilities are for the chunks that it caches, and for no others.
        let spare_room = if reads.follows_plan {
            SpareRoom::Empty
        } else {
            SpareRoom::Lent
        };
        Self {
            cache: cache.build(&setup, spare_room),
            reads: (reads.build)(setup),
            place: reads.storage.place(),
        }
    }
}

impl Strategy for Pair {
    fn route(&mut self, now: Seconds, read: &mut PendingRead) -> Route {
        match self.cache.look_up(read.object) {
            Held::Whole => return Route::Memory,
            Held::Chunks(chunks) => read.cached = chunks,
            Held::Nothing => {}
        }
        self.reads.route(now, read)
    }

    fn observe(&mut self, now: Seconds, read: &PendingRead, chunk: usize) {
        self.reads.observe(now, read, chunk);
    }

    fn review(&mut self, now: Seconds, read: &mut PendingRead) {
        self.reads.review(now, read);
    }

    fn offer(&mut self, object: ObjectId, changes: &mut CacheChanges) {
        self.cache.offer(object, changes);
    }

    fn invalidate(&mut self, object: ObjectId, changes: &mut CacheChanges) -> Vec<Place> {
        self.cache.evict(object, changes);
        self.places(object)
    }

    fn places(&self, _object: ObjectId) -> Vec<Place> {
        vec![self.place]
    }

    fn adopt(&mut self, plan: Arc<Assignment>) {
        self.cache.adopt(&plan);
        self.reads.adopt(&plan);
    }

    fn cached_chunks(&self, object: ObjectId) -> usize {
        self.cache.cached_chunks(object)
    }

    fn cached_bytes(&self) -> Option<u64> {
        self.cache.used_bytes()
    }

    fn slowdowns(&self) -> Option<Vec<f64>> {
        self.reads.slowdowns()
    }
}
