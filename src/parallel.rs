//! Independent pieces of computing, on several cores.

use crate::console::Progress;
use anyhow::Result;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;

/// Each piece has memory of its own, so more than this would cost more than it saves.
const MAX_THREADS: usize = 8;

/// The results in the order of `items`, or the first failure.
pub fn map<T: Sync, R: Send>(
    label: &str,
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let next = AtomicUsize::new(0);
    let take_turns = &|sender: mpsc::Sender<(usize, Result<R>)>| loop {
        let index = next.fetch_add(1, Ordering::Relaxed);
        let Some(item) = items.get(index) else { return };
        if sender.send((index, work(item))).is_err() {
            return;
        }
    };
    let mut progress = Progress::new(label, items.len() as u64);
    let mut results = Vec::new();
    std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        for sender in vec![sender; cores.min(MAX_THREADS)] {
            scope.spawn(move || take_turns(sender));
        }
        for (index, result) in receiver {
            results.push((index, result?));
            progress.advance(1);
        }
        anyhow::Ok(())
    })?;
    results.sort_by_key(|(index, _)| *index);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}
