//! One client's view of the simulated cluster. At a rate, client memory and decoding take no time.

use std::cell::RefCell;

use super::cluster::{LaterWrite, PoolRead, Progress, SimCluster, Writing};
use super::events::EventQueue;
use super::turns::Turn;
use crate::engine::{Event, Outcome, Step, Store, Ticket};
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::op::{Object, Op};
use crate::model::place::{Part, Place};
use crate::model::range::ByteRange;
use crate::model::units::Seconds;

/// A client with workers takes this long over each read, one at a time. Otherwise workers that hit
/// its cache would send without end, and no time would pass.
const WORKERS_READ_S: Seconds = 2e-6;

enum Pending {
    Event(Event),
    /// The step that it ends in, when it was sent, and the write that is to start.
    Write(Box<(Ticket, Step, Seconds, LaterWrite)>),
    /// Boxed, since the queue moves its entries about.
    Read(Box<UnderWay>),
}

/// A read that is still within the cluster.
struct UnderWay {
    ticket: Ticket,
    source: Part,
    sent_at: Seconds,
    read: PoolRead,
}

pub struct SimStore<'a, 'chunk_map> {
    cluster: &'a RefCell<SimCluster<'chunk_map>>,
    events: EventQueue<Pending>,
    /// This client's turn, where other clients share the cluster.
    turn: Option<Turn<'a>>,
    /// When a client with workers has dealt with the reads that have come back.
    pub client_free_at: Option<Seconds>,
}

impl<'a, 'chunk_map> SimStore<'a, 'chunk_map> {
    pub fn new(
        cluster: &'a RefCell<SimCluster<'chunk_map>>,
        now: Seconds,
        turn: Option<Turn<'a>>,
    ) -> Self {
        Self {
            cluster,
            events: EventQueue::new(now),
            turn,
            client_free_at: None,
        }
    }

    #[inline]
    fn report(&mut self, ticket: Ticket, step: Step, sent_at: Seconds, end: Seconds) {
        self.answer(ticket, step, sent_at, end, Ok(()));
    }

    /// The nodes give this answer at `end`, unless the operation has timed out by then.
    #[inline]
    fn answer(
        &mut self,
        ticket: Ticket,
        step: Step,
        sent_at: Seconds,
        end: Seconds,
        answer: Outcome,
    ) {
        let (at, in_time) = self.cluster.borrow().osds.outcome(sent_at, end);
        let outcome = in_time.and(answer);
        self.events.push(
            at,
            Pending::Event(Event {
                ticket,
                at,
                step,
                outcome,
            }),
        );
    }

    fn follow_write(&mut self, ticket: Ticket, step: Step, writing: Writing) {
        let now = self.events.now;
        match writing {
            Writing::AfterRead(at, write)
                if self.cluster.borrow().osds.outcome(now, at).1.is_ok() =>
            {
                self.events
                    .push(at, Pending::Write((ticket, step, now, write).into()));
            }
            Writing::AfterRead(end, _) | Writing::Ends(end) => self.report(ticket, step, now, end),
        }
    }

    #[inline]
    fn follow(&mut self, ticket: Ticket, source: Part, sent_at: Seconds, progress: Progress) {
        let is_in_time = |at: Seconds| self.cluster.borrow().osds.outcome(sent_at, at).1.is_ok();
        match progress {
            Progress::Waits(at, read) if is_in_time(at) => {
                let under_way = UnderWay {
                    ticket,
                    source,
                    sent_at,
                    read,
                };
                self.events.push(at, Pending::Read(under_way.into()));
            }
            Progress::Waits(end, _) | Progress::Ends(end) => {
                self.report(ticket, Step::Fetched(source), sent_at, end)
            }
        }
    }
}

impl Store for SimStore<'_, '_> {
    const REAL: bool = false;

    fn now(&self) -> Seconds {
        self.events.now
    }

