//! The open loop: requests start at their scheduled time, whatever became of earlier ones.

mod reads;
mod writes;

use super::gate::Gates;
use super::measurement::Measurement;
use super::planner::Planner;
use super::recorder::Recorder;
use super::{Due, Event, Failure, Outcome, Step, Store, Ticket};
use crate::console::Progress;
use crate::interrupt;
use crate::load::Request;
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::chunks::ChunkSet;
use crate::model::range::ByteRange;
use crate::model::source::Source;
use crate::model::units::Seconds;
use crate::strategy::{CacheChanges, PendingRead, Strategy};
use anyhow::Result;
use hashbrown::HashSet;
use std::collections::{BinaryHeap, VecDeque};

/// How long the loop may sleep without looking at Ctrl-C, the progress bar and the planner's
/// thread.
const TICK_S: Seconds = 0.1;
/// The same in simulated time, which says nothing of how long the user has waited.
const TURNS_PER_TICK: u32 = 65_536;
const ARRIVALS_PER_TURN: usize = 64;
const EVENTS_PER_TURN: usize = 8 * ARRIVALS_PER_TURN;

#[derive(Clone, Copy)]
pub struct Limits {
    /// Past either of these, new requests are counted as failed and not sent.
    pub bytes_in_flight: u64,
    pub requests_in_flight: usize,
    /// A request that has waited this long behind writes of its object is not started.
    pub timeout_s: Seconds,
}

#[derive(Default)]
struct Slot {
    request: Request,
    read: PendingRead,
    /// The chunks that came from a cache: the paper's d.
    cached_chunks: usize,
    /// Store operations that will still report.
    operations: usize,
    assembling: bool,
    resolved: bool,
    failure: Option<Failure>,
}

impl Slot {
    fn note_chunk(&mut self, chunk: u8, outcome: Outcome) {
        match outcome {
            Ok(()) => self.read.arrived |= ChunkSet::of(chunk.into()),
            Err(failure) => {
                self.read.failed |= ChunkSet::of(chunk.into());
                self.failure = Some(failure);
            }
        }
    }
}

pub struct Engine<'a, S> {
    store: &'a mut S,
    strategy: &'a mut dyn Strategy,
    chunk_map: &'a ChunkMap,
    recorder: Recorder,
    limits: Limits,
    slots: Vec<Slot>,
    free: Vec<Ticket>,
    unresolved: usize,
    bytes_in_flight: u64,
    /// Stale entries are told from live ones by their slot's `review_at`.
    reviews: BinaryHeap<Due<Ticket>>,
    gates: Option<Gates>,
    admitted: VecDeque<Ticket>,
    torn: HashSet<ObjectId>,
    changes: CacheChanges,
}

impl<'a, S: Store> Engine<'a, S> {
    pub fn new(
        store: &'a mut S,
        strategy: &'a mut dyn Strategy,
        chunk_map: &'a ChunkMap,
        recorder: Recorder,
        limits: Limits,
    ) -> Self {
        Self {
            store,
            strategy,
            chunk_map,
            recorder,
            limits,
            slots: Vec::new(),
            free: Vec::new(),
            unresolved: 0,
            bytes_in_flight: 0,
            reviews: BinaryHeap::new(),
            gates: None,
            admitted: VecDeque::new(),
            torn: HashSet::new(),
            changes: Vec::new(),
        }
    }

    /// Makes the requests for one object take turns, which only writes need.
    pub fn expect_writes(&mut self) {
        self.gates = Some(Gates::default());
    }

    /// Ends when every request has succeeded or failed. Spare reads may still be outstanding then.
    pub async fn run(
        mut self,
        mut requests: impl Iterator<Item = Request>,
        mut planner: Option<&mut Planner>,
        label: Option<&str>,
    ) -> Result<Measurement> {
        let started = self.store.now();
        let tenths = ((self.recorder.runtime_s() - started) * 10.0) as u64;
        let mut progress = label.map(|label| Progress::new(label, tenths));
        let mut next = requests.next();
        let mut tick_at = started;
        let mut turns = 0u32;
        self.recorder.cache_holds(self.strategy.cached_bytes());
        while next.is_some() || self.unresolved > 0 {
            let now = self.store.now();
            turns = turns.wrapping_add(1);
            let is_tick_due = if S::REAL {
                now >= tick_at
            } else {
                turns.is_multiple_of(TURNS_PER_TICK)
            };
            if is_tick_due {
                interrupt::check()?;
                if let Some(progress) = &mut progress {
                    progress.set(((now - started) * 10.0) as u64);
                }
                tick_at = now + TICK_S;
            }
            let mut deadline = if S::REAL { tick_at } else { f64::INFINITY };
            if next.is_some()
                && let Some(planner) = &mut planner
            {
                if let Some(plan) = planner.poll::<S>(now, &*self.strategy) {
                    self.strategy.adopt(plan);
                }
                deadline = deadline.min(planner.next_look());
            }
            // A bounded batch, so that a driver that is behind still hears of completions.
            for _ in 0..ARRIVALS_PER_TURN {
                let Some(request) = next.filter(|request| request.at <= now) else {
                    break;
                };
                if let Some(planner) = &mut planner {
                    planner.note(&request);
                }
                self.arrive(request);
                next = requests.next();
                next.take_if(|request| self.recorder.cuts_short(request.at));
            }
            self.review_those_due(now);
            self.start_admitted();
            match next {
                Some(request) => deadline = deadline.min(request.at),
                None if self.unresolved == 0 => break,
                None => {}
            }
            deadline = deadline.min(self.next_review_at());
            // Arrivals come in batches too, so a driver that is behind takes as many completions.
            for _ in 0..EVENTS_PER_TURN {
                let Some(event) = self.store.next_event(deadline).await else {
                    break;
                };
                self.handle(event);
                self.start_admitted();
                if !S::REAL {
                    break;
                }
                deadline = f64::NEG_INFINITY;
            }
        }
        Ok(Measurement {
            objects_by_cached_chunks: self.objects_by_cached_chunks(),
            ..self.recorder.finish()
        })
    }

