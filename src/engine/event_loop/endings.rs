//! The engine's part when the store answers: it ends the operation, and records it.

use super::{Engine, Purpose};
use crate::engine::recorder::Served;
use crate::engine::{Event, Failure, Moved, Step, Store, Ticket};
use crate::model::op::{Op, OpKind};
use crate::model::place::Part;
use crate::model::units::Seconds;
use anyhow::Result;

impl<S: Store> Engine<'_, S> {
    pub(super) fn handle(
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
            Step::Fetched(Part::Chunk(chunk)) => {
                slot.note_chunk(chunk, outcome);
                self.chunk_read(ticket, chunk, at);
            }
            Step::Fetched(Part::Shared(chunk)) => {
                self.shared_read(ticket, chunk.into(), at, outcome)
            }
            Step::SharedEvicted => self.shared_evicted(ticket, at, outcome),
            Step::SharedPut => self.finish_moves(ticket, outcome),
            Step::ChunkWritten(chunk) => {
                slot.note_chunk(chunk, outcome);
                self.chunk_written(ticket, chunk, at);
            }
            Step::Fetched(Part::Whole(_)) if outcome.is_ok() => self.assemble(ticket, at),
            Step::Ended(moved) => self.resolve(ticket, at, outcome.map(|()| moved)),
            _ => self.resolve(ticket, at, outcome.map(|()| Moved::default())),
        }
    }

    /// The store says what was moved only where no strategy had a part.
    pub(super) fn resolve(
        &mut self,
        ticket: Ticket,
        finished_at: Seconds,
        outcome: Result<Moved, Failure>,
    ) {
        let slot = &mut self.slots[ticket];
        slot.resolved = true;
        slot.read.review_at = f64::INFINITY;
        self.unresolved -= 1;
        let object = slot.read.object;
        if slot.purpose == Purpose::Repair {
            self.release_if_done(ticket);
            return self.finish_repair(object, finished_at, outcome.err());
        }
        if slot.has_begun_write && outcome.is_err() {
            self.torn.entry(object).or_default();
        } else if slot.has_begun_write {
            self.torn.remove(&object);
        }
        let has_object = if slot.purpose == Purpose::Fill {
            self.go_on_filling(ticket, outcome.is_ok())
        } else {
            let is_whole_read =
                slot.routed_kind() == Some(OpKind::Read) && slot.read.range.is_none();
            self.record(ticket, finished_at, outcome);
            is_whole_read && outcome.is_ok()
        };
        if has_object && self.strategy.shared().is_none() {
            self.strategy.offer(object, &mut self.changes);
            self.apply_changes(ticket);
        }
        if !(has_object && self.start_moves(ticket)) {
            self.end_turn(ticket);
        }
    }

    fn record(&mut self, ticket: Ticket, finished_at: Seconds, outcome: Result<Moved, Failure>) {
        let outcome = match outcome {
            Err(failure)
                if self.slots[ticket].issue.op.is_absent
                    && Failure::is_not_found(failure.name()) =>
            {
                Ok(Moved::default())
            }
            outcome => outcome,
        };
        let served = outcome.map(|moved| self.served(ticket, moved));
        let issue = &self.slots[ticket].issue;
        let Op { at, kind, .. } = issue.op;
        let has_read = kind == OpKind::Read && served.is_ok();
        let first_byte_at = has_read.then(|| self.store.first_byte_at(ticket)).flatten();
        self.recorders.record(issue.series, at, |recorder| {
            match served {
                Ok(served) => recorder.completed(kind, at, finished_at, served),
                Err(failure) => recorder.failed(kind, at, failure),
            }
            if let Some(first_byte_at) = first_byte_at {
                recorder.first_byte(at, first_byte_at);
            }
        });
        self.source
            .ended(issue, served.ok().map(|served| served.moved.bytes));
    }

    fn served(&self, ticket: Ticket, moved: Moved) -> Served {
        let slot = &self.slots[ticket];
        match slot.routed_kind() {
            Some(OpKind::Read) => self.served_by_read(ticket),
            Some(_) if slot.issue.op.kind == OpKind::Delete => Served::default(),
            Some(_) => Served {
                moved: self.bytes_of(slot.read.object, slot.issue.op.range).into(),
                object_bytes: self.chunk_map.bytes(slot.read.object),
                ..Served::default()
            },
            None => Served {
                moved,
                object_bytes: moved.bytes,
                ..Served::default()
            },
        }
    }
}
