//! The loop itself. It starts what the source has due, and hears from the store what has ended.

mod endings;
mod fills;
mod plans;
mod reads;
mod shared;
mod slot;
mod watch;
mod writes;

pub use plans::AllRequests;

use std::collections::{BinaryHeap, VecDeque};

use anyhow::Result;
use hashbrown::HashMap;

use self::slot::{Purpose, Slot};
use super::gate::Gates;
use super::measurement::Measurement;
use super::planner::Planner;
use super::recorders::Recorders;
use super::{Due, Failure, Recorder, Room, Store, Ticket};
use crate::load::source::{Issue, Source};
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::chunks::ChunkSet;
use crate::model::op::{Object, Op, OpKind};
use crate::model::range::ByteRange;
use crate::model::remark::{Mark, Remark};
use crate::model::units::Seconds;
use crate::strategy::cache::shared::Moves;
use crate::strategy::{CacheChanges, PendingRead, Strategy};

/// How long the loop may sleep without looking at Ctrl-C, its observer and the planner's
/// thread.
const TICK_S: Seconds = 0.1;
/// Simulated time says nothing of how long the user has waited, so there a tick is counted in
/// turns.
const TURNS_PER_TICK: u32 = 65_536;
const ARRIVALS_PER_TURN: usize = 64;
const EVENTS_PER_TURN: usize = 8 * ARRIVALS_PER_TURN;

/// A larger named object is written and read in parts of about this size.
const MAX_NAMED_BYTES_HELD: u64 = 16 << 20;

#[derive(Clone, Copy)]
pub struct Limits {
    /// Past either of these, an open loop's operations are counted as failed and not sent.
    pub bytes_in_flight: u64,
    pub requests_in_flight: usize,
    /// An operation that has waited this long behind writes of its object is not started.
    pub timeout_s: Seconds,
    pub room: Room,
}

pub struct Engine<'a, S> {
    source: &'a mut dyn Source,
    strategy: &'a mut dyn Strategy,
    store: &'a mut S,
    chunk_map: &'a ChunkMap,
    recorders: Recorders,
    watch: watch::Watch,
    limits: Limits,
    is_cut_short: bool,
    slots: Vec<Slot>,
    free: Vec<Ticket>,
    unresolved: usize,
    bytes_in_flight: u64,
    /// Stale entries are told from live ones by their slot's `review_at`.
    reviews: BinaryHeap<Due<Ticket>>,
    gates: Option<Gates>,
    admitted: VecDeque<Ticket>,
    /// The objects whose last write failed, each with the operations that wait for its repair.
    torn: HashMap<ObjectId, Vec<Ticket>>,
    /// The objects that are being read for the cache.
    filling: HashMap<ObjectId, fills::Filling>,
    overheard: Option<plans::Overheard<'a>>,
    changes: CacheChanges,
}

impl<'a, S: Store> Engine<'a, S> {
    pub fn new(
        source: &'a mut dyn Source,
        strategy: &'a mut dyn Strategy,
        store: &'a mut S,
        chunk_map: &'a ChunkMap,
        recorders: Vec<Recorder>,
        limits: Limits,
    ) -> Self {
        Self {
            source,
            strategy,
            store,
            chunk_map,
            recorders: Recorders::new(recorders),
            watch: watch::Watch::new(),
            limits,
            is_cut_short: false,
            slots: Vec::new(),
            free: Vec::new(),
            unresolved: 0,
            bytes_in_flight: 0,
            reviews: BinaryHeap::new(),
            gates: None,
            admitted: VecDeque::new(),
            torn: HashMap::new(),
            filling: HashMap::new(),
            overheard: None,
            changes: Vec::new(),
        }
    }

    /// Makes the operations on one loaded object take turns, which only writes need.
    pub fn expect_writes(&mut self) {
        self.gates = Some(Gates::default());
    }

