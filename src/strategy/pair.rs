//! A strategy that is a cache, and a read path for what the cache lacks.

use std::sync::Arc;

use super::cache::shared::SharedCache;
use super::cache::{Cache, CacheKind, SpareRoom};
use super::miss_shares::MissShares;
use super::reads::{ReadPath, ReadsKind};
use super::{CacheChanges, ChunkWrites, Held, PendingRead, Route, Strategy, StrategySetup};
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::op::Op;
use crate::model::place::Place;
use crate::model::units::Seconds;
use crate::optimizer::Assignment;

pub struct Pair {
    cache: Box<dyn Cache>,
    reads: Box<dyn ReadPath>,
    place: Place,
    /// Kept only where a plan directs the reads that a policy lets through.
    misses: Option<MissShares>,
}

impl Pair {
    pub fn new(cache: &CacheKind, reads: &ReadsKind, setup: StrategySetup) -> Self {
        // A plan's probabilities are for the chunks that it caches, and for no others.
        let spare_room = if reads.follows_plan {
            SpareRoom::Empty
        } else {
            SpareRoom::Lent
        };
        let plans_for_misses = reads.follows_plan && cache.policy().is_some();
        Self {
            misses: plans_for_misses.then(|| MissShares::new(setup.chunk_map.len())),
            cache: cache.build(&setup, spare_room),
            reads: (reads.build)(setup),
            place: reads.storage.place(),
        }
    }

    fn look_up(&mut self, request: &Op) -> Held {
        let held = self.cache.look_up(request);
        if let Some(misses) = &mut self.misses {
            misses.note(request.object, held == Held::Nothing);
        }
        held
    }
}

impl Strategy for Pair {
    fn route(&mut self, now: Seconds, request: &Op, read: &mut PendingRead) -> Route {
        let held = self.look_up(request);
        if let Some(shared) = self.cache.shared() {
            read.in_pool = shared.expected(request.object);
            read.cached = read.in_pool;
        }
        match held {
            Held::Whole if read.in_pool.is_empty() => return Route::Memory,
            Held::Whole => return Route::Chunks,
            Held::Chunks(chunks) => read.cached = chunks,
            Held::Nothing => {}
        }
        self.reads.route(now, read)
    }

    /// Part of an object that is cached whole is of no use, since the read path may read only whole ones.
    fn route_after_miss(&mut self, now: Seconds, read: &mut PendingRead, chunk: usize) -> Route {
        let shared = self
            .cache
            .shared()
            .expect("only a shared cache lacks what it is asked for");
        shared.note_missing(read.object);
        if shared.is_all_or_none() {
            (read.cached, read.in_pool) = (ChunkSet::EMPTY, ChunkSet::EMPTY);
            return self.reads.route(now, read);
        }
        read.cached = read.cached - ChunkSet::of(chunk);
        self.reads.review(now, read);
        Route::Chunks
    }

    fn shared(&mut self) -> Option<&mut SharedCache> {
        self.cache.shared()
    }

    fn route_past_cache(&mut self, now: Seconds, read: &mut PendingRead) -> Route {
        self.reads.route(now, read)
    }

    fn recall(&mut self, request: &Op, changes: &mut CacheChanges) {
        self.look_up(request);
        self.cache.offer(request.object, changes);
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

    fn wants(&self, object: ObjectId) -> bool {
        self.cache.wants(object)
    }

    fn invalidate(&mut self, object: ObjectId, changes: &mut CacheChanges) -> Vec<Place> {
        self.cache.evict(object, changes);
        self.places(object)
    }

    fn chunk_writes(&mut self) -> Option<ChunkWrites<'_>> {
        self.reads
            .chunk_writes()
            .filter(|_| self.place == Place::Chunks)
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

    fn miss_shares(&self) -> Option<Vec<f64>> {
        self.misses.as_ref().map(MissShares::by_object)
    }

    fn slowdowns(&self) -> Option<Vec<f64>> {
        self.reads.slowdowns()
    }
}
