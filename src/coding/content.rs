//! Seeded, incompressible content that can be checked at any offset at memory speed.
//!
//! A stream is one random 4 KiB block, masked anew for every block from the stream's seed. Objects
//! stay in pools between runs, so these bytes are a stored format: a test pins them.

use crate::model::seed::{combine, mix};

const WORDS: usize = 512;
const BLOCK: usize = 8 * WORDS;

const PATTERN: [u64; WORDS] = {
    let mut pattern = [0; WORDS];
    let mut at = 0;
    while at < WORDS {
        pattern[at] = mix(at as u64);
        at += 1;
    }
    pattern
};

/// An endless stream of bytes. An object is its start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Content(pub u64);

impl Content {
    fn words(self, block: u64) -> impl Iterator<Item = u64> {
        let mask = combine(self.0, block);
        let addend = mix(mask);
        PATTERN
            .iter()
            .map(move |word| (word ^ mask).wrapping_add(addend))
    }

    #[inline(always)]
    fn write_block(self, block: u64, out: &mut [u8]) {
        for (bytes, word) in out.as_chunks_mut::<8>().0.iter_mut().zip(self.words(block)) {
            *bytes = word.to_le_bytes();
        }
    }

    pub fn fill(self, offset: u64, out: &mut [u8]) {
        super::kernel::vectorized(
            #[inline(always)]
            || self.write(offset, out),
        );
    }

    #[inline(always)]
    fn write(self, offset: u64, out: &mut [u8]) {
        for (block, skip, range) in pieces(offset, out.len()) {
            if range.len() == BLOCK {
                self.write_block(block, &mut out[range]);
            } else {
                let mut whole = [0; BLOCK];
                self.write_block(block, &mut whole);
                out[range.clone()].copy_from_slice(&whole[skip..skip + range.len()]);
            }
        }
    }

    pub fn matches(self, offset: u64, bytes: &[u8]) -> bool {
        super::kernel::vectorized(
            #[inline(always)]
            || self.compare(offset, bytes),
        )
    }

    #[inline(always)]
    fn compare(self, offset: u64, bytes: &[u8]) -> bool {
        for (block, skip, range) in pieces(offset, bytes.len()) {
            let same = if range.len() == BLOCK {
                let mut wrong = 0;
                for (bytes, word) in bytes[range]
                    .as_chunks::<8>()
                    .0
                    .iter()
                    .zip(self.words(block))
                {
                    wrong |= u64::from_le_bytes(*bytes) ^ word;
                }
                wrong == 0
            } else {
                let mut whole = [0; BLOCK];
                self.write_block(block, &mut whole);
                whole[skip..skip + range.len()] == bytes[range]
            };
            if !same {
                return false;
            }
        }
        true
    }
}

/// Cuts a stretch of the stream at block edges: (block, bytes skipped in it, place in the stretch).
fn pieces(
    offset: u64,
    length: usize,
) -> impl Iterator<Item = (u64, usize, std::ops::Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let at = offset + done as u64;
        let skip = (at % BLOCK as u64) as usize;
        let range = done..length.min(done + BLOCK - skip);
        done = range.end;
        (!range.is_empty()).then_some((at / BLOCK as u64, skip, range))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    fn bytes(seed: u64, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        Content(seed).fill(0, &mut bytes);
        bytes
    }

    #[test]
    fn any_stretch_matches_until_one_bit_flips() {
        let mut random = crate::model::seed::stream(1, "content");
        let whole = bytes(7, 50_000);
        for _ in 0..500 {
            let start = random.random_range(0..25_000);
            let mut part = whole[start..start + random.random_range(8..25_000)].to_vec();
            assert!(Content(7).matches(start as u64, &part));
            assert!(!Content(8).matches(start as u64, &part));
            let at = random.random_range(0..part.len());
            part[at] ^= 1 << random.random_range(0..8);
            assert!(!Content(7).matches(start as u64, &part));
        }
    }

    #[test]
    fn zstd_cannot_compress_it() {
        let content = bytes(1, 4 << 20);
        assert!(zstd::encode_all(content.as_slice(), 9).unwrap().len() >= content.len());
    }

    #[test]
    fn the_bytes_of_format_1_never_change() {
        assert_eq!(
            xxhash_rust::xxh3::xxh3_64(&bytes(42, 10_000)),
            16889185937738796604
        );
    }
}
