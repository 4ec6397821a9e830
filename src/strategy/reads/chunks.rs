//! What the read paths that choose chunks share: asking for enough, and getting past bad nodes.

use super::ReadPath;
use super::budget::ExtraReads;
use super::context::Context;
use super::health::Health;
use super::writes::{ChunkWrites, StaleChunks};
use crate::model::chunks::ChunkSet;
use crate::model::units::Seconds;
use crate::optimizer::Assignment;
use crate::optimizer::live::cost_to_others_s;
use crate::strategy::{ChunkTimes, PendingRead, Route, StrategySetup};
use std::sync::Arc;

/// What a plan is told of a suspect: slow enough that it reads there only what it must.
const SUSPECT_SLOWDOWN: f64 = 20.0;

/// The part in which they differ.
pub trait Picker {
    /// `count` of the chunks `among`, or all of them if there are no more. It may add up to
    /// `max_spares`.
    fn pick(
        &mut self,
        context: &Context<'_>,
        count: usize,
        max_spares: usize,
        among: ChunkSet,
    ) -> ChunkSet;

    /// The share of the time that the nodes are busy, if it keeps track of that.
    fn utilization(&self) -> Option<f64> {
        None
    }

    /// The chunk is being asked for. Returns when it becomes overdue, which is short of a timeout.
    fn sent(&mut self, _context: &Context<'_>, _chunk: usize) -> Seconds {
        f64::INFINITY
    }

    /// How long the chunk would take if it were asked for now. None if it cannot tell.
    fn expected_s(&self, _context: &Context<'_>, _chunk: usize) -> Option<Seconds> {
        None
    }

    fn observe(
        &mut self,
        _context: &Context<'_>,
        _chunk: usize,
        _sent_at: Seconds,
        _arrived: bool,
    ) {
    }

    fn adopt(&mut self, _plan: &Arc<Assignment>) {}

    fn slowdowns(&self) -> Option<Vec<f64>> {
        None
    }
}

pub struct ChunkReads<P> {
    setup: StrategySetup,
    picker: P,
    health: Health,
    extra_reads: ExtraReads,
    stale: StaleChunks,
}

impl<P: Picker> ChunkReads<P> {
    pub fn new(picker: P, setup: StrategySetup) -> Self {
        Self {
            health: Health::new(setup.chunk_map.node_count),
            extra_reads: ExtraReads::default(),
            stale: StaleChunks::new(),
            setup,
            picker,
        }
    }

    /// The stored chunks that the request may still ask for.
    fn unasked(&self, read: &PendingRead) -> ChunkSet {
        let stale = self.stale.get(&read.object).copied().unwrap_or_default();
        ChunkSet::range(0..self.setup.chunk_map.n(read.object)) - stale - read.cached - read.asked
    }

    /// How many more chunks the request needs than it has or awaits.
    fn shortfall(&self, read: &PendingRead) -> usize {
        let k = self.setup.chunk_map.k(read.object);
        let counted_on = read.cached | read.arrived | read.awaited();
        if read.is_served_by(counted_on, k) {
            0
        } else {
            k - counted_on.len()
        }
    }

    /// Whether another chunk is likely to beat this late one, whose node is slow and not silent,
    /// by more than it delays other requests. Busy OSDs reorder reads, so many are a little late.
    fn is_worth_racing(&self, context: &Context<'_>, read: &PendingRead, late: usize) -> bool {
        let unasked = self.unasked(read);
        let healthy = unasked - self.health.on_suspects(context, unasked);
        // A late read is expected to take about half as long again as it has so far.
        let left_s = 0.5 * (context.now - read.times[late].sent_at);
        let utilization = self.picker.utilization().unwrap_or(0.0);
        healthy.iter().any(|chunk| {
            let expected_s = self
                .picker
                .expected_s(context, chunk)
                .unwrap_or_else(|| self.health.latency_s(context, chunk));
            expected_s + cost_to_others_s(utilization, context.service(chunk).mean_s) < left_s
        })
    }

    /// Asks for as many chunks as the request is short of, and sets the time of its next review.
    fn top_up(&mut self, now: Seconds, read: &mut PendingRead) {
        let short = self.shortfall(read);
        if short > 0 {
            self.ask_for(short, now, read);
        }
        read.review_at = read
            .awaited()
            .iter()
            .map(|chunk| read.times[chunk].due_at)
            .fold(f64::INFINITY, f64::min);
    }

