//! A matrix over GF(256) times a set of chunks: AVX2 where the CPU has it, table look-ups
//! elsewhere.
//!
//! The crate's own vector path is fixed at build time, so it faults on older CPUs, and it passes
//! over memory once per coefficient. This one is chosen at run time and reads each input once for
//! up to four outputs.

use reed_solomon_erasure::galois_8;

/// Bytes of each chunk per pass, so that a block's inputs stay in cache from one output to the
/// next.
const BLOCK: usize = 16 << 10;

pub struct Matrix {
    /// Row by row: one row per output, one column per input.
    coefficients: Vec<u8>,
    /// Each coefficient's products with the 16 low nibbles, then with the 16 high ones.
    #[cfg(target_arch = "x86_64")]
    nibble_products: Vec<[u8; 32]>,
}

impl Matrix {
    pub fn new(coefficients: Vec<u8>) -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            nibble_products: coefficients
                .iter()
                .map(|&coefficient| avx2::nibble_products(coefficient))
                .collect(),
            coefficients,
        }
    }

    /// All chunks have one length.
    pub fn apply(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]]) {
        #[cfg(target_arch = "x86_64")]
        let done = avx2::apply(&self.nibble_products, inputs, outputs);
        #[cfg(not(target_arch = "x86_64"))]
        let done = 0;
        self.apply_portably(inputs, outputs, done);
    }

    fn apply_portably(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]], from: usize) {
        let length = inputs[0].len();
        for start in (from..length).step_by(BLOCK) {
            let block = start..length.min(start + BLOCK);
            for (row, output) in self
                .coefficients
                .chunks(inputs.len())
                .zip(outputs.iter_mut())
            {
                output[block.clone()].fill(0);
                for (&coefficient, input) in row.iter().zip(inputs) {
                    galois_8::mul_slice_xor(
                        coefficient,
                        &input[block.clone()],
                        &mut output[block.clone()],
                    );
                }
            }
        }
    }
}

/// Runs `work` compiled for AVX2, if it is inlined and the CPU has that.
#[allow(unsafe_code)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the CPU was just seen to have AVX2.
        return unsafe { with_avx2(work) };
    }
    work()
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2 {
    use super::{BLOCK, galois_8};
    use std::arch::x86_64::*;
    use std::ops::Range;

    /// Two vectors a step share the loads of each coefficient's tables.
    const STEP: usize = 64;

    pub fn nibble_products(coefficient: u8) -> [u8; 32] {
        std::array::from_fn(|at| {
            galois_8::mul(
                coefficient,
                if at < 16 {
                    at as u8
                } else {
                    (at as u8 - 16) << 4
                },
            )
        })
    }

    /// Returns how many leading bytes of the outputs it filled: none on a CPU without AVX2.
    pub fn apply(tables: &[[u8; 32]], inputs: &[&[u8]], outputs: &mut [&mut [u8]]) -> usize {
        if !is_x86_feature_detected!("avx2") {
            return 0;
        }
        let length = inputs[0].len() / STEP * STEP;
        let block = if outputs.len() <= 4 {
            length.max(1)
        } else {
            BLOCK
        };
        for start in (0..length).step_by(block) {
            let range = start..length.min(start + block);
            for (tables, outputs) in tables.chunks(4 * inputs.len()).zip(outputs.chunks_mut(4)) {
                let rows = [dot::<1>, dot::<2>, dot::<3>, dot::<4>][outputs.len() - 1];
                // SAFETY: the CPU was seen to have AVX2 above.
                unsafe { rows(tables, inputs, outputs, range.clone()) };
            }
        }
        length
    }

    #[target_feature(enable = "avx2")]
    fn dot<const ROWS: usize>(
        tables: &[[u8; 32]],
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
        range: Range<usize>,
    ) {
        assert!(range.len().is_multiple_of(STEP) && tables.len() == ROWS * inputs.len());
        assert!(inputs.iter().all(|input| input.len() >= range.end));
        let targets: [*mut u8; ROWS] =
            std::array::from_fn(|row| outputs[row][..range.end].as_mut_ptr());
        let nibble = _mm256_set1_epi8(0x0F);
        for at in range.step_by(STEP) {
            let mut sums = [[_mm256_setzero_si256(); 2]; ROWS];
            for (column, input) in inputs.iter().enumerate() {
                // SAFETY: at + STEP <= range.end, which no input is shorter than.
                let bytes = unsafe {
                    input
                        .as_ptr()
                        .add(at)
                        .cast::<[__m256i; 2]>()
                        .read_unaligned()
                };
                let low = [
                    _mm256_and_si256(bytes[0], nibble),
                    _mm256_and_si256(bytes[1], nibble),
                ];
                let high = [
                    _mm256_and_si256(_mm256_srli_epi64(bytes[0], 4), nibble),
                    _mm256_and_si256(_mm256_srli_epi64(bytes[1], 4), nibble),
                ];
                for (row, sum) in sums.iter_mut().enumerate() {
                    // SAFETY: there are ROWS * inputs.len() tables of 32 bytes, as asserted.
                    let table = unsafe {
                        tables
                            .as_ptr()
                            .add(row * inputs.len() + column)
                            .cast::<[__m128i; 2]>()
                            .read_unaligned()
                    };
                    let of_low = _mm256_broadcastsi128_si256(table[0]);
                    let of_high = _mm256_broadcastsi128_si256(table[1]);
                    for half in 0..2 {
                        let product = _mm256_xor_si256(
                            _mm256_shuffle_epi8(of_low, low[half]),
                            _mm256_shuffle_epi8(of_high, high[half]),
                        );
                        sum[half] = _mm256_xor_si256(sum[half], product);
                    }
                }
            }
            for (target, sum) in targets.iter().zip(sums) {
                // SAFETY: each target is range.end bytes of an output that is borrowed exclusively.
                unsafe { target.add(at).cast::<[__m256i; 2]>().write_unaligned(sum) };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    #[test]
    fn the_vector_path_and_the_fallback_agree() {
        let mut random = crate::model::seed::stream(1, "kernel");
        for _ in 0..100 {
            let rows = random.random_range(1..10);
            let columns = random.random_range(1..12);
            let length = random.random_range(0..40_000);
            let matrix = Matrix::new((0..rows * columns).map(|_| random.random()).collect());
            let inputs: Vec<Vec<u8>> = (0..columns)
                .map(|_| (0..length).map(|_| random.random()).collect())
                .collect();
            let inputs: Vec<&[u8]> = inputs.iter().map(Vec::as_slice).collect();
            let mut fast = vec![vec![1; length]; rows];
            let mut plain = vec![vec![2; length]; rows];
            matrix.apply(
                &inputs,
                &mut fast.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(),
            );
            matrix.apply_portably(
                &inputs,
                &mut plain.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(),
                0,
            );
            assert_eq!(fast, plain);
        }
    }
}
