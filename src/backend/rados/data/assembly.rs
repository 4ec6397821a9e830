//! From the chunks that a read has gathered, off the OSDs and out of memory, to checked bytes.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use super::expected::Expected;
use super::memory::{CachedChunk, CachedObject};
use super::object_bytes::Chunk;
use super::object_pools::ObjectPools;
use crate::ceph::buffer::Buffer;
use crate::engine::Failure;
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::place::{Part, Place};
use crate::model::range::ByteRange;

pub struct Gathered {
    pub object: ObjectId,
    pub expected: Expected,
    pub range: Option<ByteRange>,
    /// The pool that was asked for the object, unless its chunks were.
    pub pool: Option<Place>,
    pub fetched: Vec<Chunk>,
    pub cached: Option<Arc<CachedObject>>,
    /// When the last of the bytes was at hand.
    pub at: Instant,
}

pub struct Assembled {
    /// The object whole, or as its k data chunks. For a range, only parts of those.
    pub chunks: Result<Vec<Chunk>, Failure>,
    /// When the bytes were decoded, which is before they are checked.
    pub usable_at: Instant,
}

/// A copy of one stretch of these chunks, taken one after another.
fn copy_of(chunks: &[Chunk], stretch: &Range<u64>) -> Arc<Buffer> {
    let mut copy = Buffer::new((stretch.end - stretch.start) as usize);
    let mut start = 0;
    for segment in chunks.iter().flat_map(|chunk| chunk.segments.iter()) {
        let from = stretch.start.max(start);
        let to = stretch.end.min(start + segment.len() as u64);
        if from < to {
            let bytes = &segment[(from - start) as usize..(to - start) as usize];
            copy[(from - stretch.start) as usize..][..bytes.len()].copy_from_slice(bytes);
        }
        start += segment.len() as u64;
    }
    Arc::new(copy)
}

impl Gathered {
    pub fn assemble(self, pools: &ObjectPools) -> Assembled {
        match &self.cached {
            _ if self.pool.is_some() => self.check_from_pool(pools),
            Some(cached) if cached.is_whole => self.take_from_memory(),
            _ => self.decode(pools),
        }
    }

    fn cached_chunks(&self) -> impl Iterator<Item = Chunk> {
        self.cached
            .iter()
            .flat_map(|cached| &cached.chunks)
            .map(CachedChunk::bytes)
    }

    /// Whether these chunks, one after another, are the object's content from `offset` on.
    fn is_intact(&self, mut offset: u64, chunks: &[Chunk]) -> bool {
        for segment in chunks.iter().flat_map(|chunk| chunk.segments.iter()) {
            if !self.expected.matches(offset, segment) {
                return false;
            }
            offset += segment.len() as u64;
        }
        true
    }

    fn check_from_pool(self, pools: &ObjectPools) -> Assembled {
        let stored =
            |(place, range)| Part::Whole(place).range(&pools.chunk_map, self.object, range);
        let range = self.pool.zip(self.range).and_then(stored);
        let is_intact = self.is_intact(range.map_or(0, |range| range.offset), &self.fetched);
        Assembled::new(self.fetched, is_intact, self.at)
    }

    fn take_from_memory(self) -> Assembled {
        let chunks: Vec<Chunk> = self.cached_chunks().collect();
        let Some(range) = self.range else {
            let is_intact = self.is_intact(0, &chunks);
            return Assembled::new(chunks, is_intact, self.at);
        };
        let segments = [copy_of(&chunks, &(range.offset..range.end()))].into();
        let part = vec![Chunk {
            number: 0,
            segments,
        }];
        let is_intact = self.is_intact(range.offset, &part);
        Assembled::new(part, is_intact, self.at)
    }

    fn decode(mut self, pools: &ObjectPools) -> Assembled {
        let k = pools.chunk_map.k(self.object);
        let chunk_bytes = pools.chunk_map.chunk_bytes(self.object);
        let pieces = pools.pieces(self.object, Part::Chunk(0), self.range);
        let mut known = std::mem::take(&mut self.fetched);
        for mut chunk in self.cached_chunks() {
            if self.range.is_some() {
                let whole = [chunk.clone()];
                chunk.segments = pieces.iter().map(|piece| copy_of(&whole, piece)).collect();
            }
            known.push(chunk);
        }
        known.sort_by_key(|chunk| chunk.number);
        // A fill reads past the cache, and so may bring a chunk that is in it.
        known.dedup_by_key(|chunk| chunk.number);
        known.truncate(k);
        let wanted = self.range.map_or(ChunkSet::range(0..k), |range| {
            range.data_chunks(chunk_bytes)
        });
        let chunks = pools.bytes.derive(&known, wanted);
        let usable_at = Instant::now();

        let mut is_intact = chunks.len() == wanted.len();
        for chunk in &chunks {
            for (bytes, piece) in chunk.segments.iter().zip(&pieces) {
                is_intact &= self
                    .expected
                    .matches(chunk.number as u64 * chunk_bytes + piece.start, bytes);
            }
        }
        Assembled::new(chunks, is_intact, usable_at)
    }
}

impl Assembled {
    fn new(chunks: Vec<Chunk>, is_intact: bool, usable_at: Instant) -> Self {
        Self {
            chunks: is_intact.then_some(chunks).ok_or(Failure::Corrupt),
            usable_at,
        }
    }
}
