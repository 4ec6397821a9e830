//! One client's view of the simulated cluster. Client memory and decoding take no time.

use super::cluster::{PoolRead, Progress, SimCluster};
use super::events::EventQueue;
use super::turns::Turn;
use crate::engine::{Event, Step, Store, Ticket, Timeline};
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::range::ByteRange;
use crate::model::source::{Place, Source};
use crate::model::units::Seconds;
use std::cell::RefCell;

enum Pending {
    Event(Event),
    /// Boxed, since the queue moves its entries about.
    Read(Box<UnderWay>),
}

/// A read that is still within the cluster.
struct UnderWay {
    ticket: Ticket,
    source: Source,
    sent_at: Seconds,
    read: PoolRead,
}

pub struct SimStore<'a, 'chunk_map> {
    cluster: &'a RefCell<SimCluster<'chunk_map>>,
    events: EventQueue<Pending>,
    /// Where other clients share the cluster.
    turn: Option<Turn<'a>>,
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
        }
    }

    #[inline]
    fn report(&mut self, ticket: Ticket, step: Step, sent_at: Seconds, end: Seconds) {
        let (at, outcome) = self.cluster.borrow().osds.outcome(sent_at, end);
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

    #[inline]
    fn follow(&mut self, ticket: Ticket, source: Source, sent_at: Seconds, progress: Progress) {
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

impl Timeline for SimStore<'_, '_> {
    type Event = Event;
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
                Pending::Read(under_way) => *under_way,
            };
            let progress = self.cluster.borrow_mut().go_on(self.events.now, read);
            self.follow(ticket, source, sent_at, progress);
        }
    }
}

impl Store for SimStore<'_, '_> {
    fn fetch(
        &mut self,
        ticket: Ticket,
        object: ObjectId,
        source: Source,
        range: Option<ByteRange>,
    ) {
        let now = self.events.now;
        let progress = self.cluster.borrow_mut().read(now, object, source, range);
        self.follow(ticket, source, now, progress);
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

    fn write(&mut self, ticket: Ticket, object: ObjectId, places: &[Place]) {
        let now = self.events.now;
        let mut end = now;
        for &place in places {
            end = end.max(self.cluster.borrow_mut().write(now, object, place));
        }
        self.report(ticket, Step::Written, now, end);
    }
}
