//! The pool of a cache that all clients share. Each chunk in it is placed by itself on the fast nodes.

use super::SimCluster;
use crate::backend::sim::osds::Io;
use crate::engine::{Failure, Outcome};
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::place::Part;
use crate::model::range::ByteRange;
use crate::model::seed;
use crate::model::units::Seconds;
use hashbrown::HashMap;

/// From when each chunk can be read.
pub type SharedChunks = HashMap<(ObjectId, usize), Seconds>;

impl SimCluster<'_> {
    fn access_shared(&mut self, object: ObjectId, chunk: usize, bytes: u64, io: Io) -> Seconds {
        self.access_fast(seed::combine(object.into(), chunk as u64), bytes, io)
    }

    /// Gives the pool chunks that were there before the cell.
    pub fn hold_shared(&mut self, object: ObjectId, chunks: ChunkSet) {
        let from_the_start = |chunk: usize| ((object, chunk), f64::NEG_INFINITY);
        self.shared.extend(chunks.iter().map(from_the_start));
    }

    /// Returns when the answer reaches the client. A miss takes an empty access.
    pub fn read_shared(
        &mut self,
        now: Seconds,
        object: ObjectId,
        chunk: u8,
        range: Option<ByteRange>,
    ) -> (Seconds, Outcome) {
        let bytes = Part::Shared(chunk).bytes(self.chunk_map, object, range);
        let chunk = usize::from(chunk);
        self.now = now;
        if self
            .shared
            .get(&(object, chunk))
            .is_some_and(|&from| from <= now)
        {
            (self.access_shared(object, chunk, bytes, Io::Read), Ok(()))
        } else {
            (
                self.access_shared(object, chunk, 0, Io::Read),
                Err(Failure::NotFound),
            )
        }
    }

    pub fn put_shared(&mut self, now: Seconds, object: ObjectId, chunks: ChunkSet) -> Seconds {
        self.now = now;
        let mut last = now;
        for chunk in chunks.iter() {
            let end =
                self.access_shared(object, chunk, self.chunk_map.chunk_bytes(object), Io::Write);
            self.shared.entry((object, chunk)).or_insert(end);
            last = last.max(end);
        }
        last
    }

    pub fn evict_shared(&mut self, now: Seconds, evicted: &[(ObjectId, ChunkSet)]) -> Seconds {
        self.now = now;
        let mut last = now;
        for &(object, chunks) in evicted {
            for chunk in chunks.iter() {
                self.shared.remove(&(object, chunk));
                last = last.max(self.access_shared(object, chunk, 0, Io::Write));
            }
        }
        last
    }

    pub fn shared_bytes(&self) -> u64 {
        let objects = self.shared.keys().map(|&(object, _)| object);
        objects
            .map(|object| self.chunk_map.chunk_bytes(object))
            .sum()
    }
}
