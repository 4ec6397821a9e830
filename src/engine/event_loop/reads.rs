//! The engine's part in a read: from memory, from one of Ceph's pools, or chunk by chunk.

use super::{Engine, Slot};
use crate::engine::recorder::Served;
use crate::engine::{Due, Failure, Moved, Store, Ticket};
use crate::model::chunks::ChunkSet;
use crate::model::op::Op;
use crate::model::place::{Part, Place};
use crate::model::range::ByteRange;
use crate::model::seed;
use crate::model::units::Seconds;
use crate::strategy::Route;

impl<S: Store> Engine<'_, S> {
    /// A cache takes in only whole objects. So for an object that it wants, a range's read becomes
    /// one of the whole with the chance of its share in it: filling then costs, on average, as many
    /// bytes as the ranges that missed.
    pub(super) fn range_to_fetch(&self, request: &Op) -> Option<ByteRange> {
        let range = request.range?;
        let share = range.bytes() as f64 / self.chunk_map.bytes(request.object) as f64;
        let fills =
            seed::fraction(request.at.to_bits()) < share && self.strategy.wants(request.object);
        (!fills).then_some(range)
    }

    pub(super) fn start_read(&mut self, ticket: Ticket, now: Seconds) {
        let slot = &mut self.slots[ticket];
        let op = slot.op();
        let Op { object, at, .. } = op;
        let k = self.chunk_map.k(object);
        let range = slot.read.range;
        if let Some(range) = range {
            slot.read.covering = range.data_chunks(self.chunk_map.chunk_bytes(object));
        }
        self.store.begin(ticket, object, range);
        match self.strategy.route(now, &op, &mut slot.read) {
            Route::Memory => {
                slot.cached_chunks = k;
                self.assemble(ticket, now);
            }
            Route::Whole(place) => {
                slot.cached_chunks = if let Place::Pool(cached) = place {
                    cached.into()
                } else {
                    0
                };
                slot.operations += 1;
                let source = Part::Whole(place);
                self.recorders[0].asked(at, source.bytes(self.chunk_map, object, range), 0);
                self.store.fetch(ticket, object, source, range);
            }
            Route::Chunks => {
                slot.cached_chunks = slot.read.cached.len();
                self.send_chunks(ticket, ChunkSet::EMPTY, now);
            }
        }
    }

    /// Sends what the strategy asked for beyond `already`, and sees whether the request can go on.
    fn send_chunks(&mut self, ticket: Ticket, already: ChunkSet, now: Seconds) {
        let slot = &mut self.slots[ticket];
        let read = &slot.read;
        let object = slot.read.object;
        let k = self.chunk_map.k(object);
        let needed = read.needed(k);
        let chunk_bytes = Part::Chunk(0).bytes(self.chunk_map, object, read.range);
        let new = read.asked - already;
        for chunk in new.iter() {
            self.store
                .fetch(ticket, object, Part::Chunk(chunk as u8), read.range);
        }
        slot.operations += new.len();
        let extra = read.asked.len().saturating_sub(needed.max(already.len()));
        self.recorders[0].asked(
            slot.issue.op.at,
            new.len() as u64 * chunk_bytes,
            extra as u64 * chunk_bytes,
        );
        if read.is_served_by(read.arrived, k) {
            self.assemble(ticket, now);
        } else if !read.is_served_by(read.asked - read.failed, k) {
            let failure = slot.failure.unwrap_or(Failure::Other);
            self.resolve(ticket, now, Err(failure));
        } else if read.review_at.is_finite() {
            self.reviews.push(Due {
                at: read.review_at,
                item: ticket,
            });
        }
    }

    pub(super) fn chunk_read(&mut self, ticket: Ticket, chunk: u8, at: Seconds) {
        let slot = &self.slots[ticket];
        let read = &slot.read;
        self.strategy.observe(at, read, chunk.into());
        if slot.resolved || slot.assembling {
            self.release_if_done(ticket);
        } else if read.failed.contains(chunk.into()) {
            self.review_read(ticket, self.store.now());
        } else if read.is_served_by(read.arrived, self.chunk_map.k(read.object)) {
            self.assemble(ticket, at);
        }
    }

    pub(super) fn review_read(&mut self, ticket: Ticket, now: Seconds) {
        let read = &mut self.slots[ticket].read;
        let already = read.asked;
        self.strategy.review(now, read);
        self.send_chunks(ticket, already, now);
    }

    pub(super) fn assemble(&mut self, ticket: Ticket, arrived_at: Seconds) {
        let slot = &mut self.slots[ticket];
        slot.assembling = true;
        slot.read.review_at = f64::INFINITY;
        if self.store.assemble(ticket, slot.read.object) {
            self.resolve(ticket, arrived_at, Ok(Moved::default()));
        } else {
            slot.operations += 1;
        }
    }

    /// Offers the object to the cache, and returns what the read brought.
    pub(super) fn finish_read(&mut self, ticket: Ticket) -> Served {
        let request = self.slots[ticket].op();
        let Slot {
            read,
            cached_chunks,
            ..
        } = &self.slots[ticket];
        let k = self.chunk_map.k(request.object);
        // A range that needed no decoding came all from the cache, or not at all.
        let cached_chunks = match (read.arrived | read.cached).len() {
            chunks if chunks == 0 || chunks >= k => *cached_chunks,
            _ if read.asked.is_empty() => k,
            _ => 0,
        };
        let served = Served {
            cached_chunks,
            k,
            moved: self.bytes_of(request.object, request.range).into(),
            object_bytes: self.chunk_map.bytes(request.object),
        };

        if read.range.is_none() {
            self.strategy.offer(request.object, &mut self.changes);
            self.apply_changes(ticket);
        }
        served
    }
}
