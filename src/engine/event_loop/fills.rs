//! Reads that only fill a cache. They run beside the requests, and no request waits for one.

use super::{Engine, Purpose};
use crate::engine::{Store, Ticket};
use crate::load::source::Issue;
use crate::model::chunk_map::ObjectId;
use crate::model::op::{Object, Op, OpKind};
use crate::model::range::ByteRange;
use crate::model::seed;
use crate::model::units::Seconds;

/// A larger object is read in slices of this size, one after another. In one read it would hold its disks
/// for seconds, just when further ranges of it are asked for.
const SLICE_BYTES: u64 = 4 << 20;

#[derive(PartialEq)]
pub(super) enum Filling {
    Sound,
    /// The object was written between two slices.
    Outdated,
}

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

    /// It does nothing unless the cache wants the object. Fills leave half of the room in flight to the requests.
    pub(super) fn start_fill(&mut self, object: ObjectId, now: Seconds) {
        let has_room = self.bytes_in_flight <= self.limits.bytes_in_flight / 2
            && self.filling.len() < self.limits.requests_in_flight / 2;
        if !has_room || self.filling.contains_key(&object) || !self.strategy.wants(object) {
            return;
        }
        if self
            .strategy
            .shared()
            .is_none_or(|shared| shared.pay_for_move(now, object))
        {
            self.filling.insert(object, Filling::Sound);
            let ticket = self.open_slice(object, 0);
            self.start_in_turn(ticket);
        }
    }

    fn open_slice(&mut self, object: ObjectId, offset: u64) -> Ticket {
        let object_bytes = self.chunk_map.bytes(object);
        let mut bytes = SLICE_BYTES.min(object_bytes - offset);
        if object_bytes > SLICE_BYTES {
            // A slice that crossed into the next chunk would read more of both than it needs.
            let chunk_bytes = self.chunk_map.chunk_bytes(object);
            bytes = bytes.min(chunk_bytes - offset % chunk_bytes);
        }
        let read = Op {
            range: ByteRange::within(offset, bytes, object_bytes),
            ..Op::new(self.store.now(), OpKind::Read, Object::Loaded(object))
        };
        self.open_slot(Issue::new(read), bytes, Purpose::Fill)
    }

    /// A slice has ended. Returns whether all of the object has now been read. A fill is given up once the
    /// cell has no more to send.
    pub(super) fn go_on_filling(&mut self, ticket: Ticket, has_succeeded: bool) -> bool {
        let read = &self.slots[ticket].read;
        let object = read.object;
        let next = read
            .range
            .map(ByteRange::end)
            .filter(|&end| end < self.chunk_map.bytes(object));
        let is_sound = has_succeeded && self.filling[&object] == Filling::Sound;
        let is_sending = !self.is_cut_short && self.source.share_done(self.store.now()) < 1.0;
        match next {
            Some(offset) if is_sound && is_sending => {
                let ticket = self.open_slice(object, offset);
                self.start_in_turn(ticket);
            }
            _ => _ = self.filling.remove(&object),
        }
        is_sound && next.is_none()
    }
}
