//! From the chunks that a read has gathered, off the OSDs and out of memory, to checked bytes.

use super::dataset::{Chunk, Dataset, Segments};
use crate::driver::Failure;
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::{ChunkSet, Place};
use std::sync::{Arc, LazyLock};
use std::time::Instant;

pub type LazySegments = LazyLock<Segments, Box<dyn FnOnce() -> Segments + Send>>;

#[derive(Clone)]
pub struct CachedChunk {
    pub number: usize,
    /// They are coded off the driver's thread. A read that gets there first waits for them.
    pub segments: Arc<LazySegments>,
}

impl From<Chunk> for CachedChunk {
    fn from(Chunk { number, segments }: Chunk) -> Self {
        Self {
            number,
            segments: Arc::new(LazyLock::new(Box::new(move || segments))),
        }
    }
}

pub struct CachedObject {
    /// Whether the chunks are the object's bytes in order, and so need no decoding.
    pub is_whole: bool,
    pub chunks: Vec<CachedChunk>,
}

pub struct Gathered {
    pub object: ObjectId,
    pub version: u32,
    /// The pool that was asked for the object, unless its chunks were.
    pub pool: Option<Place>,
    pub fetched: Vec<Chunk>,
    pub cached: Option<Arc<CachedObject>>,
    /// When the last of it was at hand.
    pub at: Instant,
}

pub struct Assembled {
    /// The object whole, or as its k data chunks.
    pub chunks: Result<Vec<Chunk>, Failure>,
    /// After decoding, and before the check.
    pub usable_at: Instant,
}

impl Gathered {
    pub fn assemble(self, dataset: &Dataset) -> Assembled {
        let mut chunks = self.fetched;
        let mut usable_at = self.at;
        for chunk in self.cached.iter().flat_map(|cached| &cached.chunks) {
            chunks.push(Chunk {
                number: chunk.number,
                segments: Segments::clone(&chunk.segments),
            });
        }
        if self.pool.is_none() && !self.cached.is_some_and(|cached| cached.is_whole) {
            let k = dataset.chunk_map.k(self.object);
            chunks.sort_by_key(|chunk| chunk.number);
            chunks = dataset.derive(&chunks[..k], ChunkSet::range(0..k));
            usable_at = Instant::now();
        }
        let is_intact = Dataset::is_intact(self.object, self.version, &chunks);
        Assembled {
            chunks: is_intact.then_some(chunks).ok_or(Failure::Corrupt),
            usable_at,
        }
    }
}