    fn review_those_due(&mut self, now: Seconds) {
        while let Some(&Due { at, item: ticket }) = self.reviews.peek()
            && at <= now
        {
            self.reviews.pop();
            if self.slots[ticket].read.review_at == at {
                self.review(ticket, now);
            }
        }
    }

    fn next_review_at(&mut self) -> Seconds {
        while let Some(&Due { at, item: ticket }) = self.reviews.peek() {
            if self.slots[ticket].read.review_at == at {
                return at;
            }
            self.reviews.pop();
        }
        f64::INFINITY
    }

    fn objects_by_cached_chunks(&self) -> Vec<u64> {
        let largest_k = self
            .chunk_map
            .objects()
            .map(|object| self.chunk_map.k(object))
            .max()
            .unwrap_or(0);
        let mut counts = vec![0; largest_k + 1];
        for object in self.chunk_map.objects() {
            counts[self.strategy.cached_chunks(object)] += 1;
        }
        counts
    }

    fn bytes_of(&self, object: ObjectId, range: Option<ByteRange>) -> u64 {
        range.map_or(self.chunk_map.bytes(object), ByteRange::bytes)
    }

    fn arrive(&mut self, request: Request) {
        self.recorder
            .scheduled(request.at, S::REAL.then(|| self.store.now() - request.at));
        let range = self.range_to_fetch(&request);
        let bytes = self.bytes_of(request.object, range);
        let in_flight = self.slots.len() - self.free.len();
        if in_flight >= self.limits.requests_in_flight
            || (in_flight > 0
                && self.bytes_in_flight.saturating_add(bytes) > self.limits.bytes_in_flight)
        {
            return self.recorder.failed(request.at, Failure::Shed);
        }
        let ticket = self.free.pop().unwrap_or_else(|| {
            self.slots.push(Slot::default());
            self.slots.len() - 1
        });
        let slot = &mut self.slots[ticket];
        slot.request = request;
        slot.assembling = false;
        slot.resolved = false;
        slot.failure = None;
        slot.read.restart(request.object);
        slot.read.range = range;
        self.unresolved += 1;
        self.bytes_in_flight += bytes;
        if self
            .gates
            .as_mut()
            .is_none_or(|gates| gates.enter(request.object, ticket, request.writes))
        {
            self.start(ticket);
        }
    }

    fn start_admitted(&mut self) {
        while let Some(ticket) = self.admitted.pop_front() {
            let now = self.store.now();
            if now - self.slots[ticket].request.at > self.limits.timeout_s {
                self.resolve(ticket, now, Err(Failure::Timeout));
            } else {
                self.start(ticket);
            }
        }
    }

    fn start(&mut self, ticket: Ticket) {
        let now = self.store.now();
        if self.slots[ticket].request.writes {
            self.start_write(ticket, now);
        } else {
            self.start_read(ticket, now);
        }
    }

    fn review(&mut self, ticket: Ticket, now: Seconds) {
        if self.slots[ticket].request.writes {
            self.review_write(ticket, now);
        } else {
            self.review_read(ticket, now);
        }
    }

    fn handle(
        &mut self,
        Event {
            ticket,
            at,
            step,
            outcome,
        }: Event,
    ) {
        let slot = &mut self.slots[ticket];
        slot.operations -= 1;
        match step {
            Step::Fetched(Source::Chunk(chunk)) => {
                slot.note_chunk(chunk, outcome);
                self.chunk_read(ticket, chunk, at);
            }
            Step::ChunkWritten(chunk) => {
                slot.note_chunk(chunk, outcome);
                self.chunk_written(ticket, chunk, at);
            }
            Step::Fetched(Source::Whole(_)) if outcome.is_ok() => self.assemble(ticket, at),
            _ => self.resolve(ticket, at, outcome),
        }
    }

    fn resolve(&mut self, ticket: Ticket, finished_at: Seconds, outcome: Outcome) {
        let slot = &mut self.slots[ticket];
        let Request {
            at, object, writes, ..
        } = slot.request;

        slot.resolved = true;
        slot.read.review_at = f64::INFINITY;
        self.unresolved -= 1;
        match (outcome, writes) {
            (Ok(()), false) => self.finish_read(ticket, finished_at),
            (Ok(()), true) => {
                self.recorder.wrote(at, finished_at);
                self.torn.remove(&object);
            }
            (Err(failure), _) => {
                self.recorder.failed(at, failure);
                if writes {
                    self.torn.insert(object);
                }
            }
        }
        if let Some(gates) = &mut self.gates {
            gates.leave(object, &mut self.admitted);
        }
        self.release_if_done(ticket);
    }

    fn apply_changes(&mut self, ticket: Ticket) {
        for (object, held) in self.changes.drain(..) {
            self.store.hold(ticket, object, held);
        }
        self.recorder.cache_holds(self.strategy.cached_bytes());
    }

    fn release_if_done(&mut self, ticket: Ticket) {
        let slot = &self.slots[ticket];
        if slot.resolved && slot.operations == 0 {
            self.bytes_in_flight -= self.bytes_of(slot.request.object, slot.read.range);
            self.store.release(ticket);
            self.free.push(ticket);
        }
    }
}