    /// Suspects are asked only as a last resort, or as a probe that the request does not wait for.
    fn ask_for(&mut self, count: usize, now: Seconds, read: &mut PendingRead) {
        let context = Context {
            setup: &self.setup,
            object: read.object,
            now,
        };
        let unasked = self.unasked(read);
        self.health.suspect_the_silent(now);
        let doubtful = self.health.on_suspects(&context, unasked);
        let max_spares = self.extra_reads.spares_allowed();
        let mut ask = self
            .picker
            .pick(&context, count, max_spares, unasked - doubtful);
        self.extra_reads
            .spend(ask.len().saturating_sub(count).min(max_spares));
        if ask.len() < count {
            // A suspect may well be dead, so all are asked at once rather than one timeout after
            // another.
            ask |= doubtful;
        }
        for chunk in (doubtful - ask).iter() {
            if self.health.is_probe_due(&context, chunk) {
                self.health.suspect(&context, chunk);
                ask |= ChunkSet::of(chunk);
                read.given_up |= ChunkSet::of(chunk);
            }
        }
        self.send(ask, now, read);
    }

    /// A range is read from the data chunks that have it, if those are sound.
    fn ask_for_covering(&mut self, now: Seconds, read: &mut PendingRead) {
        let context = Context {
            setup: &self.setup,
            object: read.object,
            now,
        };
        let wanted = read.covering - read.cached;
        self.health.suspect_the_silent(now);
        let sound = self.unasked(read) - self.health.on_suspects(&context, wanted);
        if (wanted - sound).is_empty() {
            self.send(wanted, now, read);
        }
    }

    fn send(&mut self, chunks: ChunkSet, now: Seconds, read: &mut PendingRead) {
        let context = Context {
            setup: &self.setup,
            object: read.object,
            now,
        };
        for chunk in chunks.iter() {
            self.health.asked(&context, chunk);
            let overdue_at = self.picker.sent(&context, chunk);
            read.times[chunk] = ChunkTimes {
                sent_at: now,
                due_at: overdue_at.min(now + context.timeout_s(chunk)),
            };
        }
        read.asked |= chunks;
    }
}

impl<P: Picker> ReadPath for ChunkReads<P> {
    fn route(&mut self, now: Seconds, read: &mut PendingRead) -> Route {
        read.times
            .resize(self.setup.chunk_map.n(read.object), ChunkTimes::default());
        let k = self.setup.chunk_map.k(read.object);
        let needed = read.needed(k);
        self.extra_reads.earn(needed, self.picker.utilization());
        if needed + read.cached.len() < k {
            self.ask_for_covering(now, read);
        }
        self.top_up(now, read);
        Route::Chunks
    }

    fn observe(&mut self, now: Seconds, read: &PendingRead, chunk: usize) {
        let context = Context {
            setup: &self.setup,
            object: read.object,
            now,
        };
        let arrived = read.arrived.contains(chunk);
        self.picker
            .observe(&context, chunk, read.times[chunk].sent_at, arrived);
        self.health.ended(&context, read, chunk);
    }

    fn review(&mut self, now: Seconds, read: &mut PendingRead) {
        let context = Context {
            setup: &self.setup,
            object: read.object,
            now,
        };
        for chunk in read.awaited().iter() {
            let ChunkTimes { sent_at, due_at } = read.times[chunk];
            if now < due_at {
                continue;
            }
            let silent_at = self.health.silent_at(&context, chunk);
            if now >= silent_at {
                read.given_up |= ChunkSet::of(chunk);
                self.health.suspect(&context, chunk);
            } else if self.extra_reads.allows_race() && self.is_worth_racing(&context, read, chunk)
            {
                read.given_up |= ChunkSet::of(chunk);
                // A spare that is on its way may stand in for it, at no cost.
                // A range that was read from its own chunks takes several in its place.
                let most = if read.range.is_some() { usize::MAX } else { 1 };
                self.extra_reads.spend(self.shortfall(read).min(most));
            } else {
                read.times[chunk].due_at = silent_at.min(now + 0.5 * (now - sent_at) + 1e-6);
            }
        }
        self.top_up(now, read);
    }

    fn chunk_writes(&mut self) -> Option<ChunkWrites<'_>> {
        Some(ChunkWrites {
            setup: &self.setup,
            health: &mut self.health,
            stale: &mut self.stale,
        })
    }

    fn adopt(&mut self, plan: &Arc<Assignment>) {
        self.picker.adopt(plan);
    }

    fn slowdowns(&self) -> Option<Vec<f64>> {
        let mut slowdowns = self.picker.slowdowns()?;
        for (node, slowdown) in slowdowns.iter_mut().enumerate() {
            if self.health.is_suspect(node) {
                *slowdown = slowdown.max(SUSPECT_SLOWDOWN);
            }
        }
        Some(slowdowns)
    }
}
