//! What the loop knows of one operation while it is under way.

use crate::engine::{Failure, Outcome};
use crate::load::source::Issue;
use crate::model::chunks::ChunkSet;
use crate::model::op::{Object, Op, OpKind};
use crate::strategy::PendingRead;
use crate::strategy::cache::shared::Moves;

/// Why an operation is sent. Only requests are counted and timed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Request,
    /// It writes an object again after a failed write.
    Repair,
    /// It reads an object for a cache.
    Fill,
}

/// One operation, from its arrival until the store has nothing more to say of it.
pub(super) struct Slot {
    pub(super) issue: Issue,
    /// Its `object` is the loaded object, for a write too.
    pub(super) read: PendingRead,
    /// The chunks that came from a cache: the paper's d.
    pub(super) cached_chunks: usize,
    /// The chunks that were asked of a shared cache's pool, and what the operation changes there.
    pub(super) asked_of_pool: ChunkSet,
    pub(super) moves: Moves,
    pub(super) held_bytes: u64,
    /// How many of the store's events are yet to come.
    pub(super) operations: usize,
    pub(super) assembling: bool,
    pub(super) resolved: bool,
    pub(super) has_begun_write: bool,
    pub(super) purpose: Purpose,
    pub(super) failure: Option<Failure>,
}

impl Slot {
    /// The operation as a strategy sees it.
    pub(super) fn op(&self) -> Op {
        self.issue.op.on(self.read.object)
    }

    /// The kind, if it is one that the strategy routes. To a strategy, the create or the delete of a loaded
    /// object is a write.
    pub(super) fn routed_kind(&self) -> Option<OpKind> {
        match (self.issue.op.kind, &self.issue.op.object) {
            (OpKind::Read, Object::Loaded(_)) => Some(OpKind::Read),
            (OpKind::Write | OpKind::Create | OpKind::Delete, Object::Loaded(_)) => {
                Some(OpKind::Write)
            }
            _ => None,
        }
    }

    pub(super) fn is_routed_write(&self) -> bool {
        self.routed_kind() == Some(OpKind::Write)
    }

    pub(super) fn note_chunk(&mut self, chunk: u8, outcome: Outcome) {
        match outcome {
            Ok(()) => self.read.arrived |= ChunkSet::of(chunk.into()),
            Err(failure) => {
                self.read.failed |= ChunkSet::of(chunk.into());
                self.failure = Some(failure);
            }
        }
    }
}
