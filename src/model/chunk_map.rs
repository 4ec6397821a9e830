//! How large each object is and which nodes hold its chunks.

use std::ops::Range;

pub type ObjectId = u32;

/// The most objects in a workload or problem. The optimizer needs about 1 GB per million.
pub const MAX_OBJECTS: usize = 20_000_000;

/// Stored chunks are numbered through all objects, so per-chunk data sits in flat arrays.
#[derive(Clone, Debug, Default)]
pub struct ChunkMap {
    pub node_count: usize,
    objects: Vec<Entry>,
    nodes: Vec<u32>,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    bytes: u64,
    first_chunk: u32,
    n: u8,
    k: u8,
}

impl ChunkMap {
    pub fn new(node_count: usize) -> Self {
        Self {
            node_count,
            ..Self::default()
        }
    }

    pub fn push(&mut self, bytes: u64, k: usize, nodes: &[u32]) {
        self.objects.push(Entry {
            bytes,
            first_chunk: self.nodes.len() as u32,
            n: nodes.len() as u8,
            k: k as u8,
        });
        self.nodes.extend_from_slice(nodes);
    }

    pub fn len(&self) -> usize {
        self.objects.len()
    }

    pub fn objects(&self) -> Range<ObjectId> {
        0..self.objects.len() as ObjectId
    }

    pub fn stored_chunks(&self) -> usize {
        self.nodes.len()
    }

    #[inline]
    pub fn n(&self, object: ObjectId) -> usize {
        self.objects[object as usize].n.into()
    }

    #[inline]
    pub fn k(&self, object: ObjectId) -> usize {
        self.objects[object as usize].k.into()
    }

    #[inline]
    pub fn bytes(&self, object: ObjectId) -> u64 {
        self.objects[object as usize].bytes
    }

    #[inline]
    pub fn chunk_bytes(&self, object: ObjectId) -> u64 {
        self.bytes(object).div_ceil(self.k(object) as u64)
    }

    /// Where the object's entries are in a per-chunk array.
    #[inline]
    pub fn span(&self, object: ObjectId) -> Range<usize> {
        let entry = &self.objects[object as usize];
        entry.first_chunk as usize..entry.first_chunk as usize + usize::from(entry.n)
    }

    /// The node of each stored chunk, in chunk order.
    #[inline]
    pub fn nodes(&self, object: ObjectId) -> &[u32] {
        &self.nodes[self.span(object)]
    }
}
