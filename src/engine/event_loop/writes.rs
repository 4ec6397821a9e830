//! The engine's part in a write: of a whole object to Ceph's pools, or of its chunks one by one.

use super::Engine;
use crate::engine::{Due, Failure, Store, Ticket};
use crate::model::units::Seconds;
use crate::strategy::WriteState;

impl<S: Store> Engine<'_, S> {
    pub(super) fn start_write(&mut self, ticket: Ticket, now: Seconds) {
        let object = self.slots[ticket].request.object;
        let places = self.strategy.invalidate(object, &mut self.changes);
        self.apply_changes(ticket);
        let slot = &mut self.slots[ticket];
        let Some(mut writes) = self.strategy.chunk_writes() else {
            slot.operations += 1;
            return self.store.write(ticket, object, &places);
        };
        writes.start(now, &mut slot.read);
        slot.operations += slot.read.asked.len();
        self.store.write_chunks(ticket, object, slot.read.asked);
        self.review_write(ticket, now);
    }

    pub(super) fn chunk_written(&mut self, ticket: Ticket, chunk: u8, at: Seconds) {
        let slot = &self.slots[ticket];
        if let Some(mut writes) = self.strategy.chunk_writes() {
            writes.observe(at, &slot.read, chunk.into());
        }
        if slot.resolved {
            self.release_if_done(ticket);
        } else {
            self.review_write(ticket, at);
        }
    }

    pub(super) fn review_write(&mut self, ticket: Ticket, now: Seconds) {
        let Some(mut writes) = self.strategy.chunk_writes() else {
            return;
        };
        let slot = &mut self.slots[ticket];
        let already = slot.read.asked;
        let state = writes.review(now, &mut slot.read);
        let more = slot.read.asked - already;
        if !more.is_empty() {
            slot.operations += more.len();
            self.store.write_chunks(ticket, slot.request.object, more);
        }
        match state {
            WriteState::Written => {
                self.store.commit_chunks(ticket, slot.read.arrived);
                self.resolve(ticket, now, Ok(()));
            }
            WriteState::Failed => {
                let failure = slot.failure.unwrap_or(Failure::Other);
                self.resolve(ticket, now, Err(failure));
            }
            WriteState::Waiting if slot.read.review_at.is_finite() => self.reviews.push(Due {
                at: slot.read.review_at,
                item: ticket,
            }),
            WriteState::Waiting => {}
        }
    }
}
