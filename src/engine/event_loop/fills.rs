//! Reads that only fill a cache. They run beside the requests, and no request waits for one.

use super::{Engine, Purpose};
use crate::engine::Store;
use crate::load::source::Issue;
use crate::model::chunk_map::ObjectId;
use crate::model::op::{Object, Op, OpKind};
use crate::model::seed;
use crate::model::units::Seconds;

impl<S: Store> Engine<'_, S> {
    /// A cache takes in only whole objects. So a range of one that it wants starts a fill, with the
    /// chance of its share in the object. Filling then costs, on average, as many bytes as the ranges
    /// that missed.
    pub(super) fn fill_for_range(&mut self, request: &Op) {
        let Some(range) = request.range else { return };
        let share = range.bytes() as f64 / self.chunk_map.bytes(request.object) as f64;
        if seed::fraction(request.at.to_bits()) < share {
            self.start_fill(request.object, self.store.now());
        }
    }

    /// It does nothing unless the cache wants the object. Fills leave half of the memory to the requests.
    pub(super) fn start_fill(&mut self, object: ObjectId, now: Seconds) {
        let bytes = self.chunk_map.bytes(object);
        let has_room = self.bytes_in_flight.saturating_add(bytes)
            <= self.limits.bytes_in_flight / 2
            && self.filling.len() < self.limits.requests_in_flight / 4;
        if !has_room || self.filling.contains(&object) || !self.strategy.wants(object) {
            return;
        }
        if self
            .strategy
            .shared()
            .is_some_and(|shared| !shared.pay_for_move(now, object))
        {
            return;
        }
        self.filling.insert(object);
        let read = Issue::new(Op::new(now, OpKind::Read, Object::Loaded(object)));
        let ticket = self.open_slot(read, bytes, Purpose::Fill);
        self.start_in_turn(ticket);
    }
}
