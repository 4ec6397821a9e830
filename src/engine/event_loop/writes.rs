//! The engine's part in a write: of an object or a range to Ceph's pools, or of chunks one by one.

use super::fills::Filling;
use super::{Engine, Purpose};
use crate::engine::{Due, Failure, Moved, Store, Ticket};
use crate::load::source::Issue;
use crate::model::chunk_map::ObjectId;
use crate::model::op::{Object, Op, OpKind};
use crate::model::units::Seconds;
use crate::strategy::WriteState;

impl<S: Store> Engine<'_, S> {
    pub(super) fn start_write(&mut self, ticket: Ticket, now: Seconds) {
        if self.evict_for_write(ticket) {
            return;
        }
        let Op {
            kind,
            object,
            range,
            ..
        } = self.slots[ticket].op();
        self.slots[ticket].has_begun_write = true;
        if let Some(filling) = self.filling.get_mut(&object) {
            *filling = Filling::Outdated;
        }
        let places = self.strategy.invalidate(object, &mut self.changes);
        self.apply_changes(ticket);
        let slot = &mut self.slots[ticket];
        let Some(mut writes) = self.strategy.chunk_writes() else {
            slot.operations += 1;
            if kind == OpKind::Delete {
                return self.store.delete(ticket, object);
            }
            return self.store.write(ticket, object, &places, range);
        };
        writes.start(now, &mut slot.read);
        slot.operations += slot.read.asked.len();
        self.store.write_chunks(ticket, object, slot.read.asked);
        self.review_write(ticket, now);
    }

    /// A create that is given up before it has begun leaves its object to be repaired, like a failed write.
    pub(super) fn note_if_never_created(&mut self, op: &Op<Object>) {
        if let (OpKind::Create, &Object::Loaded(object)) = (op.kind, &op.object) {
            self.torn.entry(object).or_default();
        }
    }

    /// After a failed write nobody knows what the object holds. The first operation that needs its
    /// content has it written again, which is not counted, and all such operations wait for that.
    /// So one lost write is one failure.
    ///
    /// Those that wait keep their turn at the object, so no other write comes between.
    pub(super) fn wait_for_repair(&mut self, ticket: Ticket, object: ObjectId, now: Seconds) {
        let waiting = self.torn.entry(object).or_default();
        waiting.push(ticket);
        if waiting.len() == 1 {
            let write = Issue::new(Op::new(now, OpKind::Write, Object::Loaded(object)));
            let repair = self.open_slot(write, 0, Purpose::Repair);
            self.start_write(repair, now);
        }
    }

    /// If the repair failed too, so do those that waited for it, and the next one tries again.
    pub(super) fn finish_repair(
        &mut self,
        object: ObjectId,
        at: Seconds,
        failure: Option<Failure>,
    ) {
        let waiting = self.torn.remove(&object).unwrap_or_default();
        let Some(failure) = failure else {
            return waiting.into_iter().for_each(|ticket| self.start(ticket));
        };
        self.torn.insert(object, Vec::new());
        for ticket in waiting {
            self.resolve(ticket, at, Err(failure));
        }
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
            self.store.write_chunks(ticket, slot.read.object, more);
        }
        match state {
            WriteState::Written => {
                self.store.commit_chunks(ticket, slot.read.arrived);
                self.resolve(ticket, now, Ok(Moved::default()));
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
