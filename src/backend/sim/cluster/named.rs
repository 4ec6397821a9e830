//! Objects that are known by name, and the writes that must read first.
//!
//! Each named object is placed by itself, with no PG and no primary.

use hashbrown::HashMap;

use super::SimCluster;
use crate::backend::sim::osds::Io;
use crate::backend::sim::placement::place;
use crate::engine::Failure;
use crate::model::chunk_map::ObjectId;
use crate::model::layout::Code;
use crate::model::op::{Named, Object, Op, OpKind};
use crate::model::range::ByteRange;
use crate::model::units::Seconds;

/// The sizes of the named objects that are there.
#[derive(Default)]
pub struct NamedSizes(HashMap<u64, HashMap<u64, u64>>);

/// A write that starts once what it needs has been read.
pub struct LaterWrite {
    nodes: Vec<u32>,
    needed: usize,
    bytes: u64,
}

pub enum Writing {
    /// The client hears at this time that the write is done.
    Ends(Seconds),
    /// The write goes on at this time, by [`SimCluster::write_later`].
    AfterRead(Seconds, LaterWrite),
}

impl NamedSizes {
    /// Applies the operation, and returns the size of the object that it found or stored.
    pub fn apply(&mut self, kind: OpKind, named: &Named) -> Option<u64> {
        let objects = self.0.entry(named.container_hash()).or_default();
        match kind {
            OpKind::Read | OpKind::Head => objects.get(&named.seed()).copied(),
            OpKind::Write | OpKind::Create | OpKind::Copy => {
                Some(*objects.entry(named.seed()).insert(named.bytes).get())
            }
            OpKind::Delete => objects.remove(&named.seed()),
            OpKind::DeleteContainer => {
                objects.clear();
                None
            }
            OpKind::List | OpKind::CreateContainer => None,
        }
    }
}

impl SimCluster<'_> {
    /// What touches no data is charged as an empty access to one node, so that time always passes.
    pub fn send(&mut self, now: Seconds, op: &Op<Object>) -> (Writing, Result<u64, Failure>) {
        self.now = now;
        let named = match &op.object {
            Object::Named(named) => named,
            &Object::Loaded(object) => {
                self.find_slow(object, 0);
                self.nodes.truncate(1);
                return (
                    Writing::Ends(self.osds.serve_all(&self.nodes, 1, now, 0, Io::Read)),
                    Ok(0),
                );
            }
        };
        // A mix touches only objects that are there, so none of its objects need be remembered.
        let found = self
            .named
            .as_mut()
            .map_or(Some(named.bytes), |sizes| sizes.apply(op.kind, named))
            .filter(|_| !op.is_absent);
        let Code { n, k } = self.code;
        place(
            named.seed() ^ self.placement.seed,
            self.osds.slow_count,
            n,
            &mut self.nodes,
        );
        if let Some(fast_first) = self.fast_first {
            fast_first.order(&mut self.nodes);
        }
        self.nodes
            .retain(|&node| !self.osds.is_stopped(node as usize, now));
        let all = self.nodes.len().max(k);
        let (needed, outcome) = match (op.kind, found, op.range) {
            (OpKind::Read, None, _) => (1, Err(Failure::NotFound)),
            (OpKind::Read, Some(bytes), None) => (k, Ok(bytes)),
            (OpKind::Read, Some(bytes), Some(range)) if range.offset < bytes => {
                (k, Ok(range.end().min(bytes) - range.offset))
            }
            (OpKind::Read, ..) => (1, Err(Failure::PastTheEnd)),
            (OpKind::Write | OpKind::Create | OpKind::Copy, ..) => (all, Ok(named.bytes)),
            (OpKind::Delete, Some(_), _) => (all, Ok(0)),
            _ => (1, Ok(0)),
        };
        self.nodes.truncate(needed);
        let bytes = outcome.unwrap_or(0).div_ceil(k as u64);
        if let (OpKind::Copy, Some(source)) = (op.kind, op.object.loaded()) {
            let write = LaterWrite {
                nodes: self.nodes.clone(),
                needed,
                bytes,
            };
            return (
                Writing::AfterRead(self.read_first_shards(source, k, bytes), write),
                outcome,
            );
        }
        let io = if op.kind == OpKind::Read {
            Io::Read
        } else {
            Io::Write
        };
        (
            Writing::Ends(self.osds.serve_all(&self.nodes, needed, now, bytes, io)),
            outcome,
        )
    }

    /// It costs each of the object's nodes an empty access.
    pub fn delete(&mut self, now: Seconds, object: ObjectId) -> Seconds {
        self.now = now;
        self.find_slow(object, 0);
        let needed = self.nodes.len().max(self.code.k);
        self.osds.serve_all(&self.nodes, needed, now, 0, Io::Write)
    }

    fn read_first_shards(&mut self, object: ObjectId, count: usize, bytes: u64) -> Seconds {
        self.find_slow(object, 0);
        self.nodes.truncate(count);
        self.osds
            .serve_all(&self.nodes, count, self.now, bytes, Io::Read)
    }

    /// A code writes whole stripes, and first reads those that the range covers only in part. With
    /// the optimizations of Ceph 20 it reads and writes only the touched shards and the parity.
    pub fn write_range(&mut self, now: Seconds, object: ObjectId, range: ByteRange) -> Writing {
        self.now = now;
        let k = self.code.k;
        let stripe_bytes = k as u64 * self.stripe_unit;
        let stripes = range.units(stripe_bytes);
        let bytes = if k == 1 {
            range.bytes()
        } else {
            (stripes.end - stripes.start) * self.stripe_unit
        };
        self.find_slow(object, 0);
        let mut write = LaterWrite {
            nodes: self.nodes.clone(),
            needed: self.nodes.len().max(k),
            bytes,
        };
        if k == 1
            || (range.offset.is_multiple_of(stripe_bytes)
                && range.bytes().is_multiple_of(stripe_bytes))
        {
            return Writing::Ends(self.write_later(now, &write));
        }
        let units = range.units(self.stripe_unit);
        let touched = (units.end - units.start) as usize;
        if self.is_optimized && touched < k && write.nodes.len() == self.code.n {
            write.nodes[..k].rotate_left(units.start as usize % k);
            write.nodes.drain(touched..k);
            write.needed = write.nodes.len();
            if write.needed < k {
                return Writing::AfterRead(
                    self.osds
                        .serve_all(&write.nodes, write.needed, now, bytes, Io::Read),
                    write,
                );
            }
        }
        Writing::AfterRead(self.read_first_shards(object, k, bytes), write)
    }

    pub fn write_later(&mut self, now: Seconds, write: &LaterWrite) -> Seconds {
        self.osds
            .serve_all(&write.nodes, write.needed, now, write.bytes, Io::Write)
    }
}
