//! Writing an object's chunks while some of its nodes are down.
//!
//! As in Ceph, a write waits for every node that answers, and stands once enough have it. The
//! chunks that it missed are stale, and are not read until a later write reaches them.

use super::context::Context;
use super::health::Health;
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::units::Seconds;
use crate::strategy::{ChunkTimes, PendingRead, StrategySetup};
use hashbrown::HashMap;

/// For each object that has any.
pub type StaleChunks = HashMap<ObjectId, ChunkSet>;

/// A write keeps its books in a [`PendingRead`]: a chunk that has `arrived` is written.
pub struct ChunkWrites<'a> {
    pub(super) setup: &'a StrategySetup,
    pub(super) health: &'a mut Health,
    pub(super) stale: &'a mut StaleChunks,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WriteState {
    Waiting,
    Written,
    Failed,
}

impl<'a> ChunkWrites<'a> {
    fn context(&self, now: Seconds, write: &PendingRead) -> Context<'a> {
        Context {
            setup: self.setup,
            object: write.object,
            now,
        }
    }

    fn all_chunks(&self, object: ObjectId) -> ChunkSet {
        ChunkSet::range(0..self.setup.chunk_map.n(object))
    }

    /// Ceph's default `min_size`: one chunk more than k, unless that is all of them.
    fn min_chunks(&self, object: ObjectId) -> usize {
        let chunk_map = &self.setup.chunk_map;
        (chunk_map.k(object) + 1).min(chunk_map.n(object) - 1)
    }

    /// Chooses the chunks to write. Suspects are left out, but for a probe.
    pub fn start(&mut self, now: Seconds, write: &mut PendingRead) {
        let context = self.context(now, write);
        let all = self.all_chunks(write.object);
        self.health.suspect_the_silent(now);
        write.given_up = self.health.on_suspects(&context, all);
        let mut chunks = all - write.given_up;
        for chunk in write.given_up.iter() {
            if self.health.is_probe_due(&context, chunk) {
                self.health.suspect(&context, chunk);
                chunks |= ChunkSet::of(chunk);
            }
        }
        write.times.resize(all.len(), ChunkTimes::default());
        self.ask(&context, write, chunks);
    }

    fn ask(&mut self, context: &Context<'_>, write: &mut PendingRead, chunks: ChunkSet) {
        for chunk in chunks.iter() {
            self.health.asked(context, chunk);
            write.times[chunk].sent_at = context.now;
        }
        write.asked |= chunks;
    }

    /// A chunk's write ended, possibly after the object's did.
    pub fn observe(&mut self, now: Seconds, write: &PendingRead, chunk: usize) {
        self.health.ended(&self.context(now, write), write, chunk);
    }

    /// Gives up on the nodes that have fallen silent, turns to the suspects if the others are too
    /// few, and sets the time of the next review.
    pub fn review(&mut self, now: Seconds, write: &mut PendingRead) -> WriteState {
        let context = self.context(now, write);
        write.review_at = f64::INFINITY;
        for chunk in write.awaited().iter() {
            let silent_at = self.health.silent_at(&context, chunk);
            if now >= silent_at {
                write.given_up |= ChunkSet::of(chunk);
                self.health.suspect(&context, chunk);
            } else {
                write.review_at = write.review_at.min(silent_at);
            }
        }
        let min_chunks = self.min_chunks(write.object);
        if (write.arrived | write.awaited()).len() < min_chunks {
            let left_out = self.all_chunks(write.object) - write.asked;
            self.ask(&context, write, left_out);
        }
        if (write.asked - write.failed).len() < min_chunks {
            return WriteState::Failed;
        }
        if !write.awaited().is_empty() || write.arrived.len() < min_chunks {
            return WriteState::Waiting;
        }
        let missed = self.all_chunks(write.object) - write.arrived;
        if missed.is_empty() {
            self.stale.remove(&write.object);
        } else {
            self.stale.insert(write.object, missed);
        }
        WriteState::Written
    }
}
