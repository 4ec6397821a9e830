//! A trace's records in time order, in constant memory: sorted runs in a temporary file, merged on
//! reading.

use super::record::Operation;
use crate::model::chunk_map::ObjectId;
use anyhow::{Context, Result};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;

const RUN_ENTRIES: usize = if cfg!(test) { 1000 } else { 1 << 18 };
const ENTRY_BYTES: usize = 12;
/// This many more bytes follow an entry that has a range.
const RANGE_BYTES: usize = 16;
const READ_BYTES: usize = 1024 * ENTRY_BYTES;

const WRITES: u32 = 1 << 31;
const HAS_RANGE: u32 = 1 << 30;
const UNKNOWN_OFFSET: u64 = u64::MAX;

/// A read or a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    pub time_ns: i64,
    /// The object, with the two flags above.
    code: u32,
    offset: u64,
    length: u64,
}

impl Entry {
    pub fn new(time_ns: i64, object: ObjectId, operation: Operation) -> Self {
        let flag = if operation == Operation::Read {
            0
        } else {
            WRITES
        };
        Self {
            time_ns,
            code: object | flag,
            offset: 0,
            length: 0,
        }
    }

    pub fn with_range(self, offset: Option<u64>, length: u64) -> Self {
        Self {
            code: self.code | HAS_RANGE,
            offset: offset.unwrap_or(UNKNOWN_OFFSET),
            length,
            ..self
        }
    }

    pub fn object(self) -> ObjectId {
        self.code & !(WRITES | HAS_RANGE)
    }

    pub fn writes(self) -> bool {
        self.code & WRITES != 0
    }

    /// The first byte, where known, and the length.
    pub fn range(self) -> Option<(Option<u64>, u64)> {
        let offset = Some(self.offset).filter(|&offset| offset != UNKNOWN_OFFSET);
        (self.code & HAS_RANGE != 0).then_some((offset, self.length))
    }

    fn write_to(self, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(&self.time_ns.to_le_bytes());
        bytes.extend_from_slice(&self.code.to_le_bytes());
        if self.code & HAS_RANGE != 0 {
            bytes.extend_from_slice(&self.offset.to_le_bytes());
            bytes.extend_from_slice(&self.length.to_le_bytes());
        }
    }

    /// Takes it off the front of `bytes`.
    fn read_from(bytes: &mut &[u8]) -> Option<Self> {
        let mut entry = Self {
            time_ns: i64::from_le_bytes(take(bytes)?),
            code: u32::from_le_bytes(take(bytes)?),
            offset: 0,
            length: 0,
        };
        if entry.code & HAS_RANGE != 0 {
            entry.offset = u64::from_le_bytes(take(bytes)?);
            entry.length = u64::from_le_bytes(take(bytes)?);
        }
        Some(entry)
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}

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
        let mut bytes = Vec::with_capacity(self.pending.len() * ENTRY_BYTES);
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
            if block.len() - at < ENTRY_BYTES + RANGE_BYTES && !left.is_empty() {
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
    "cannot write a temporary file of 12 to 28 bytes a record; set TMPDIR to a folder with room";
