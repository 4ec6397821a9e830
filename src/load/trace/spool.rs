//! A trace's records in time order, in constant memory: sorted runs in a temporary file, merged on
//! reading.

use super::entry::{self, Entry};
use anyhow::{Context, Result};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;

const RUN_ENTRIES: usize = if cfg!(test) { 1000 } else { 1 << 18 };
const READ_BYTES: usize = 1024 * entry::LEAST_BYTES;

pub struct Spool {
    file: File,
    pending: Vec<Entry>,
    /// Each sorted run's bytes in the file, and its last time.
    runs: Vec<(Range<u64>, i64)>,
}

impl Spool {
    pub fn new() -> Result<Self> {
        Ok(Self {
            file: tempfile::tempfile().context(NO_ROOM)?,
            pending: Vec::new(),
            runs: Vec::new(),
        })
    }

    pub fn push(&mut self, entry: Entry) -> Result<()> {
        self.pending.push(entry);
        if self.pending.len() >= RUN_ENTRIES {
            self.flush()
        } else {
            Ok(())
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.pending.sort_by_key(|entry| entry.time_ns);
        let (Some(first), Some(last)) = (self.pending.first(), self.pending.last()) else {
            return Ok(());
        };
        let mut bytes = Vec::with_capacity(self.pending.len() * entry::LEAST_BYTES);
        for entry in &self.pending {
            entry.write_to(&mut bytes);
        }
        self.file.write_all(&bytes).context(NO_ROOM)?;
        let start = self.runs.last().map_or(0, |run| run.0.end);
        // A trace that is in order already stays one run, and then needs no merging.
        let continued = self.runs.pop_if(|run| run.1 <= first.time_ns);
        self.runs.push((
            continued.map_or(start, |run| run.0.start)..start + bytes.len() as u64,
            last.time_ns,
        ));
        self.pending.clear();
        Ok(())
    }

    /// Equal times keep the trace's order. A failed read of the file ends the sequence early.
    pub fn sorted(&self) -> impl Iterator<Item = Entry> {
        let mut runs: Vec<_> = self
            .runs
            .iter()
            .map(|run| self.run(run.0.clone()))
            .collect();
        let head = |index: usize, entry: Entry| Reverse((entry.time_ns, index, entry));
        let mut heads: BinaryHeap<_> = runs
            .iter_mut()
            .enumerate()
            .filter_map(|(index, run)| Some(head(index, run.next()?)))
            .collect();
        std::iter::from_fn(move || {
            let mut first = heads.peek_mut()?;
            let Reverse((_, index, entry)) = *first;
            match runs[index].next() {
                Some(next) => *first = head(index, next),
                None => drop(std::collections::binary_heap::PeekMut::pop(first)),
            }
            Some(entry)
        })
    }

    fn run(&self, mut left: Range<u64>) -> impl Iterator<Item = Entry> {
        let mut block = Vec::new();
        let mut at = 0;
        std::iter::from_fn(move || {
            if block.len() - at < entry::MOST_BYTES && !left.is_empty() {
                // What is left of the block is read again, with what follows it.
                left.start -= (block.len() - at) as u64;
                block.resize(READ_BYTES.min((left.end - left.start) as usize), 0);
                self.file.read_exact_at(&mut block, left.start).ok()?;
                left.start += block.len() as u64;
                at = 0;
            }
            let mut rest = &block[at..];
            let entry = Entry::read_from(&mut rest)?;
            at = block.len() - rest.len();
            Some(entry)
        })
    }
}

const NO_ROOM: &str =
    "cannot write a temporary file of 12 to 32 bytes a record; set TMPDIR to a folder with room";
