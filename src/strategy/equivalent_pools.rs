//! `equivalent-pools`: the paper's prototype. An object with d cached chunks is read from the
//! (n,k-d) pool, and the cached chunks are taken to cost nothing.

use std::sync::Arc;

use super::cache::chunk_cache::ChunkCache;
use super::{CacheChanges, PendingRead, Route, Strategy, StrategySetup};
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::op::Op;
use crate::model::place::Place;
use crate::model::units::Seconds;
use crate::optimizer::{Assignment, Caching};

pub struct EquivalentPools {
    setup: StrategySetup,
    /// Only its books are kept: no chunk is in client memory.
    cache: ChunkCache,
}

impl EquivalentPools {
    pub fn new(setup: StrategySetup) -> Self {
        Self {
            cache: ChunkCache::new(
                setup.chunk_map.clone(),
                setup.budget_bytes,
                Caching::Functional,
            ),
            setup,
        }
    }
}

impl Strategy for EquivalentPools {
    fn route(&mut self, now: Seconds, _request: &Op, read: &mut PendingRead) -> Route {
        self.route_past_cache(now, read)
    }

    fn route_past_cache(&mut self, _now: Seconds, read: &mut PendingRead) -> Route {
        Route::Whole(Place::Pool(self.cached_chunks(read.object) as u8))
    }

    fn offer(&mut self, object: ObjectId, _changes: &mut CacheChanges) {
        self.cache.admit(
            object,
            ChunkSet::range(0..self.cache.planned(object)),
            &mut Vec::new(),
        );
    }

    fn wants(&self, object: ObjectId) -> bool {
        self.cache.planned(object) > self.cached_chunks(object)
    }

    /// The write goes to every pool that has a copy, so whichever is read next is fresh.
    fn invalidate(&mut self, object: ObjectId, _changes: &mut CacheChanges) -> Vec<Place> {
        self.cache.set(object, ChunkSet::EMPTY, &mut Vec::new());
        self.places(object)
    }

    /// As in the paper, a map that can change needs every object in every pool.
    fn places(&self, object: ObjectId) -> Vec<Place> {
        let needed = |cached: &usize| {
            self.setup.replans
                || *cached == self.cache.planned(object)
                || (self.setup.writes && *cached == 0)
        };
        (0..=self.setup.chunk_map.k(object))
            .filter(needed)
            .map(|cached| Place::Pool(cached as u8))
            .collect()
    }

    fn adopt(&mut self, plan: Arc<Assignment>) {
        self.cache.follow(&plan.cached_chunks);
    }

    fn cached_chunks(&self, object: ObjectId) -> usize {
        self.cache.held(object).len()
    }

    fn cached_bytes(&self) -> Option<u64> {
        Some(self.cache.used_bytes())
    }
}
