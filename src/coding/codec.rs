//! The (n+k,k) Reed-Solomon code of functional caching.

use super::kernel::Matrix;
use crate::model::chunks::{ChunkSet, MAX_STORED_CHUNKS};
use anyhow::{Result, ensure};
use reed_solomon_erasure::galois_8::ReedSolomon;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

/// Matrices kept per code. (7,4) needs a few hundred; wide codes have too many to keep them all.
const MAX_MATRICES: usize = 4096;

/// A systematic code of n + k chunks, any k of which determine the rest.
///
/// Chunks `0..k` are the object's data, `k..n` are stored parity, and `n..n+k` are for caches.
pub struct Codec {
    code: ReedSolomon,
    matrices: Mutex<HashMap<(ChunkSet, ChunkSet), Arc<Matrix>>>,
}

impl Codec {
    /// The code for objects stored as `n` chunks, `k` of them data. Fails unless 1 <= k <= n <= 64.
    pub fn new(n: usize, k: usize) -> Result<Self> {
        ensure!(
            (1..=n).contains(&k) && n <= MAX_STORED_CHUNKS,
            "({n},{k}) needs 1 <= k <= n <= {MAX_STORED_CHUNKS}"
        );
        Ok(Self {
            code: ReedSolomon::new(k, n)?,
            matrices: Mutex::default(),
        })
    }

    /// Computes the `wanted` chunks from k `known` ones, which covers both encoding and decoding.
    ///
    /// Each list holds (chunk number, bytes) by rising number, and all chunks have one length.
    pub fn derive(
        &self,
        known: &[(usize, &[u8])],
        wanted: &mut [(usize, &mut [u8])],
    ) -> Result<()> {
        ensure!(
            known.len() == self.code.data_shard_count(),
            "exactly k chunks must be known"
        );
        let from = self.set_of(known.iter().map(|chunk| chunk.0))?;
        let to = self.set_of(wanted.iter().map(|chunk| chunk.0))?;
        let inputs: Vec<&[u8]> = known.iter().map(|chunk| chunk.1).collect();
        let mut outputs: Vec<&mut [u8]> = wanted.iter_mut().map(|chunk| &mut *chunk.1).collect();
        let mut lengths = inputs
            .iter()
            .map(|chunk| chunk.len())
            .chain(outputs.iter().map(|chunk| chunk.len()));
        ensure!(
            lengths.all(|length| length == inputs[0].len()),
            "chunks differ in length"
        );
        self.matrix(from, to)?.apply(&inputs, &mut outputs);
        Ok(())
    }

    fn set_of(&self, mut numbers: impl Iterator<Item = usize> + Clone) -> Result<ChunkSet> {
        let rising = numbers.clone().is_sorted_by(|a, b| a < b);
        let set = numbers.clone();
        ensure!(
            rising && numbers.all(|number| number < self.code.total_shard_count()),
            "chunk numbers must rise, below n + k"
        );
        Ok(set.collect())
    }

    /// The code is linear, so reconstructing from unit vectors yields the coefficients themselves.
    fn matrix(&self, from: ChunkSet, to: ChunkSet) -> Result<Arc<Matrix>> {
        let mut matrices = self.matrices.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(matrix) = matrices.get(&(from, to)) {
            return Ok(matrix.clone());
        }
        let mut rows: Vec<Option<Vec<u8>>> = vec![None; self.code.total_shard_count()];
        for (position, chunk) in from.iter().enumerate() {
            rows[chunk] = Some(
                (0..from.len())
                    .map(|column| u8::from(column == position))
                    .collect(),
            );
        }
        self.code.reconstruct(&mut rows)?;
        let matrix = Arc::new(Matrix::new(
            to.iter()
                .filter_map(|chunk| rows[chunk].take())
                .flatten()
                .collect(),
        ));
        if matrices.len() >= MAX_MATRICES {
            matrices.clear();
        }
        matrices.insert((from, to), matrix.clone());
        Ok(matrix)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, seq::index::sample};

    fn derive(
        codec: &Codec,
        chunks: &[Vec<u8>],
        from: &[usize],
        to: std::ops::Range<usize>,
    ) -> Vec<Vec<u8>> {
        let known: Vec<_> = from
            .iter()
            .map(|&chunk| (chunk, chunks[chunk].as_slice()))
            .collect();
        let mut outputs = vec![vec![0xAA; chunks[0].len()]; to.len()];
        let mut wanted: Vec<_> = to.zip(outputs.iter_mut().map(Vec::as_mut_slice)).collect();
        codec.derive(&known, &mut wanted).unwrap();
        outputs
    }

    #[test]
    fn any_k_of_the_n_plus_d_chunks_give_back_an_object_of_any_length() {
        let mut random = crate::model::seed::stream(1, "codec");
        for (n, k) in [(7, 4), (6, 5), (14, 10), (3, 1)] {
            let codec = Codec::new(n, k).unwrap();
            for case in 0..400 {
                let length: usize = if case < 200 {
                    case
                } else {
                    random.random_range(0..60_000)
                };
                let object: Vec<u8> = (0..length).map(|_| random.random()).collect();
                let chunk_bytes = length.div_ceil(k);
                let mut padded = object.clone();
                padded.resize(chunk_bytes * k, 0);
                let mut chunks: Vec<_> = (0..k)
                    .map(|at| padded[at * chunk_bytes..][..chunk_bytes].to_vec())
                    .collect();
                let d = random.random_range(0..=k);
                chunks.extend(derive(
                    &codec,
                    &chunks,
                    &(0..k).collect::<Vec<_>>(),
                    k..n + d,
                ));
                let mut survivors = sample(&mut random, n + d, k).into_vec();
                survivors.sort_unstable();
                assert_eq!(
                    derive(&codec, &chunks, &survivors, 0..k).concat()[..length],
                    object,
                    "({n},{k}) {survivors:?}"
                );
            }
        }
    }

    #[test]
    fn every_choice_of_four_of_eleven_decodes_what_the_crate_encoded() {
        let mut random = crate::model::seed::stream(2, "codec");
        let mut chunks: Vec<Vec<u8>> = (0..11)
            .map(|_| (0..333).map(|_| random.random()).collect())
            .collect();
        ReedSolomon::new(4, 7).unwrap().encode(&mut chunks).unwrap();
        let codec = Codec::new(7, 4).unwrap();
        for mask in (0u32..1 << 11).filter(|mask| mask.count_ones() == 4) {
            let from: Vec<usize> = (0..11).filter(|chunk| mask >> chunk & 1 == 1).collect();
            assert_eq!(derive(&codec, &chunks, &from, 0..11), chunks);
        }
    }

    #[test]
    fn wrong_arguments_are_errors() {
        let codec = Codec::new(3, 2).unwrap();
        let one = [0u8].as_slice();
        let two = [0u8; 2].as_slice();
        for known in [
            vec![(0, one)],
            vec![(1, one), (0, one)],
            vec![(0, one), (200, one)],
            vec![(0, one), (1, two)],
        ] {
            assert!(codec.derive(&known, &mut []).is_err());
        }
        assert!(Codec::new(2, 3).is_err());
    }
}
