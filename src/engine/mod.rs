//! The one loop: it takes operations from a source, lets a strategy route them, and records what
//! the store does.
//!
//! Rates, workers, traces and COSBench stages differ only in their source. Ceph, S3 and the
//! simulator differ only in their [`Store`] and its clock.

pub mod client;
pub mod cutoff;
mod event_loop;
mod failure;
mod gate;
pub mod host;
mod load;
pub mod measurement;
mod meter;
pub mod misses;
pub mod observer;
pub mod order;
pub mod pacer;
mod periods;
pub mod planner;
mod recorder;
mod recorders;
mod room;
mod share;
mod sizes;
#[cfg(test)]
mod tests;
pub mod threads;

pub use event_loop::{Engine, Limits};
pub use failure::Failure;
pub use recorder::Recorder;
pub use room::Room;

use std::cmp::Ordering;

use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::op::{Object, Op};
use crate::model::place::{Part, Place};
use crate::model::range::ByteRange;
use crate::model::units::Seconds;
use crate::strategy::Held;

/// Names a request to the store for as long as any of its operations is outstanding.
pub type Ticket = usize;

pub type Outcome = Result<(), Failure>;

#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub ticket: Ticket,
    /// When it happened, which may be before the driver hears of it.
    pub at: Seconds,
    pub step: Step,
    pub outcome: Outcome,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Fetched(Part),
    /// The bytes were decoded by `at`, and checked afterwards.
    Assembled,
    Written,
    ChunkWritten(u8),
    SharedPut,
    SharedEvicted,
    /// An operation that was given to [`Store::send`] has ended.
    Ended(Moved),
}

/// What an operation read or wrote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Moved {
    pub bytes: u64,
    /// An older release wrote the object, and recorded no length that this read could be checked
    /// by.
    pub is_unchecked: bool,
}

impl From<u64> for Moved {
    fn from(bytes: u64) -> Self {
        Self {
            bytes,
            is_unchecked: false,
        }
    }
}

/// Where objects live. Every operation ends in one event, within the store's timeout.
pub trait Store {
    /// Whether time passes by itself, as opposed to being simulated.
    const REAL: bool;

    fn now(&self) -> Seconds;

    /// The next event, or None once `deadline` has come.
    async fn next_event(&mut self, deadline: Seconds) -> Option<Event>;

    /// When the read that has just ended well got its first byte, if its bytes did not come at
    /// once.
    fn first_byte_at(&self, _ticket: Ticket) -> Option<Seconds> {
        None
    }

    /// Sends an operation in which no strategy has a part: any on a named object or a container, or
    /// the head of a loaded object.
    fn send(&mut self, ticket: Ticket, op: &Op<Object>);

    /// A read starts: keep what client memory holds of the object for it, whatever is evicted
    /// later.
    fn begin(&mut self, _ticket: Ticket, _object: ObjectId, _range: Option<ByteRange>) {}

    /// `range` is of the object, and the same for all of a ticket's fetches.
    fn fetch(&mut self, ticket: Ticket, object: ObjectId, source: Part, range: Option<ByteRange>);

    /// Decodes and checks what the ticket has gathered. True if that is done already and no event
    /// follows.
    fn assemble(&mut self, _ticket: Ticket, _object: ObjectId) -> bool {
        true
    }

    /// Replaces the object, or the range of it, in each of these places.
    fn write(
        &mut self,
        ticket: Ticket,
        object: ObjectId,
        places: &[Place],
        range: Option<ByteRange>,
    );

    /// Takes a loaded object out of the (n,k) pool. It ends as a write does.
    fn delete(&mut self, ticket: Ticket, object: ObjectId);

    /// Writes these chunks of the ticket's new version. Each ends in an event of its own.
    fn write_chunks(&mut self, ticket: Ticket, object: ObjectId, chunks: ChunkSet);

    /// The new version stands, on the `written` chunks alone.
    fn commit_chunks(&mut self, _ticket: Ticket, _written: ChunkSet) {}

    /// Puts these chunks of the object, which the ticket has just read, in the shared cache's pool.
    fn put_shared(&mut self, _ticket: Ticket, _object: ObjectId, _chunks: ChunkSet) {
        unreachable!("a store with no such pool refuses its strategies before a run");
    }

    /// Takes all these chunks out of that pool, in one step.
    fn evict_shared(&mut self, _ticket: Ticket, _evicted: &[(ObjectId, ChunkSet)]) {
        unreachable!("a store with no such pool refuses its strategies before a run");
    }

    /// Changes client memory. New bytes come from the ticket, which has just assembled this object. If it
    /// read only the last slice of a fill, they are made anew from what all slices were checked against.
    fn hold(&mut self, _ticket: Ticket, _object: ObjectId, _held: Held) {}

    fn release(&mut self, _ticket: Ticket) {}
}

/// An entry of a [`std::collections::BinaryHeap`] that yields the earliest first.
pub struct Due<T> {
    pub at: Seconds,
    pub item: T,
}

impl<T> Ord for Due<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.at.total_cmp(&self.at)
    }
}

impl<T> PartialOrd for Due<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Due<T> {
    fn eq(&self, other: &Self) -> bool {
        self.at == other.at
    }
}

impl<T> Eq for Due<T> {}

/// The single-threaded runtime that a driver loop runs on. Decoding goes to its blocking pool.
pub fn runtime() -> anyhow::Result<tokio::runtime::Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(64)
        .build()?)
}
