//! Independent pieces of computing, on several cores.

use crate::console::Progress;
use anyhow::Result;
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// Each piece has memory of its own, so more than this would cost more than it saves.
const MAX_THREADS: usize = 8;

/// The results in the order of `items`, or one of their failures.
pub fn map<T: Sync, R: Send>(
    label: &str,
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(cores.min(MAX_THREADS))
        .build()?;
    let progress = Mutex::new(Progress::new(label, items.len() as u64));
    let advance = |_: &Result<R>| {
        progress
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .advance(1)
    };
    pool.install(|| {
        items
            .par_iter()
            .with_max_len(1)
            .map(&work)
            .inspect(advance)
            .collect()
    })
}
