//! The vector kernels of x86-64. They share one loop, and differ in their width and in how they multiply.
#![allow(unsafe_code)]

use super::BLOCK;
use reed_solomon_erasure::galois_8;
use std::arch::x86_64::*;
use std::ops::Range;

/// A step takes this many bytes of each chunk: two cache lines.
const STEP: usize = 128;
/// The sums of this many outputs fit in the registers together.
const MAX_ROWS: usize = 4;
/// Chunks that are larger than this together do not stay in a core's share of the cache. Their outputs
/// go past it, which saves reading them in first.
const STREAMED_BYTES: usize = 32 << 20;
/// The CPU's own prefetching stops at the end of each page.
const FETCHED_AHEAD: usize = 512;

/// One coefficient, in the form that each way of multiplying needs.
pub struct Factor {
    /// Its products with the 16 low nibbles, and with the 16 high ones.
    nibbles: [[u8; 16]; 2],
    /// Multiplying by it is linear in a byte's bits. Byte 7 - i has the bits that sum to the product's bit i.
    bit_matrix: u64,
}

impl Factor {
    pub fn new(coefficient: u8) -> Self {
        let times = |byte: u8| galois_8::mul(coefficient, byte);
        let row = |bit: usize| {
            (0..8)
                .map(|from| (times(1 << from) >> bit & 1) << from)
                .sum()
        };
        Self {
            nibbles: [0, 4]
                .map(|shift| std::array::from_fn(|nibble| times((nibble as u8) << shift))),
            bit_matrix: u64::from_be_bytes(std::array::from_fn(row)),
        }
    }
}

/// A register's worth of bytes. Every method needs a CPU that has its instructions.
trait Vector: Copy {
    unsafe fn zero() -> Self;
    unsafe fn xor(self, other: Self) -> Self;
    unsafe fn times_by_nibbles(self, factor: &Factor) -> Self;
    unsafe fn times_by_bits(self, factor: &Factor) -> Self;
    /// `to` must be aligned to the vector's size.
    unsafe fn stream(self, to: *mut Self);
}

macro_rules! vector {
    ($type:ty, $zero:ident, $xor:ident, $and:ident, $shift:ident, $shuffle:ident, $broadcast:ident,
     $repeat:ident, $affine:ident, $stream:ident) => {
        // The intrinsics need only what the trait asks of the caller.
        #[allow(unsafe_op_in_unsafe_fn)]
        impl Vector for $type {
            #[inline(always)]
            unsafe fn zero() -> Self {
                $zero()
            }

            #[inline(always)]
            unsafe fn xor(self, other: Self) -> Self {
                $xor(self, other)
            }

            #[inline(always)]
            unsafe fn times_by_nibbles(self, factor: &Factor) -> Self {
                let mask = $repeat(0x0F0F_0F0F_0F0F_0F0F);
                let of_low = $broadcast(_mm_loadu_si128(factor.nibbles[0].as_ptr().cast()));
                let of_high = $broadcast(_mm_loadu_si128(factor.nibbles[1].as_ptr().cast()));
                $xor(
                    $shuffle(of_low, $and(self, mask)),
                    $shuffle(of_high, $and($shift::<4>(self), mask)),
                )
            }

            #[inline(always)]
            unsafe fn times_by_bits(self, factor: &Factor) -> Self {
                $affine::<0>(self, $repeat(factor.bit_matrix as i64))
            }

            #[inline(always)]
            unsafe fn stream(self, to: *mut Self) {
                $stream(to, self);
            }
        }
    };
}

vector! {
    __m256i, _mm256_setzero_si256, _mm256_xor_si256, _mm256_and_si256, _mm256_srli_epi64,
    _mm256_shuffle_epi8, _mm256_broadcastsi128_si256, _mm256_set1_epi64x,
    _mm256_gf2p8affine_epi64_epi8, _mm256_stream_si256
}
vector! {
    __m512i, _mm512_setzero_si512, _mm512_xor_si512, _mm512_and_si512, _mm512_srli_epi64,
    _mm512_shuffle_epi8, _mm512_broadcast_i32x4, _mm512_set1_epi64,
    _mm512_gf2p8affine_epi64_epi8, _mm512_stream_si512
}

/// Some outputs' share of the work, over one stretch of the chunks.
struct Pass<'a, 'chunk> {
    /// There is a row of them for each output, with one for each input.
    factors: &'a [Factor],
    inputs: &'a [&'a [u8]],
    outputs: &'a mut [&'chunk mut [u8]],
    range: Range<usize>,
    streams: bool,
}

impl Pass<'_, '_> {
    /// # Safety
    ///
    /// The CPU must have the vector's instructions, and GFNI if that is asked for.
    #[inline(always)]
    unsafe fn run<V: Vector, const GFNI: bool, const WIDE: usize, const NARROW: usize>(self) {
        // SAFETY: the caller vouches for the CPU.
        unsafe {
            match self.outputs.len() {
                1 => self.dot::<V, GFNI, 1, WIDE>(),
                2 => self.dot::<V, GFNI, 2, WIDE>(),
                3 => self.dot::<V, GFNI, 3, NARROW>(),
                _ => self.dot::<V, GFNI, MAX_ROWS, NARROW>(),
            }
        }
    }

