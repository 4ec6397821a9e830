//! A read of part of an object.

use super::chunks::ChunkSet;
use std::num::NonZeroU64;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ByteRange {
    pub offset: u64,
    length: NonZeroU64,
}

impl ByteRange {
    /// A range that reaches past the object's end is moved back into it. Returns None if it is
    /// empty, or all of the object.
    pub fn within(offset: u64, length: u64, object_bytes: u64) -> Option<Self> {
        let length = NonZeroU64::new(length).filter(|length| length.get() < object_bytes)?;
        Some(Self {
            offset: offset.min(object_bytes - length.get()),
            length,
        })
    }

    /// A range at a multiple of its length, which `fraction`, from 0 to 1, picks.
    pub fn aligned(fraction: f64, length: u64, object_bytes: u64) -> Option<Self> {
        let places = object_bytes.checked_div(length)?;
        Self::within(
            (fraction * places as f64) as u64 * length,
            length,
            object_bytes,
        )
    }

    pub fn bytes(self) -> u64 {
        self.length.get()
    }

    pub fn end(self) -> u64 {
        self.offset + self.bytes()
    }

    /// The units that it touches, where the object is cut into units of this size.
    pub fn units(self, unit_bytes: u64) -> Range<u64> {
        self.offset / unit_bytes..self.end().div_ceil(unit_bytes)
    }

    /// The data chunks that hold the range's bytes as they are.
    pub fn data_chunks(self, chunk_bytes: u64) -> ChunkSet {
        let chunks = self.units(chunk_bytes);
        ChunkSet::range(chunks.start as usize..chunks.end as usize)
    }

    /// What it takes of each chunk that is read for it. The same stretches of any k decode to it.
    pub fn in_each_chunk(self, chunk_bytes: u64) -> Vec<Range<u64>> {
        let length = self.bytes().min(chunk_bytes);
        let start = if length == chunk_bytes {
            0
        } else {
            self.offset % chunk_bytes
        };
        let end = start + length;
        let mut stretches = vec![
            0..end.saturating_sub(chunk_bytes),
            start..end.min(chunk_bytes),
        ];
        stretches.retain(|stretch| !stretch.is_empty());
        stretches
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::seed;
    use rand::RngExt;

    #[test]
    fn the_stretches_of_its_data_chunks_have_every_byte_of_a_range() {
        let mut random = seed::stream(1, "ranges");
        for _ in 0..5000 {
            let bytes = random.random_range(2..200u64);
            let chunk_bytes = bytes.div_ceil(random.random_range(1..9));
            let length = random.random_range(1..bytes);
            let range = ByteRange::within(random.random_range(0..250), length, bytes).unwrap();
            assert!(range.end() <= bytes && range.bytes() == length);
            let stretches = range.in_each_chunk(chunk_bytes);
            for at in range.offset..range.end() {
                assert!(
                    range
                        .data_chunks(chunk_bytes)
                        .contains((at / chunk_bytes) as usize)
                );
                assert!(
                    stretches
                        .iter()
                        .any(|stretch| stretch.contains(&(at % chunk_bytes)))
                );
            }
            let read: u64 = stretches
                .iter()
                .map(|stretch| stretch.end - stretch.start)
                .sum();
            assert_eq!(read, length.min(chunk_bytes));
        }
    }
}
