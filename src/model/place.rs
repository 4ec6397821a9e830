//! The places where an object's bytes can be, and what one read asks of them.

use super::chunk_map::{ChunkMap, ObjectId};
use super::range::ByteRange;

/// A pool that holds objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// The (n,k-d) pool for this d. At d = 0 it is Ceph's plain (n,k) pool, at d = k the fast pool.
    /// A cache tier is laid over the (n,k) pool for its cells, so that it has the same placement.
    Pool(u8),
    /// Chunks that the client codes, each a RADOS object on an OSD of its own.
    Chunks,
    /// The chunks of a cache that all clients share, on the fast OSDs.
    Shared,
}

impl Place {
    /// The object's logical size here. The (n,k-d) pools keep the chunk size, so they hold less.
    pub fn bytes(self, chunk_map: &ChunkMap, object: ObjectId) -> u64 {
        match self {
            Self::Pool(cached) if (1..chunk_map.k(object)).contains(&cached.into()) => {
                (chunk_map.k(object) as u64 - u64::from(cached)) * chunk_map.chunk_bytes(object)
            }
            _ => chunk_map.bytes(object),
        }
    }
}

/// What one read asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// The object as a pool has it.
    Whole(Place),
    Chunk(u8),
    /// The object in a replicated pool, on the replica at this position. The first is the primary.
    #[cfg_attr(not(feature = "ceph"), expect(dead_code))]
    Replica(u8),
    /// A chunk in the shared cache's pool.
    Shared(u8),
}

impl Part {
    /// What stands for the range here. An (n,k-d) pool holds less of an object, and so serves as
    /// much less of a range. None for all that a pool has.
    pub fn range(
        self,
        chunk_map: &ChunkMap,
        object: ObjectId,
        range: ByteRange,
    ) -> Option<ByteRange> {
        let Self::Whole(place) = self else {
            return Some(range);
        };
        let stored = place.bytes(chunk_map, object);
        let scaled = |bytes: u64| {
            (u128::from(bytes) * u128::from(stored) / u128::from(chunk_map.bytes(object))) as u64
        };
        ByteRange::within(scaled(range.offset), scaled(range.bytes()).max(1), stored)
    }

    /// How many bytes are read here, for the whole object or for a range of it.
    #[inline]
    pub fn bytes(self, chunk_map: &ChunkMap, object: ObjectId, range: Option<ByteRange>) -> u64 {
        let stored = match self {
            Self::Whole(place) => place.bytes(chunk_map, object),
            Self::Chunk(_) | Self::Replica(_) | Self::Shared(_) => chunk_map.chunk_bytes(object),
        };
        let range = range.and_then(|range| self.range(chunk_map, object, range));
        range.map_or(stored, |range| range.bytes().min(stored))
    }
}
