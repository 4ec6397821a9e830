//! One client's view of the simulated cluster. Client memory and decoding take no time.

use super::cluster::SimCluster;
use super::events::EventQueue;
use super::turns::Turn;
use crate::driver::{Event, Step, Store, Ticket, Timeline};
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::range::ByteRange;
use crate::model::source::{Place, Source};
use crate::model::units::Seconds;
use std::cell::RefCell;

pub struct SimStore<'a, 'chunk_map> {
    cluster: &'a RefCell<SimCluster<'chunk_map>>,
    events: EventQueue<Event>,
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
    fn report(&mut self, ticket: Ticket, step: Step, end: Seconds) {
        let (at, outcome) = self.cluster.borrow().osds.outcome(self.events.now, end);
        self.events.push(
            at,
            Event {
                ticket,
                at,
                step,
                outcome,
            },
        );
    }
}

impl Timeline for SimStore<'_, '_> {
    type Event = Event;
    const REAL: bool = false;

    fn now(&self) -> Seconds {
        self.events.now
    }

    async fn next_event(&mut self, deadline: Seconds) -> Option<Event> {
        if let Some(turn) = &self.turn {
            turn.wait_until(self.events.next_at(deadline)).await;
        }
        self.events.next(deadline)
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
        let end = self
            .cluster
            .borrow_mut()
            .read(self.events.now, object, source, range);
        self.report(ticket, Step::Fetched(source), end);
    }

    fn write_chunks(&mut self, ticket: Ticket, object: ObjectId, chunks: ChunkSet) {
        for chunk in chunks.iter() {
            let end = self
                .cluster
                .borrow_mut()
                .write_chunk(self.events.now, object, chunk);
            self.report(ticket, Step::ChunkWritten(chunk as u8), end);
        }
    }

    fn write(&mut self, ticket: Ticket, object: ObjectId, places: &[Place]) {
        let now = self.events.now;
        let mut end = now;
        for &place in places {
            end = end.max(self.cluster.borrow_mut().write(now, object, place));
        }
        self.report(ticket, Step::Written, end);
    }
}
