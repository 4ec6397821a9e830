//! The engine's part in a read: from memory, from one of Ceph's pools, or chunk by chunk.

use super::Engine;
use crate::driver::{Due, Failure, Store, Ticket};
use crate::model::chunks::{ChunkSet, Place, Source};
use crate::model::units::Seconds;
use crate::strategy::Route;
use crate::workload::Request;

impl<S: Store> Engine<'_, S> {
    pub(super) fn start_read(&mut self, ticket: Ticket, now: Seconds) {
        let slot = &mut self.slots[ticket];
        let Request { object, at, .. } = slot.request;
        if !self.torn.is_empty() && self.torn.contains(&object) {
            return self.resolve(ticket, now, Err(Failure::Torn));
        }
        let k = self.chunk_map.k(object);
        self.store.begin(ticket, object);
        match self.strategy.route(now, &slot.request, &mut slot.read) {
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
                self.recorder
                    .asked(at, place.bytes(self.chunk_map, object), 0);
                self.store.fetch(ticket, object, Source::Whole(place));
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
        let object = slot.request.object;
        let needed = self.chunk_map.k(object) - slot.cached_chunks;
        let chunk_bytes = self.chunk_map.chunk_bytes(object);
        let new = read.asked - already;
        for chunk in new.iter() {
            self.store.fetch(ticket, object, Source::Chunk(chunk as u8));
        }
        slot.operations += new.len();
        let extra = read.asked.len().saturating_sub(needed.max(already.len()));
        self.recorder.asked(
            slot.request.at,
            new.len() as u64 * chunk_bytes,
            extra as u64 * chunk_bytes,
        );
        if read.arrived.len() >= needed {
            self.assemble(ticket, now);
        } else if (read.asked - read.failed).len() < needed {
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
        } else if read.arrived.len() + slot.cached_chunks >= self.chunk_map.k(read.object) {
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
        if self.store.assemble(ticket, slot.request.object) {
            self.resolve(ticket, arrived_at, Ok(()));
        } else {
            slot.operations += 1;
        }
    }
}
