//! Makes the bytes of a workload's objects and of their chunks, cut into segments.

use std::sync::Arc;

use anyhow::Result;

use super::expected::Expected;
use crate::ceph::buffer::Buffer;
use crate::coding::Codec;
use crate::coding::content::Content;
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::chunks::ChunkSet;
use crate::model::layout::Code;
use crate::model::seed;

/// An object's or a chunk's bytes, segment by segment.
pub type Segments = Arc<[Arc<Buffer>]>;

/// One of an object's chunks. A whole object is its own chunk 0.
#[derive(Clone)]
pub struct Chunk {
    pub number: usize,
    pub segments: Segments,
}

pub struct ObjectBytes {
    chunk_map: Arc<ChunkMap>,
    pub(super) segment_bytes: u64,
    codec: Codec,
}

impl ObjectBytes {
    pub fn new(chunk_map: &Arc<ChunkMap>, code: Code, segment_bytes: u64) -> Result<Self> {
        Ok(Self {
            chunk_map: chunk_map.clone(),
            segment_bytes,
            codec: Codec::new(code.n, code.k)?,
        })
    }

    pub(super) fn content(object: ObjectId, version: u32) -> Content {
        Content(seed::combine(object.into(), version.into()))
    }

    /// Each segment's offset and length. An empty object is one empty segment.
    pub(super) fn segments(
        &self,
        bytes: u64,
    ) -> impl ExactSizeIterator<Item = (u64, usize)> + use<> {
        let size = self.segment_bytes;
        (0..bytes.div_ceil(size).max(1) as usize).map(move |index| {
            (
                index as u64 * size,
                size.min(bytes - index as u64 * size) as usize,
            )
        })
    }

    /// `bytes` of the object's content, from `start`.
    pub fn generate(&self, object: ObjectId, version: u32, start: u64, bytes: u64) -> Segments {
        self.segments_of(
            &Expected::Whole(Self::content(object, version)),
            start,
            bytes,
        )
    }

    pub(super) fn segments_of(&self, content: &Expected, start: u64, bytes: u64) -> Segments {
        let segment = |(offset, length)| {
            Arc::new(Buffer::filled(length, |out| {
                content.fill(start + offset, out)
            }))
        };
        self.segments(bytes).map(segment).collect()
    }

    /// The last one is padded with more of the content.
    pub fn data_chunks(&self, object: ObjectId, version: u32) -> Vec<Chunk> {
        let bytes = self.chunk_map.chunk_bytes(object);
        (0..self.chunk_map.k(object))
            .map(|number| Chunk {
                number,
                segments: self.generate(object, version, number as u64 * bytes, bytes),
            })
            .collect()
    }

    /// The `wanted` chunks from k `known` ones, which are by rising number. Known ones are not
    /// copied.
    pub fn derive(&self, known: &[Chunk], wanted: ChunkSet) -> Vec<Chunk> {
        let mut chunks: Vec<Chunk> = known
            .iter()
            .filter(|chunk| wanted.contains(chunk.number))
            .cloned()
            .collect();
        let missing = wanted - known.iter().map(|chunk| chunk.number).collect();
        if missing.is_empty() {
            return chunks;
        }
        let mut made: Vec<Vec<Arc<Buffer>>> = vec![Vec::new(); missing.len()];
        for (index, first) in known[0].segments.iter().enumerate() {
            let inputs: Vec<(usize, &[u8])> = known
                .iter()
                .map(|chunk| (chunk.number, &chunk.segments[index][..]))
                .collect();
            let mut buffers: Vec<Buffer> =
                missing.iter().map(|_| Buffer::new(first.len())).collect();
            let mut outputs: Vec<(usize, &mut [u8])> = missing
                .iter()
                .zip(buffers.iter_mut().map(|buffer| &mut buffer[..]))
                .collect();
            self.codec
                .derive(&inputs, &mut outputs)
                .expect("k chunks of one object have one length");
            for (segments, buffer) in made.iter_mut().zip(buffers) {
                segments.push(Arc::new(buffer));
            }
        }
        for (number, segments) in missing.iter().zip(made) {
            chunks.push(Chunk {
                number,
                segments: segments.into(),
            });
        }
        chunks.sort_by_key(|chunk| chunk.number);
        chunks
    }
}