    /// `LANES` vectors at a time share the loads of each factor.
    #[inline(always)]
    unsafe fn dot<V: Vector, const GFNI: bool, const ROWS: usize, const LANES: usize>(self) {
        let Self {
            factors,
            inputs,
            outputs,
            range,
            streams,
        } = self;
        assert!(range.len().is_multiple_of(size_of::<[V; LANES]>()));
        assert!(factors.len() == ROWS * inputs.len());
        assert!(inputs.iter().all(|input| input.len() >= range.end));
        let targets: [*mut u8; ROWS] =
            std::array::from_fn(|row| outputs[row][..range.end].as_mut_ptr());
        let streams = streams
            && targets
                .iter()
                .all(|target| target.wrapping_add(range.start).cast::<V>().is_aligned());
        // SAFETY: every access is within `range`, which no chunk is shorter than, and the outputs are
        // borrowed exclusively. The factors were counted, and what is streamed is aligned. A prefetch may
        // have any address. The fence orders the streamed bytes before any later access to them.
        unsafe {
            for at in range.step_by(size_of::<[V; LANES]>()) {
                let mut sums = [[V::zero(); LANES]; ROWS];
                for (column, input) in inputs.iter().enumerate() {
                    let from = input.as_ptr().add(at);
                    for line in (0..size_of::<[V; LANES]>()).step_by(64) {
                        _mm_prefetch::<_MM_HINT_T0>(from.wrapping_add(FETCHED_AHEAD + line).cast());
                    }
                    for lane in 0..LANES {
                        let bytes = from.cast::<V>().add(lane).read_unaligned();
                        for (row, sum) in sums.iter_mut().enumerate() {
                            let factor = factors.get_unchecked(row * inputs.len() + column);
                            let product = if GFNI {
                                bytes.times_by_bits(factor)
                            } else {
                                bytes.times_by_nibbles(factor)
                            };
                            sum[lane] = sum[lane].xor(product);
                        }
                    }
                }
                for (target, sum) in targets.iter().zip(sums) {
                    for (lane, vector) in sum.into_iter().enumerate() {
                        let to = target.add(at).cast::<V>().add(lane);
                        if streams {
                            vector.stream(to);
                        } else {
                            to.write_unaligned(vector);
                        }
                    }
                }
            }
            if streams {
                _mm_sfence();
            }
        }
    }
}

/// A kernel that this CPU can run.
#[derive(Clone, Copy)]
pub struct Kernel(unsafe fn(Pass<'_, '_>));

macro_rules! if_cpu_has {
    ([$($feature:tt),*], $vector:ty, $gfni:literal, $wide:literal, $narrow:literal) => {{
        $(#[target_feature(enable = $feature)])*
        fn run(pass: Pass<'_, '_>) {
            // SAFETY: this function itself can be called only on a CPU with those instructions.
            unsafe { pass.run::<$vector, $gfni, $wide, $narrow>() }
        }
        ($(is_x86_feature_detected!($feature))&&*).then_some(Kernel(run))
    }};
}

impl Kernel {
    /// The fastest comes first.
    pub fn available() -> impl Iterator<Item = Self> {
        let all = [
            if_cpu_has!(["avx512f", "avx512bw", "gfni"], __m512i, true, 2, 2),
            if_cpu_has!(["avx2", "gfni"], __m256i, true, 4, 2),
            if_cpu_has!(["avx512f", "avx512bw"], __m512i, false, 2, 2),
            if_cpu_has!(["avx2"], __m256i, false, 4, 2),
        ];
        all.into_iter().flatten()
    }

    /// Returns the stretch of the outputs that it filled. That starts at a cache line of the first.
    pub fn apply(
        self,
        factors: &[Factor],
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
    ) -> Range<usize> {
        let length = inputs[0].len();
        let start = outputs
            .first()
            .map_or(0, |output| output.as_ptr().align_offset(64))
            .min(length);
        let end = start + (length - start) / STEP * STEP;
        let streams = length * (inputs.len() + outputs.len()) > STREAMED_BYTES;
        let block = if outputs.len() <= MAX_ROWS {
            length.max(1)
        } else {
            BLOCK
        };
        for from in (start..end).step_by(block) {
            for (factors, outputs) in factors
                .chunks(MAX_ROWS * inputs.len())
                .zip(outputs.chunks_mut(MAX_ROWS))
            {
                let range = from..end.min(from + block);
                // SAFETY: a kernel is made only on a CPU that was seen to have its instructions.
                unsafe {
                    self.0(Pass {
                        factors,
                        inputs,
                        outputs,
                        range,
                        streams,
                    })
                };
            }
        }
        start..end
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// This holds the matrices to Intel's definition of GF2P8AFFINEQB, on a CPU without it too.
    #[test]
    fn each_bit_matrix_multiplies_by_its_coefficient() {
        for coefficient in 0..=255 {
            let rows = Factor::new(coefficient).bit_matrix.to_le_bytes();
            for byte in 0..=255 {
                let bit = |at: usize| ((rows[7 - at] & byte).count_ones() as u8 & 1) << at;
                assert_eq!(
                    (0..8).map(bit).sum::<u8>(),
                    galois_8::mul(coefficient, byte)
                );
            }
        }
    }
}
