//! Reused byte buffers. A fresh one costs a page fault per 4 KiB, and that would be on the timed
//! path.

use hashbrown::HashMap;
use std::ops::{Deref, DerefMut};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

/// Idle buffers are let go once they have held this much.
const MAX_IDLE_BYTES: usize = 1 << 30;

/// A buffer, and how much of it was last used.
type Spare = (Box<[u8]>, usize);

#[derive(Default)]
struct Idle {
    by_capacity: HashMap<usize, Vec<Spare>>,
    bytes: usize,
}

fn idle() -> MutexGuard<'static, Idle> {
    static IDLE: LazyLock<Mutex<Idle>> = LazyLock::new(Mutex::default);
    IDLE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Buffer {
    bytes: Box<[u8]>,
    length: usize,
}

impl Buffer {
    /// It holds what its last user left, except for a spoiled start: no check can pass on stale
    /// bytes.
    pub fn new(length: usize) -> Self {
        // Sizes within 3% share buffers.
        let capacity = length.next_multiple_of((length.next_power_of_two() / 64).max(64));
        let reused = {
            let mut idle = idle();
            let reused = idle.by_capacity.get_mut(&capacity).and_then(Vec::pop);
            idle.bytes -= reused.as_ref().map_or(0, |entry| entry.1);
            reused
        };
        let mut bytes = reused.map_or_else(|| vec![0; capacity].into(), |entry| entry.0);
        bytes[..capacity.min(8)].fill(0xA5);
        Self { bytes, length }
    }

    pub fn filled(length: usize, fill: impl FnOnce(&mut [u8])) -> Self {
        let mut buffer = Self::new(length);
        fill(&mut buffer);
        buffer
    }

    pub fn truncate(&mut self, length: usize) {
        self.length = self.length.min(length);
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.length]
    }
}

impl Drop for Buffer {
    /// Only the used part counts against the limit: pages that were never touched take no memory.
    fn drop(&mut self) {
        let mut idle = idle();
        let used = self.length.max(4096);
        let released = (idle.bytes + used > MAX_IDLE_BYTES).then(|| std::mem::take(&mut *idle));
        idle.bytes += used;
        idle.by_capacity
            .entry(self.bytes.len())
            .or_default()
            .push((std::mem::take(&mut self.bytes), used));
        drop(idle);
        drop(released);
    }
}
