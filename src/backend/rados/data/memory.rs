//! The real bytes of a client's cache: whole objects, and chunks that it codes.

use std::sync::{Arc, LazyLock};

use hashbrown::HashMap;
use tokio::task::spawn_blocking;

use super::expected::Expected;
use super::object_bytes::{Chunk, Segments};
use super::object_pools::ObjectPools;
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::strategy::Held;

pub type LazySegments = LazyLock<Segments, Box<dyn FnOnce() -> Segments + Send>>;

#[derive(Clone)]
pub struct CachedChunk {
    number: usize,
    /// They are coded off the driver's thread. A read that gets there first waits for them.
    segments: Arc<LazySegments>,
}

impl From<Chunk> for CachedChunk {
    fn from(Chunk { number, segments }: Chunk) -> Self {
        Self {
            number,
            segments: Arc::new(LazyLock::new(Box::new(move || segments))),
        }
    }
}

impl CachedChunk {
    /// Starts coding one chunk from the object's data chunks.
    fn coded(pools: &Arc<ObjectPools>, number: usize, data: Vec<Chunk>) -> Self {
        let pools = pools.clone();
        Self::made_by(number, move || {
            pools
                .bytes
                .derive(&data, ChunkSet::of(number))
                .remove(0)
                .segments
        })
    }

    fn made_by(number: usize, make: impl FnOnce() -> Segments + Send + 'static) -> Self {
        let segments: Arc<LazySegments> = Arc::new(LazyLock::new(Box::new(make)));
        let eager = segments.clone();
        spawn_blocking(move || _ = LazyLock::force(&eager));
        Self { number, segments }
    }

    pub fn bytes(&self) -> Chunk {
        Chunk {
            number: self.number,
            segments: Segments::clone(&self.segments),
        }
    }
}

pub struct CachedObject {
    /// Whether the chunks are the object's bytes in order, and so need no decoding.
    pub is_whole: bool,
    /// Whether a read of it may have to wait for another thread to make its bytes.
    pub may_be_unready: bool,
    pub chunks: Vec<CachedChunk>,
}

#[derive(Default)]
pub struct ClientMemory(HashMap<ObjectId, Arc<CachedObject>>);

impl ClientMemory {
    pub fn get(&self, object: ObjectId) -> Option<Arc<CachedObject>> {
        self.0.get(&object).cloned()
    }

    fn insert(&mut self, object: ObjectId, held: Held, chunks: Vec<CachedChunk>) {
        let is_whole = held == Held::Whole;
        self.0.insert(
            object,
            Arc::new(CachedObject {
                is_whole,
                may_be_unready: !is_whole,
                chunks,
            }),
        );
    }

    /// Takes in an object that was read in slices, all of which had this content.
    pub fn hold_filled(
        &mut self,
        pools: &Arc<ObjectPools>,
        object: ObjectId,
        version: u32,
        content: Expected,
        held: Held,
    ) {
        let bytes = pools.chunk_map.bytes(object);
        let generating = pools.clone();
        let data = Arc::new(LazyLock::new(move || {
            generating.bytes.data_chunks(object, version)
        }));
        let coded = |number: usize| {
            let (pools, data) = (pools.clone(), data.clone());
            let code = move || pools.bytes.derive(&data, ChunkSet::of(number));
            CachedChunk::made_by(number, move || code().remove(0).segments)
        };
        let chunks = match held {
            Held::Nothing => return self.hold(pools, object, held, &[]),
            Held::Chunks(wanted) => wanted.iter().map(coded).collect(),
            Held::Whole => {
                let pools = pools.clone();
                vec![CachedChunk::made_by(0, move || {
                    pools.bytes.segments_of(&content, 0, bytes)
                })]
            }
        };
        let is_whole = held == Held::Whole;
        self.0.insert(
            object,
            Arc::new(CachedObject {
                is_whole,
                may_be_unready: true,
                chunks,
            }),
        );
    }

    /// Takes in what a warmed-up strategy holds, from the seeded content.
    pub fn prefill(&mut self, pools: &ObjectPools, object: ObjectId, version: u32, held: Held) {
        let chunks = match held {
            Held::Nothing => return,
            Held::Whole => vec![Chunk {
                number: 0,
                segments: pools
                    .bytes
                    .generate(object, version, 0, pools.chunk_map.bytes(object)),
            }],
            Held::Chunks(wanted) => pools
                .bytes
                .derive(&pools.bytes.data_chunks(object, version), wanted),
        };
        self.insert(
            object,
            held,
            chunks.into_iter().map(CachedChunk::from).collect(),
        );
    }

    /// New bytes come from `at_hand`, which is the object whole or as its k data chunks.
    pub fn hold(
        &mut self,
        pools: &Arc<ObjectPools>,
        object: ObjectId,
        held: Held,
        at_hand: &[Chunk],
    ) {
        let before = self.0.remove(&object);
        let chunks = match held {
            Held::Nothing => return,
            Held::Whole => at_hand.iter().cloned().map(CachedChunk::from).collect(),
            Held::Chunks(wanted) => {
                let kept = before.as_ref().map_or(&[][..], |cached| &cached.chunks);
                let chunk = |number: usize| match kept.iter().find(|chunk| chunk.number == number) {
                    Some(chunk) => chunk.clone(),
                    None => CachedChunk::coded(pools, number, at_hand.to_vec()),
                };
                wanted.iter().map(chunk).collect()
            }
        };
        self.insert(object, held, chunks);
    }
}
