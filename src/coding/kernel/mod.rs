//! A matrix over GF(256) times a set of chunks: with GFNI, AVX-512 or AVX2 where the CPU has them, and
//! with table look-ups elsewhere.
//!
//! The crate's own vector path is fixed at build time, so it faults on older CPUs, and it passes
//! over memory once per coefficient. This one is chosen at run time and reads each input once for
//! up to four outputs.

#[cfg(target_arch = "x86_64")]
mod x86;

use reed_solomon_erasure::galois_8;
use std::ops::Range;

/// Bytes of each chunk per pass, so that a block's inputs stay in cache from one output to the
/// next.
const BLOCK: usize = 16 << 10;

pub struct Matrix {
    /// Row by row: one row per output, one column per input.
    coefficients: Vec<u8>,
    #[cfg(target_arch = "x86_64")]
    factors: Vec<x86::Factor>,
    #[cfg(target_arch = "x86_64")]
    kernel: Option<x86::Kernel>,
}

impl Matrix {
    pub fn new(coefficients: Vec<u8>) -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            factors: coefficients.iter().copied().map(x86::Factor::new).collect(),
            #[cfg(target_arch = "x86_64")]
            kernel: x86::Kernel::available().next(),
            coefficients,
        }
    }

    /// All chunks have one length.
    pub fn apply(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]]) {
        #[cfg(target_arch = "x86_64")]
        let done = self
            .kernel
            .map_or(0..0, |kernel| kernel.apply(&self.factors, inputs, outputs));
        #[cfg(not(target_arch = "x86_64"))]
        let done = 0..0;
        self.apply_portably(inputs, outputs, 0..done.start);
        self.apply_portably(inputs, outputs, done.end..inputs[0].len());
    }

    fn apply_portably(&self, inputs: &[&[u8]], outputs: &mut [&mut [u8]], range: Range<usize>) {
        for start in range.clone().step_by(BLOCK) {
            let block = start..range.end.min(start + BLOCK);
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

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use super::*;
    use rand::{Rng, RngExt};

    #[test]
    fn every_kernel_of_this_cpu_agrees_with_the_crate_at_any_length_and_alignment() {
        let mut random = crate::model::seed::stream(1, "kernel");
        for case in 0..60 {
            // The first is large enough to be streamed.
            let (rows, columns, length) = match case {
                0 => (1, 1, 17 << 20),
                _ => (
                    random.random_range(1..10),
                    random.random_range(1..12),
                    random.random_range(0..40_000) >> (case % 12),
                ),
            };
            let mut matrix = Matrix::new((0..rows * columns).map(|_| random.random()).collect());
            let mut inputs = vec![vec![0; length]; columns];
            inputs.iter_mut().for_each(|input| random.fill_bytes(input));
            let inputs = Vec::from_iter(inputs.iter().map(Vec::as_slice));
            let mut with = |kernel: Option<x86::Kernel>| {
                matrix.kernel = kernel;
                let mut outputs = Vec::from_iter((0..rows).map(|row| vec![1; length + row + case]));
                let ends = outputs
                    .iter_mut()
                    .zip(case..)
                    .map(|(output, start)| &mut output[start..]);
                matrix.apply(&inputs, &mut Vec::from_iter(ends));
                outputs
            };
            let of_crate = with(None);
            assert!(
                x86::Kernel::available().all(|kernel| with(Some(kernel)) == of_crate),
                "case {case}"
            );
        }
    }
}
