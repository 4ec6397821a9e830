//! Sets of one object's chunks.

use std::ops::{BitAnd, BitOr, BitOrAssign, Range, Sub};

/// The most stored chunks an object may have. With its k extra chunks it then fits a [`ChunkSet`].
pub const MAX_STORED_CHUNKS: usize = 64;

/// Chunks 0..k are data, k..n parity, and n..n+k the extra ones that only caches hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ChunkSet(u128);

impl ChunkSet {
    pub const EMPTY: Self = Self(0);

    pub fn of(chunk: usize) -> Self {
        Self(1 << chunk)
    }

    #[inline]
    pub fn range(chunks: Range<usize>) -> Self {
        if chunks.is_empty() {
            Self::EMPTY
        } else {
            Self(u128::MAX >> (128 - chunks.len()) << chunks.start)
        }
    }

    #[inline]
    pub fn len(self) -> usize {
        // Baseline x86-64 counts bits in software, and the upper half is nearly always empty.
        u64::try_from(self.0).map_or_else(|_| self.0.count_ones(), u64::count_ones) as usize
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn contains(self, chunk: usize) -> bool {
        self.0 >> chunk & 1 == 1
    }

    pub fn iter(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let lowest = (self.0 != 0).then(|| self.0.trailing_zeros() as usize)?;
            self.0 &= self.0 - 1;
            Some(lowest)
        })
    }
}

impl FromIterator<usize> for ChunkSet {
    fn from_iter<I: IntoIterator<Item = usize>>(chunks: I) -> Self {
        chunks
            .into_iter()
            .fold(Self::EMPTY, |set, chunk| set | Self::of(chunk))
    }
}

impl BitOr for ChunkSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for ChunkSet {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for ChunkSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for ChunkSet {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
