//! The ways of caching and reading. A strategy does no I/O: requests and completions go in, and
//! reads come out.
//!
//! Most strategies are a [`cache`] paired with a path for the [`reads`] that it cannot serve. Code
//! outside this folder asks a strategy for its [`Needs`], and never looks at its name.

pub mod cache;
mod equivalent_pools;
mod miss_shares;
mod name;
mod needs;
mod pair;
mod reads;
#[cfg(test)]
mod tests;

pub use name::StrategyName;
pub use needs::{CacheLocation, Needs, Storage};
pub use reads::writes::{ChunkWrites, WriteState};

use std::sync::Arc;

use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::chunks::ChunkSet;
use crate::model::op::Op;
use crate::model::place::Place;
use crate::model::range::ByteRange;
use crate::model::service::Moments;
use crate::model::settings::Adapting;
use crate::model::units::Seconds;
use crate::optimizer::Assignment;
use cache::shared::SharedCache;

/// What every strategy is given.
#[derive(Clone)]
pub struct StrategySetup {
    pub chunk_map: Arc<ChunkMap>,
    /// For each stored chunk.
    pub service: Arc<[Moments]>,
    pub budget_bytes: u64,
    /// After this a chunk is replaced and its node avoided. None: 100 mean service times, at least
    /// 1 s.
    pub chunk_timeout_s: Option<Seconds>,
    pub adapting: Adapting,
    /// Whether the plan can change during the cell.
    pub replans: bool,
    pub writes: bool,
    /// How many share the cluster, this one included.
    pub clients: u32,
    /// The bound on moves into a shared cache. Only the client that keeps that cache has one.
    pub moved_bytes_per_s: Option<f64>,
    pub seed: u64,
}

pub enum Route {
    /// The whole object is in client memory.
    Memory,
    Whole(Place),
    /// As the [`PendingRead`] now says.
    Chunks,
}

/// What client memory holds of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Held {
    Nothing,
    Whole,
    Chunks(ChunkSet),
}

/// Evictions come before the addition that they make room for.
pub type CacheChanges = Vec<(ObjectId, Held)>;

/// One request's way to k chunks.
#[derive(Clone, Debug, Default)]
pub struct PendingRead {
    pub object: ObjectId,
    /// None where all of the object is read.
    pub range: Option<ByteRange>,
    /// The data chunks that have the range's bytes. They do in the place of any k.
    pub covering: ChunkSet,
    pub cached: ChunkSet,
    /// Those of `cached` that are in a shared pool, and have yet to come from it.
    pub in_pool: ChunkSet,
    /// The strategy adds to this; the driver sends what is new.
    pub asked: ChunkSet,
    pub arrived: ChunkSet,
    pub failed: ChunkSet,
    /// Outstanding, but no longer counted on.
    pub given_up: ChunkSet,
    /// When the strategy wants another look, if the request is still waiting then.
    pub review_at: Seconds,
    /// For each stored chunk. Only those that were asked for mean anything.
    pub times: Vec<ChunkTimes>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ChunkTimes {
    pub sent_at: Seconds,
    /// When it becomes overdue, or times out.
    pub due_at: Seconds,
}

impl PendingRead {
    pub fn restart(&mut self, object: ObjectId) {
        *self = Self {
            object,
            review_at: f64::INFINITY,
            times: std::mem::take(&mut self.times),
            ..Self::default()
        };
    }

    /// Whether these chunks would serve it, beside the cached ones.
    #[inline]
    pub fn is_served_by(&self, chunks: ChunkSet, k: usize) -> bool {
        self.is_served_from(chunks | self.cached, k)
    }

    #[inline]
    fn is_served_from(&self, all: ChunkSet, k: usize) -> bool {
        all.len() >= k || (self.range.is_some() && (self.covering - all).is_empty())
    }

    /// Whether the chunks that have come serve it.
    #[inline]
    pub fn is_at_hand(&self, k: usize) -> bool {
        self.is_served_from(self.arrived | (self.cached - self.in_pool), k)
    }

    /// A range needs only its own chunks of a shared pool, for as long as it need not be decoded.
    pub fn wanted_of_pool(&self) -> ChunkSet {
        let counted_on = self.cached | self.arrived | self.awaited();
        match self.range {
            Some(_) if (self.covering - counted_on).is_empty() => self.in_pool & self.covering,
            _ => self.in_pool,
        }
    }

    /// The fewest chunks that it could fetch.
    #[inline]
    pub fn needed(&self, k: usize) -> usize {
        let to_decode = k - self.cached.len();
        match self.range {
            Some(_) => to_decode.min((self.covering - self.cached).len()),
            None => to_decode,
        }
    }

    pub fn outstanding(&self) -> ChunkSet {
        self.asked - self.arrived - self.failed
    }

    /// Outstanding, and still counted on.
    pub fn awaited(&self) -> ChunkSet {
        self.outstanding() - self.given_up
    }
}

pub trait Strategy {
    /// A read starts, at `now` or later than it was scheduled.
    fn route(&mut self, now: Seconds, request: &Op, read: &mut PendingRead) -> Route;

    /// A read that is to fill the cache starts. The cache takes no note of it.
    fn route_past_cache(&mut self, now: Seconds, read: &mut PendingRead) -> Route;

    /// A shared pool did not give this chunk, which the read counted on.
    fn route_after_miss(&mut self, now: Seconds, read: &mut PendingRead, _chunk: usize) -> Route {
        self.route_past_cache(now, read)
    }

    /// Its cache, if that is in a pool that all clients share.
    fn shared(&mut self) -> Option<&mut SharedCache> {
        None
    }

    /// A read from before the cell, which is not timed. It leaves in the cache what it would have.
    fn recall(&mut self, request: &Op, changes: &mut CacheChanges) {
        self.offer(request.object, changes);
    }

    /// A chunk's read ended, possibly after its request was served.
    fn observe(&mut self, _now: Seconds, _read: &PendingRead, _chunk: usize) {}

    /// A chunk failed, or the time for a review came.
    fn review(&mut self, _now: Seconds, _read: &mut PendingRead) {}

    /// The object was read and its bytes are at hand, so caching it costs no traffic.
    fn offer(&mut self, _object: ObjectId, _changes: &mut CacheChanges) {}

    /// Whether it would cache more of the object than it has, given its bytes.
    fn wants(&self, _object: ObjectId) -> bool {
        false
    }

    /// The object is about to be written. Returns where the new bytes go.
    fn invalidate(&mut self, object: ObjectId, changes: &mut CacheChanges) -> Vec<Place>;

    /// None where Ceph writes the shards, and so deals with OSDs that are down.
    fn chunk_writes(&mut self) -> Option<ChunkWrites<'_>> {
        None
    }

    /// Where the object must be stored before the cell starts.
    fn places(&self, object: ObjectId) -> Vec<Place>;

    fn adopt(&mut self, _plan: Arc<Assignment>) {}

    /// The paper's d for this object, right now.
    fn cached_chunks(&self, _object: ObjectId) -> usize {
        0
    }

    /// None where the strategy keeps no cache of its own.
    fn cached_bytes(&self) -> Option<u64> {
        None
    }

    /// For each object, the share of its reads that reach the OSDs. None where a plan fills the
    /// cache, or nothing does.
    fn miss_shares(&self) -> Option<Vec<f64>> {
        None
    }

    /// For each node, its measured service time over its calibrated one.
    fn slowdowns(&self) -> Option<Vec<f64>> {
        None
    }
}
