//! What `exact`, `functional` and `adaptive` share: the chunk cache, and getting past bad nodes.

use super::chunk_cache::ChunkCache;
use super::{CacheChanges, PendingRead, Route, Strategy, StrategySetup};
use crate::model::chunks::{ChunkSet, Place};
use crate::model::layout::ObjectId;
use crate::model::units::Seconds;
use crate::optimizer::Assignment;
use std::sync::Arc;

/// The part in which they differ.
pub trait Picker {
    /// Whether room that the plan leaves unused holds recently read objects meanwhile.
    const USES_SPARE_ROOM: bool = false;

    /// Which `count` chunks of the object to cache. By default the extra coded ones.
    fn to_cache(
        &self,
        setup: &StrategySetup,
        _plan: &Assignment,
        object: ObjectId,
        count: usize,
    ) -> ChunkSet {
        let n = setup.layout.n(object);
        ChunkSet::range(n..n + count)
    }

    /// `count` of the chunks `among`, or all of them if there are no more. It may add spares.
    fn pick(&mut self, context: &Context<'_>, count: usize, among: ChunkSet) -> ChunkSet;

    /// The chunk is being asked for. Returns when it becomes overdue, which is short of a timeout.
    fn sent(&mut self, _context: &Context<'_>, _chunk: usize) -> Seconds {
        f64::INFINITY
    }

    /// Whether one of `among` is likely to beat a chunk that was asked for at `sent_at` and is overdue.
    fn is_worth_racing(&self, _context: &Context<'_>, _sent_at: Seconds, _among: ChunkSet) -> bool {
        false
    }

    fn observe(&mut self, _context: &Context<'_>, _chunk: usize, _sent_at: Seconds, _arrived: bool) {}

    fn slowdowns(&self) -> Option<Vec<f64>> {
        None
    }
}

pub struct Context<'a> {
    pub setup: &'a StrategySetup,
    pub plan: &'a Assignment,
    pub object: ObjectId,
    pub now: Seconds,
}

impl Context<'_> {
    pub fn node(&self, chunk: usize) -> usize {
        self.setup.layout.nodes(self.object)[chunk] as usize
    }

    pub fn service(&self, chunk: usize) -> &crate::model::service::Moments {
        &self.setup.service[self.setup.layout.span(self.object).start + chunk]
    }

    fn timeout_s(&self, chunk: usize) -> Seconds {
        self.setup.chunk_timeout_s.unwrap_or_else(|| (100.0 * self.service(chunk).mean_s).max(1.0))
    }
}

pub struct Coded<P> {
    setup: StrategySetup,
    picker: P,
    plan: Arc<Assignment>,
    cache: ChunkCache,
    /// For each node that failed or timed out and has not answered since: when to probe it next.
    suspects: Vec<Option<Seconds>>,
    suspect_count: usize,
}

impl<P: Picker> Coded<P> {
    pub fn new(picker: P, setup: StrategySetup) -> Self {
        let (cache, suspects) =
            (ChunkCache::new(setup.layout.clone(), setup.budget_bytes), vec![None; setup.layout.node_count]);
        Self { setup, picker, plan: Arc::default(), cache, suspects, suspect_count: 0 }
    }

    fn suspect(&mut self, node: usize, probe_at: Option<Seconds>) {
        let before = std::mem::replace(&mut self.suspects[node], probe_at);
        self.suspect_count =
            self.suspect_count + usize::from(probe_at.is_some()) - usize::from(before.is_some());
    }

    /// The chunks not asked for yet: those on healthy nodes, and those on suspects.
    fn unasked(&self, read: &PendingRead) -> (ChunkSet, ChunkSet) {
        let nodes = self.setup.layout.nodes(read.object);
        let all = ChunkSet::range(0..nodes.len()) - read.cached - read.asked;
        if self.suspect_count == 0 {
            return (all, ChunkSet::EMPTY);
        }
        let doubtful: ChunkSet =
            all.iter().filter(|&chunk| self.suspects[nodes[chunk] as usize].is_some()).collect();
        (all - doubtful, doubtful)
    }

