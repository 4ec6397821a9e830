//! What the read paths that choose chunks share: asking for enough, and getting past bad nodes.

use super::ReadPath;
use crate::model::chunks::ChunkSet;
use crate::model::layout::ObjectId;
use crate::model::service::Moments;
use crate::model::units::Seconds;
use crate::optimizer::Assignment;
use crate::strategy::{ChunkTimes, PendingRead, Route, StrategySetup};
use std::sync::Arc;

/// The part in which they differ.
pub trait Picker {
    /// `count` of the chunks `among`, or all of them if there are no more. It may add spares.
    fn pick(&mut self, context: &Context<'_>, count: usize, among: ChunkSet) -> ChunkSet;

    /// The chunk is being asked for. Returns when it becomes overdue, which is short of a timeout.
    fn sent(&mut self, _context: &Context<'_>, _chunk: usize) -> Seconds {
        f64::INFINITY
    }

    /// Whether one of `among` is likely to beat a chunk that was asked for at `sent_at` and is
    /// overdue.
    fn is_worth_racing(&self, _context: &Context<'_>, _sent_at: Seconds, _among: ChunkSet) -> bool {
        false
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

/// One object at one moment.
pub struct Context<'a> {
    pub setup: &'a StrategySetup,
    pub object: ObjectId,
    pub now: Seconds,
}

impl Context<'_> {
    pub fn node(&self, chunk: usize) -> usize {
        self.setup.layout.nodes(self.object)[chunk] as usize
    }

    pub fn service(&self, chunk: usize) -> &Moments {
        &self.setup.service[self.setup.layout.span(self.object).start + chunk]
    }

    fn timeout_s(&self, chunk: usize) -> Seconds {
        self.setup
            .chunk_timeout_s
            .unwrap_or_else(|| (100.0 * self.service(chunk).mean_s).max(1.0))
    }
}

/// The nodes that failed or timed out, and have not answered since.
struct Suspects {
    /// For each node that is one: when to probe it next.
    probe_at: Vec<Option<Seconds>>,
    count: usize,
}

impl Suspects {
    fn add(&mut self, context: &Context<'_>, chunk: usize) {
        let probe_at = context.now + context.timeout_s(chunk);
        if self.probe_at[context.node(chunk)]
            .replace(probe_at)
            .is_none()
        {
            self.count += 1;
        }
    }

    fn clear(&mut self, context: &Context<'_>, chunk: usize) {
        if self.count > 0 && self.probe_at[context.node(chunk)].take().is_some() {
            self.count -= 1;
        }
    }

    fn is_probe_due(&self, context: &Context<'_>, chunk: usize) -> bool {
        self.probe_at[context.node(chunk)].is_some_and(|probe_at| probe_at <= context.now)
    }

    /// Those of the chunks that are on a suspect.
    fn holding(&self, context: &Context<'_>, chunks: ChunkSet) -> ChunkSet {
        if self.count == 0 {
            return ChunkSet::EMPTY;
        }
        chunks
            .iter()
            .filter(|&chunk| self.probe_at[context.node(chunk)].is_some())
            .collect()
    }
}

pub struct ChunkReads<P> {
    setup: StrategySetup,
    picker: P,
    suspects: Suspects,
}

impl<P: Picker> ChunkReads<P> {
    pub fn new(picker: P, setup: StrategySetup) -> Self {
        let suspects = Suspects {
            probe_at: vec![None; setup.layout.node_count],
            count: 0,
        };
        Self {
            setup,
            picker,
            suspects,
        }
    }

    /// The stored chunks that the request may still ask for.
    fn unasked(&self, read: &PendingRead) -> ChunkSet {
        ChunkSet::range(0..self.setup.layout.n(read.object)) - read.cached - read.asked
    }

    /// Asks for as many chunks as the request is short of, and sets the time of its next review.
    fn top_up(&mut self, now: Seconds, read: &mut PendingRead) {
        let counted_on = read.cached | read.arrived | read.awaited();
        let short = self
            .setup
            .layout
            .k(read.object)
            .saturating_sub(counted_on.len());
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
        let doubtful = self.suspects.holding(&context, unasked);
        let mut ask = self.picker.pick(&context, count, unasked - doubtful);
        if ask.len() < count {
            // A suspect may well be dead, so all are asked at once rather than one timeout after
            // another.
            ask |= doubtful;
        }
        for chunk in (doubtful - ask).iter() {
            if self.suspects.is_probe_due(&context, chunk) {
                self.suspects.add(&context, chunk);
                ask |= ChunkSet::of(chunk);
                read.given_up |= ChunkSet::of(chunk);
            }
        }
        for chunk in ask.iter() {
            let overdue_at = self.picker.sent(&context, chunk);
            read.times[chunk] = ChunkTimes {
                sent_at: now,
                due_at: overdue_at.min(now + context.timeout_s(chunk)),
            };
        }
        read.asked |= ask;
    }
}

impl<P: Picker> ReadPath for ChunkReads<P> {
    fn route(&mut self, now: Seconds, read: &mut PendingRead) -> Route {
        read.times
            .resize(self.setup.layout.n(read.object), ChunkTimes::default());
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
        if arrived {
            self.suspects.clear(&context, chunk);
        } else {
            self.suspects.add(&context, chunk);
        }
    }

    fn review(&mut self, now: Seconds, read: &mut PendingRead) {
        let context = Context {
            setup: &self.setup,
            object: read.object,
            now,
        };
        for chunk in read.awaited().iter() {
            let ChunkTimes { sent_at, due_at } = read.times[chunk];
            let timeout_at = sent_at + context.timeout_s(chunk);
            if now >= timeout_at {
                read.given_up |= ChunkSet::of(chunk);
                self.suspects.add(&context, chunk);
            } else if now >= due_at {
                let unasked = self.unasked(read);
                let healthy = unasked - self.suspects.holding(&context, unasked);
                if self.picker.is_worth_racing(&context, sent_at, healthy) {
                    read.given_up |= ChunkSet::of(chunk);
                } else {
                    read.times[chunk].due_at = timeout_at.min(now + 0.5 * (now - sent_at) + 1e-6);
                }
            }
        }
        self.top_up(now, read);
    }

    fn adopt(&mut self, plan: &Arc<Assignment>) {
        self.picker.adopt(plan);
    }

    fn slowdowns(&self) -> Option<Vec<f64>> {
        self.picker.slowdowns()
    }
}
