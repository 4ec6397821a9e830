//! An emulated drive's own memory, which holds what was last read or written.

use hashlink::LinkedHashSet;
use std::ops::Range;

/// Whole pages are kept, so a small read also brings in its neighbours, as a drive's read-ahead
/// does.
const PAGE_BYTES: u64 = 64 << 10;

pub struct DriveCache {
    /// The cached pages, least recently used first.
    pages: LinkedHashSet<u64>,
    capacity: usize,
}

impl DriveCache {
    pub fn new(bytes: u64) -> Self {
        Self {
            pages: LinkedHashSet::new(),
            capacity: (bytes / PAGE_BYTES) as usize,
        }
    }

    /// Takes the bytes in, and returns whether it had them all already.
    pub fn touch(&mut self, bytes: &Range<u64>) -> bool {
        if self.capacity == 0 {
            return false;
        }
        let mut had_all = true;
        for page in bytes.start / PAGE_BYTES..bytes.end.div_ceil(PAGE_BYTES) {
            had_all &= !self.pages.insert(page);
            if self.pages.len() > self.capacity {
                self.pages.pop_front();
            }
        }
        had_all
    }
}
