//! When each request's object is read next, for a cache that knows the future.
//!
//! The answers take 8 bytes a request in a temporary file, so memory follows the objects alone.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::num::NonZeroU64;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, ensure};

use crate::model::op::{Op, OpKind};

const BLOCK_ENTRIES: u64 = if cfg!(test) { 50 } else { 8192 };
const ENTRY_BYTES: usize = 8;
/// Marks a write while the file still holds the requests' objects.
const WRITE: u64 = 1 << 63;
const NO_ROOM: &str =
    "cannot write a temporary file of 8 bytes a request; set TMPDIR to a folder with room";

type Block = Vec<[u8; ENTRY_BYTES]>;

pub struct NextReads {
    file: File,
    requests: u64,
    has_failed: AtomicBool,
}

impl NextReads {
    /// Writes the requests' objects down, and then goes through them from the last to the first.
    /// `replaces` tells the kinds after which a cached copy is stale.
    pub fn of(
        requests: impl Iterator<Item = Op>,
        objects: usize,
        replaces: impl Fn(OpKind) -> bool,
    ) -> Result<Self> {
        let mut next_reads = Self {
            file: tempfile::tempfile().context(NO_ROOM)?,
            requests: 0,
            has_failed: AtomicBool::new(false),
        };
        let mut out = BufWriter::new(&next_reads.file);
        for request in requests {
            let entry = match request.kind {
                _ if request.is_cacheable_read() => u64::from(request.object),
                kind if replaces(kind) && !request.is_absent => u64::from(request.object) | WRITE,
                // All others are taken for writes of one more object, which nothing reads.
                _ => objects as u64 | WRITE,
            };
            out.write_all(&entry.to_ne_bytes()).context(NO_ROOM)?;
            next_reads.requests += 1;
        }
        out.flush().context(NO_ROOM)?;
        drop(out);
        next_reads
            .replace_objects_by_next_reads(objects + 1)
            .context(NO_ROOM)?;
        Ok(next_reads)
    }

    /// No next read is at place 0, so that stands for none.
    fn replace_objects_by_next_reads(&self, objects: usize) -> std::io::Result<()> {
        let mut upcoming = vec![0u64; objects];
        for number in (0..self.requests.div_ceil(BLOCK_ENTRIES)).rev() {
            let start = number * BLOCK_ENTRIES;
            let mut block = self.read_block(start)?;
            for (offset, bytes) in block.iter_mut().enumerate().rev() {
                let entry = u64::from_ne_bytes(*bytes);
                let next_read = &mut upcoming[(entry & !WRITE) as usize];
                *bytes = next_read.to_ne_bytes();
                *next_read = if entry & WRITE == 0 {
                    start + offset as u64
                } else {
                    0
                };
            }
            self.file
                .write_all_at(block.as_flattened(), start * ENTRY_BYTES as u64)?;
        }
        Ok(())
    }

    fn read_block(&self, start: u64) -> std::io::Result<Block> {
        let length = BLOCK_ENTRIES.min(self.requests.saturating_sub(start));
        let mut block = vec![[0; ENTRY_BYTES]; length as usize];
        self.file
            .read_exact_at(block.as_flattened_mut(), start * ENTRY_BYTES as u64)?;
        Ok(block)
    }

    /// Fills in `next_read`. `requests` are those that this was made of, from place `start` on.
    pub fn reveal(
        &self,
        requests: impl Iterator<Item = Op>,
        start: u64,
    ) -> impl Iterator<Item = Op> {
        let starts = (start..self.requests).step_by(BLOCK_ENTRIES as usize);
        let entries = starts.flat_map(|start| {
            self.read_block(start).unwrap_or_else(|_| {
                self.has_failed.store(true, Ordering::Relaxed);
                Block::new()
            })
        });
        requests.zip(entries).map(|(request, bytes)| Op {
            next_read: NonZeroU64::new(u64::from_ne_bytes(bytes)),
            ..request
        })
    }

    /// Whether all that was revealed was right.
    pub fn check(&self) -> Result<()> {
        ensure!(
            !self.has_failed.load(Ordering::Relaxed),
            "cannot read back the temporary file; check the disk under TMPDIR"
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::seed;
    use rand::RngExt;

    #[test]
    fn each_request_learns_what_a_search_ahead_finds() {
        let mut random = seed::stream(1, "next_reads");
        for count in [0, 1, 49, 50, 51, 700] {
            let request = |_| Op {
                object: random.random_range(0..30),
                kind: if random.random_bool(0.2) {
                    OpKind::Write
                } else {
                    OpKind::Read
                },
                ..Op::default()
            };
            let requests: Vec<Op> = (0..count).map(request).collect();
            let next_reads =
                NextReads::of(requests.iter().copied(), 30, OpKind::changes_data).unwrap();
            let start = count / 3;
            let revealed: Vec<Op> = next_reads
                .reveal(requests[start..].iter().copied(), start as u64)
                .collect();
            assert_eq!(revealed.len(), count - start);
            for (place, request) in (start..).zip(revealed) {
                let next =
                    (place + 1..count).find(|&later| requests[later].object == request.object);
                let next_read = next.filter(|&later| requests[later].kind == OpKind::Read);
                assert_eq!(
                    request.next_read.map(|place| place.get() as usize),
                    next_read
                );
            }
            next_reads.check().unwrap();
        }
    }
}
