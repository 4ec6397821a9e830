//! The engine's part in a read: from memory, from one of Ceph's pools, or chunk by chunk.

use super::{Engine, Purpose, Slot};
use crate::engine::recorder::Served;
use crate::engine::{Due, Failure, Moved, Store, Ticket};
use crate::model::chunks::ChunkSet;
use crate::model::place::{Part, Place};
use crate::model::units::Seconds;
use crate::strategy::Route;

impl<S: Store> Engine<'_, S> {
    pub(super) fn start_read(&mut self, ticket: Ticket, now: Seconds) {
        let slot = &mut self.slots[ticket];
        let op = slot.op();
        if let Some(range) = op.range {
            slot.read.covering = range.data_chunks(self.chunk_map.chunk_bytes(op.object));
        }
        self.store.begin(ticket, op.object, op.range);
        let route = match slot.purpose {
            Purpose::Fill => self.strategy.route_past_cache(now, &mut slot.read),
            _ => self.strategy.route(now, &op, &mut slot.read),
        };
        self.follow(ticket, route, ChunkSet::EMPTY, now);
    }

    /// `already` are the chunks that were asked for before the strategy chose this route.
    pub(super) fn follow(&mut self, ticket: Ticket, route: Route, already: ChunkSet, now: Seconds) {
        let slot = &mut self.slots[ticket];
        let object = slot.read.object;
        match route {
            Route::Memory => {
                slot.cached_chunks = self.chunk_map.k(object);
                self.assemble(ticket, now);
            }
            Route::Whole(place) => {
                slot.cached_chunks = if let Place::Pool(cached) = place {
                    cached.into()
                } else {
                    0
                };
                self.fetch(ticket, Part::Whole(place), false);
            }
            Route::Chunks => {
                slot.cached_chunks = slot.read.cached.len();
                self.send_chunks(ticket, already, now);
            }
        }
    }

    /// No request needs the bytes of a spare, or of a fill.
    pub(super) fn fetch(&mut self, ticket: Ticket, part: Part, is_spare: bool) {
        let slot = &mut self.slots[ticket];
        let (object, range) = (slot.read.object, slot.read.range);
        let bytes = part.bytes(self.chunk_map, object, range);
        let is_extra = is_spare || slot.purpose == Purpose::Fill;
        slot.operations += 1;
        let (at, extra_bytes) = (slot.issue.op.at, bytes * u64::from(is_extra));
        self.recorders
            .record(0, at, |recorder| recorder.asked(at, bytes, extra_bytes));
        self.store.fetch(ticket, object, part, range);
    }

    /// Sends what the strategy asked for beyond `already`, and sees whether the request can go on.
    fn send_chunks(&mut self, ticket: Ticket, already: ChunkSet, now: Seconds) {
        let read = &self.slots[ticket].read;
        let k = self.chunk_map.k(read.object);
        let needed = read.needed(k);
        for (before, chunk) in (already.len()..).zip((read.asked - already).iter()) {
            self.fetch(ticket, Part::Chunk(chunk as u8), before >= needed);
        }
        self.fetch_shared(ticket);
        let slot = &self.slots[ticket];
        let read = &slot.read;
        if read.is_at_hand(k) {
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
        } else if read.is_at_hand(self.chunk_map.k(read.object)) {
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

    pub(super) fn served_by_read(&self, ticket: Ticket) -> Served {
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
        Served {
            cached_chunks,
            k,
            moved: self.bytes_of(request.object, request.range).into(),
            object_bytes: self.chunk_map.bytes(request.object),
        }
    }
}