    /// Returns a measurement for each recorder, once every operation has succeeded or failed. Spare
    /// reads may still be outstanding then.
    pub async fn run(mut self, mut planner: Option<&mut Planner>) -> Result<Vec<Measurement>> {
        let mut tick_at = self.store.now();
        let mut turns = 0u32;
        self.recorders
            .first()
            .cache_holds(self.strategy.cached_bytes());
        while self.due_at().is_some() || self.unresolved > 0 {
            let now = self.store.now();
            let is_tick_due = if S::REAL {
                now >= tick_at
            } else {
                turns.is_multiple_of(TURNS_PER_TICK)
            };
            turns = turns.wrapping_add(1);
            if is_tick_due {
                self.tick(false)?;
                tick_at = now + TICK_S;
            }
            let mut deadline = if S::REAL { tick_at } else { f64::INFINITY };
            if self.due_at().is_some()
                && let Some(planner) = &mut planner
            {
                deadline = deadline.min(self.follow_plans(planner, now));
            }
            self.take_those_due(now, planner.as_deref_mut());
            self.review_those_due(now);
            self.start_admitted();
            match self.due_at() {
                Some(at) => deadline = deadline.min(at),
                None if self.unresolved == 0 => break,
                None => {}
            }
            deadline = deadline.min(self.next_review_at());
            self.hear_from_store(deadline).await;
        }
        self.tick(true)?;
        log::debug!(
            "watching took {:.6} s of the driver",
            self.watch.cost.as_secs_f64()
        );
        let objects_by_cached_chunks = self.objects_by_cached_chunks();
        let mut measurements = self.recorders.finish();
        measurements[0].objects_by_cached_chunks = objects_by_cached_chunks;
        Ok(measurements)
    }

    fn due_at(&self) -> Option<Seconds> {
        self.source.due_at().filter(|_| !self.is_cut_short)
    }

    /// The batch is bounded, so that a driver that is behind still hears of completions.
    fn take_those_due(&mut self, now: Seconds, mut planner: Option<&mut Planner>) {
        for _ in 0..ARRIVALS_PER_TURN {
            if self.due_at().is_none_or(|at| at > now) {
                break;
            }
            // A worker's operation begins when it is sent, which is later than `now` in a batch.
            let Some(issue) = self.source.take(self.store.now()) else {
                continue;
            };
            if !self.limits.room.take(issue.adds_bytes) {
                return self.cut_short(issue.op.at, Some(self.limits.room.mark()));
            }
            if let (Some(planner), Object::Loaded(object)) = (&mut planner, &issue.op.object)
                && self.overheard.is_none()
            {
                planner.note(&issue.op.on(*object));
            }
            self.arrive(issue);
            if self.recorders.first().is_hopeless()
                && let Some(next_at) = self.due_at()
            {
                self.cut_short(next_at, None);
            }
        }
    }

    fn cut_short(&mut self, at: Seconds, reason: Option<Remark<Mark>>) {
        self.is_cut_short = true;
        self.recorders.first().cut(at, reason);
    }