    async fn next_event(&mut self, deadline: Seconds) -> Option<Event> {
        loop {
            if let Some(turn) = &self.turn {
                turn.wait_until(self.events.next_at(deadline)).await;
            }
            let UnderWay {
                ticket,
                source,
                sent_at,
                read,
            } = match self.events.next(deadline)? {
                Pending::Event(event) => return Some(event),
                Pending::Write(later) => {
                    let (ticket, step, sent_at, write) = *later;
                    let end = self
                        .cluster
                        .borrow_mut()
                        .write_later(self.events.now, &write);
                    self.report(ticket, step, sent_at, end);
                    continue;
                }
                Pending::Read(under_way) => *under_way,
            };
            let progress = self.cluster.borrow_mut().go_on(self.events.now, read);
            self.follow(ticket, source, sent_at, progress);
        }
    }

    fn send(&mut self, ticket: Ticket, op: &Op<Object>) {
        let now = self.events.now;
        let (writing, found) = self.cluster.borrow_mut().send(now, op);
        let step = Step::Ended(found.unwrap_or(0).into());
        if let (Writing::Ends(end), Err(failure)) = (&writing, found) {
            return self.answer(ticket, step, now, *end, Err(failure));
        }
        self.follow_write(ticket, step, writing);
    }

    fn assemble(&mut self, ticket: Ticket, _object: ObjectId) -> bool {
        let Some(free_at) = self.client_free_at else {
            return true;
        };
        let end = free_at.max(self.events.now) + WORKERS_READ_S;
        self.client_free_at = Some(end);
        self.report(ticket, Step::Assembled, self.events.now, end);
        false
    }

    fn fetch(&mut self, ticket: Ticket, object: ObjectId, source: Part, range: Option<ByteRange>) {
        let now = self.events.now;
        if let Part::Shared(chunk) = source {
            let (end, answer) = self
                .cluster
                .borrow_mut()
                .read_shared(now, object, chunk, range);
            return self.answer(ticket, Step::Fetched(source), now, end, answer);
        }
        let progress = self.cluster.borrow_mut().read(now, object, source, range);
        self.follow(ticket, source, now, progress);
    }

    fn put_shared(&mut self, ticket: Ticket, object: ObjectId, chunks: ChunkSet) {
        let end = self
            .cluster
            .borrow_mut()
            .put_shared(self.events.now, object, chunks);
        self.report(ticket, Step::SharedPut, self.events.now, end);
    }

    fn evict_shared(&mut self, ticket: Ticket, evicted: &[(ObjectId, ChunkSet)]) {
        let end = self
            .cluster
            .borrow_mut()
            .evict_shared(self.events.now, evicted);
        self.report(ticket, Step::SharedEvicted, self.events.now, end);
    }

    fn delete(&mut self, ticket: Ticket, object: ObjectId) {
        let now = self.events.now;
        let end = self.cluster.borrow_mut().delete(now, object);
        self.report(ticket, Step::Written, now, end);
    }

    fn write_chunks(&mut self, ticket: Ticket, object: ObjectId, chunks: ChunkSet) {
        for chunk in chunks.iter() {
            let end = self
                .cluster
                .borrow_mut()
                .write_chunk(self.events.now, object, chunk);
            self.report(
                ticket,
                Step::ChunkWritten(chunk as u8),
                self.events.now,
                end,
            );
        }
    }

    fn write(
        &mut self,
        ticket: Ticket,
        object: ObjectId,
        places: &[Place],
        range: Option<ByteRange>,
    ) {
        let now = self.events.now;
        if let Some(range) = range {
            let writing = self.cluster.borrow_mut().write_range(now, object, range);
            return self.follow_write(ticket, Step::Written, writing);
        }
        let mut end = now;
        for &place in places {
            end = end.max(self.cluster.borrow_mut().write(now, object, place));
        }
        self.report(ticket, Step::Written, now, end);
    }
}