    /// Asks for as many chunks as the request is short of, from suspects only as a last resort.
    fn top_up(&mut self, now: Seconds, read: &mut PendingRead) {
        let counted_on = read.cached | read.arrived | (read.outstanding() - read.given_up);
        let short = self.setup.layout.k(read.object).saturating_sub(counted_on.len());
        let (healthy, doubtful) = self.unasked(read);
        let context = Context { setup: &self.setup, plan: &self.plan, object: read.object, now };
        let mut ask = if short > 0 { self.picker.pick(&context, short, healthy) } else { ChunkSet::EMPTY };
        if ask.len() < short {
            // A suspect may well be dead, so all are asked at once rather than one timeout after another.
            ask |= doubtful;
        }
        for chunk in (doubtful - ask).iter().filter(|_| short > 0) {
            if let Some(probe_at) =
                self.suspects[context.node(chunk)].as_mut().filter(|probe_at| **probe_at <= now)
            {
                *probe_at = now + context.timeout_s(chunk);
                ask |= ChunkSet::of(chunk);
                read.given_up |= ChunkSet::of(chunk);
            }
        }
        for chunk in ask.iter() {
            read.times[chunk] = (now, self.picker.sent(&context, chunk).min(now + context.timeout_s(chunk)));
        }
        read.asked |= ask;
        let awaited = read.outstanding() - read.given_up;
        read.review_at = awaited.iter().map(|chunk| read.times[chunk].1).fold(f64::INFINITY, f64::min);
    }
}

impl<P: Picker> Strategy for Coded<P> {
    fn route(&mut self, now: Seconds, read: &mut PendingRead) -> Route {
        read.cached = self.cache.held(read.object);
        read.times.resize(self.setup.layout.n(read.object), (now, now));
        self.top_up(now, read);
        Route::Chunks
    }

    fn observe(&mut self, now: Seconds, read: &PendingRead, chunk: usize) {
        let context = Context { setup: &self.setup, plan: &self.plan, object: read.object, now };
        let arrived = read.arrived.contains(chunk);
        self.picker.observe(&context, chunk, read.times[chunk].0, arrived);
        if !arrived || self.suspect_count > 0 {
            self.suspect(context.node(chunk), (!arrived).then(|| now + context.timeout_s(chunk)));
        }
    }

    fn review(&mut self, now: Seconds, read: &mut PendingRead) {
        for chunk in (read.outstanding() - read.given_up).iter() {
            let context = Context { setup: &self.setup, plan: &self.plan, object: read.object, now };
            let (sent_at, due_at) = read.times[chunk];
            let timeout_at = sent_at + context.timeout_s(chunk);
            if now >= timeout_at {
                read.given_up |= ChunkSet::of(chunk);
                self.suspect(context.node(chunk), Some(now + context.timeout_s(chunk)));
            } else if now >= due_at && self.picker.is_worth_racing(&context, sent_at, self.unasked(read).0) {
                read.given_up |= ChunkSet::of(chunk);
            } else if now >= due_at {
                read.times[chunk].1 = timeout_at.min(now + 0.5 * (now - sent_at) + 1e-6);
            }
        }
        self.top_up(now, read);
    }

    fn offer(&mut self, object: ObjectId, changes: &mut CacheChanges) {
        let counts =
            [P::USES_SPARE_ROOM.then(|| self.setup.layout.k(object)), Some(self.cache.planned(object))];
        for count in counts.into_iter().flatten() {
            if self.cache.admit(object, self.picker.to_cache(&self.setup, &self.plan, object, count), changes)
            {
                return;
            }
        }
    }

    fn invalidate(&mut self, object: ObjectId, changes: &mut CacheChanges) -> Vec<Place> {
        self.cache.set(object, ChunkSet::EMPTY, changes);
        self.places(object)
    }

    fn places(&self, _object: ObjectId) -> Vec<Place> {
        vec![Place::Chunks]
    }

    fn adopt(&mut self, plan: Arc<Assignment>) {
        self.cache.follow(&plan.cached_chunks);
        self.plan = plan;
    }

    fn cached_chunks(&self, object: ObjectId) -> usize {
        self.cache.held(object).len()
    }

    fn cached_bytes(&self) -> Option<u64> {
        Some(self.cache.used_bytes())
    }

    fn slowdowns(&self) -> Option<Vec<f64>> {
        self.picker.slowdowns()
    }
}