    /// Arrivals come in batches, so a driver that is behind takes as many completions. A worker
    /// that has come free does not wait for those.
    async fn hear_from_store(&mut self, mut deadline: Seconds) {
        for _ in 0..EVENTS_PER_TURN {
            let Some(event) = self.store.next_event(deadline).await else {
                break;
            };
            self.handle(event);
            self.start_admitted();
            let slot = &self.slots[event.ticket];
            if !S::REAL || (slot.resolved && slot.issue.is_from_worker) {
                break;
            }
            deadline = f64::NEG_INFINITY;
        }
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

    fn arrive(&mut self, issue: Issue) {
        let Op { at, kind, .. } = issue.op;
        let is_paced = !issue.is_from_worker;
        let lag_s = (S::REAL && is_paced).then(|| self.store.now() - at);
        self.recorders.record(issue.series, at, |recorder| {
            recorder.scheduled(kind, at, lag_s)
        });
        let bytes = self.bytes_held_by(&issue.op);
        let in_flight = self.slots.len() - self.free.len();
        let is_too_much = in_flight >= self.limits.requests_in_flight
            || (in_flight > 0
                && self.bytes_in_flight.saturating_add(bytes) > self.limits.bytes_in_flight);
        if is_paced && is_too_much {
            self.recorders.record(issue.series, at, |recorder| {
                recorder.failed(kind, at, Failure::Shed)
            });
            self.note_if_never_created(&issue.op);
            return self.source.ended(&issue, None);
        }
        let ticket = self.open_slot(issue, bytes, Purpose::Request);
        let slot = &self.slots[ticket];
        let read = (slot.routed_kind() == Some(OpKind::Read)).then(|| slot.op());
        self.start_in_turn(ticket);
        if let Some(read) = read {
            self.fill_for_range(&read);
        }
    }

    /// The memory that the operation holds.
    fn bytes_held_by(&self, op: &Op<Object>) -> u64 {
        match (op.kind, &op.object) {
            (OpKind::Read | OpKind::Write | OpKind::Create, &Object::Loaded(object)) => {
                self.bytes_of(object, op.range)
            }
            (OpKind::Write | OpKind::Create, Object::Named(named)) => {
                named.bytes.min(MAX_NAMED_BYTES_HELD)
            }
            _ => 0,
        }
    }

    /// Starts it now, or once the operations before it on its object allow.
    fn start_in_turn(&mut self, ticket: Ticket) {
        let slot = &self.slots[ticket];
        let has_turn = match (&mut self.gates, slot.issue.op.object.loaded()) {
            (Some(gates), Some(object)) => gates.enter(object, ticket, slot.is_routed_write()),
            _ => true,
        };
        if has_turn {
            self.start(ticket);
        }
    }

    /// Lets the next operations on its object start.
    fn end_turn(&mut self, ticket: Ticket) {
        let slot = &self.slots[ticket];
        if let (Some(gates), Some(object)) = (&mut self.gates, slot.issue.op.object.loaded()) {
            gates.leave(object, &mut self.admitted);
        }

        self.release_if_done(ticket);
    }

    fn open_slot(&mut self, issue: Issue, held_bytes: u64, purpose: Purpose) -> Ticket {
        let reused = self.free.pop();
        // The old one's list of times is kept, which saves an allocation.
        let mut read = reused.map_or_else(PendingRead::default, |ticket| {
            std::mem::take(&mut self.slots[ticket].read)
        });
        read.restart(issue.op.object.loaded().unwrap_or(0));
        read.range = issue.op.range.filter(|_| issue.op.kind == OpKind::Read);
        let slot = Slot {
            issue,
            read,
            cached_chunks: 0,
            asked_of_pool: ChunkSet::EMPTY,
            moves: Moves::default(),
            held_bytes,
            operations: 0,
            assembling: false,
            resolved: false,
            has_begun_write: false,
            purpose,
            failure: None,
        };
        self.unresolved += 1;
        self.bytes_in_flight += held_bytes;
        match reused {
            Some(ticket) => self.slots[ticket] = slot,
            None => self.slots.push(slot),
        }
        reused.unwrap_or(self.slots.len() - 1)
    }

    fn start_admitted(&mut self) {
        while let Some(ticket) = self.admitted.pop_front() {
            let now = self.store.now();
            if now - self.slots[ticket].issue.op.at > self.limits.timeout_s {
                self.note_if_never_created(&self.slots[ticket].issue.op.clone());
                self.resolve(ticket, now, Err(Failure::Timeout));
            } else {
                self.start(ticket);
            }
        }
    }

    fn start(&mut self, ticket: Ticket) {
        let now = self.store.now();
        let slot = &mut self.slots[ticket];
        let op = &slot.issue.op;
        if !self.torn.is_empty()
            && let Some(object) = op
                .object
                .loaded()
                .filter(|object| self.torn.contains_key(object))
            && (!slot.is_routed_write() || op.range.is_some())
        {
            return self.wait_for_repair(ticket, object, now);
        }
        match slot.routed_kind() {
            Some(OpKind::Read) => self.start_read(ticket, now),
            Some(_) => self.start_write(ticket, now),
            None => {
                slot.operations += 1;
                self.store.send(ticket, op);
            }
        }
    }

    fn review(&mut self, ticket: Ticket, now: Seconds) {
        if self.slots[ticket].is_routed_write() {
            self.review_write(ticket, now);
        } else {
            self.review_read(ticket, now);
        }
    }

    fn apply_changes(&mut self, ticket: Ticket) {
        for (object, held) in self.changes.drain(..) {
            self.store.hold(ticket, object, held);
        }
        self.recorders
            .first()
            .cache_holds(self.strategy.cached_bytes());
    }

    fn release_if_done(&mut self, ticket: Ticket) {
        let slot = &self.slots[ticket];
        if slot.resolved && slot.operations == 0 {
            self.bytes_in_flight -= slot.held_bytes;
            self.store.release(ticket);
            self.free.push(ticket);
        }
    }
}
