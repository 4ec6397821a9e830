//! A trace once it is read.

use anyhow::Result;

use super::Ranges;
use super::entry::Entry;
use super::losses::{NotUnderstood, Skipped};
use super::record::Operation;
use super::spool::Spool;
use crate::error::bad_input;
use crate::model::op::{Op, OpKind};
use crate::model::remark::{Note, Remark};

/// The times of some of a trace's requests.
#[derive(Clone, Copy)]
pub struct Extent {
    pub first_ns: i64,
    pub last_ns: i64,
    pub whole_seconds: bool,
}

impl Extent {
    pub(super) const EMPTY: Self = Self {
        first_ns: i64::MAX,
        last_ns: i64::MIN,
        whole_seconds: true,
    };

    #[inline]
    pub(super) fn take_in(&mut self, time_ns: i64) {
        self.first_ns = self.first_ns.min(time_ns);
        self.last_ns = self.last_ns.max(time_ns);
        self.whole_seconds = self.whole_seconds && time_ns % 1_000_000_000 == 0;
    }

    pub fn duration_s(self) -> f64 {
        self.last_ns.saturating_sub(self.first_ns).max(0) as f64 / 1e9
    }
}

pub struct Trace {
    pub name: String,
    pub format: &'static str,
    pub synthetic: bool,
    /// The number of records of each [`Operation`].
    pub operations: [u64; 5],
    pub skipped: Vec<Skipped>,
    pub not_understood: NotUnderstood,
    /// Whether a compressed file stopped short.
    pub is_cut_short: bool,
    pub ranged_reads: u64,
    pub out_of_order: u64,
    /// What the reader had to assume.
    pub notes: Vec<String>,
    /// That of its records. Listings and requests for absent objects are none.
    pub extent: Extent,
    pub(super) extent_of_all: Extent,
    /// For each object: the greatest size that any record gave it.
    pub sizes: Vec<Option<u64>>,
    /// For each object: its bucket, as the trace numbers them. It is empty where there is only one.
    pub(super) buckets: Vec<u16>,
    /// How many lines had a request that no replay can send, by reason.
    pub(super) unsendable: Vec<(&'static str, u64)>,
    pub(super) spool: Spool,
}

impl Trace {
    pub fn records(&self) -> u64 {
        self.operations.iter().sum()
    }

    pub fn duration_s(&self) -> f64 {
        self.extent.duration_s()
    }

    /// What was made of the reads, for whoever replays them and treats their ranges so.
    pub fn notes_on_reads(&self, ranges: Ranges) -> Vec<Remark<Note>> {
        let mut notes = Vec::new();
        if self.out_of_order > 0 {
            notes.push(Note::InputFile.saying(format!(
                "{} records were out of order and were sorted.",
                self.out_of_order
            )));
        }
        if self.ranged_reads > 0 {
            let what = match ranges {
                Ranges::Replay => {
                    "read only that range. Where the trace has no offset, one is drawn"
                }
                Ranges::Whole => "count as reads of the whole object",
                Ranges::Split => "count as reads of objects of their own",
            };
            let kind = if ranges == Ranges::Replay {
                Note::ReplayedRanges
            } else {
                Note::Ranges
            };
            notes.push(kind.saying(format!(
                "{} reads of a byte range {what}.",
                self.ranged_reads
            )));
        }
        notes
    }

    /// What the reader assumed, and what it skipped.
    pub fn notes_on_file(&self) -> Vec<Remark<Note>> {
        let skipped = |Skipped { count, reason, .. }: &Skipped| {
            Note::InputFile.saying(format!("{count} lines were skipped: {reason}."))
        };
        let mut notes = self.notes_on_reading();
        notes.extend(self.skipped.iter().map(skipped));
        notes
    }

    /// What the reader assumed, and how much it did not understand.
    pub(super) fn notes_on_reading(&self) -> Vec<Remark<Note>> {
        let mut notes = self.notes.clone();
        let lost = self.not_understood;
        if lost.records > 0 && lost.is_negligible() {
            notes.push(format!("{} were not understood.", lost.describe()));
        }
        let lost = self
            .doubts()
            .into_iter()
            .map(|doubt| Note::LostInput.saying(doubt));
        notes
            .into_iter()
            .map(|note| Note::InputFile.saying(note))
            .chain(lost)
            .collect()
    }

    /// Reasons to think that requests are missing.
    pub fn doubts(&self) -> Vec<String> {
        const LOST_INPUT: &str = "Part of the trace is missing";
        let mut doubts = Vec::new();
        if !self.not_understood.is_negligible() {
            let shares = self.not_understood.describe();
            doubts.push(format!("{LOST_INPUT}: {shares} were not understood."));
        }
        if self.is_cut_short {
            doubts.push(format!(
                "{LOST_INPUT}: a compressed file stops short, and what came before that was read."
            ));
        }
        doubts
    }

    /// All requests in time order, with times from the extent's start. Those outside it are at its ends.
    pub(super) fn all_entries(&self, extent: Extent) -> impl Iterator<Item = (i64, Entry)> {
        let Extent {
            first_ns, last_ns, ..
        } = extent;
        let timed = move |entry: Entry| (entry.time_ns.clamp(first_ns, last_ns) - first_ns, entry);
        self.spool.sorted().map(timed)
    }

    /// Those of them that read or write an object.
    pub(super) fn entries(&self) -> impl Iterator<Item = (i64, Entry)> {
        self.all_entries(self.extent)
            .filter(|(_, entry)| entry.moves_data())
    }

    /// The reads and writes as requests, with the trace's own numbers for its objects.
    pub fn requests(&self) -> impl Iterator<Item = Op> {
        self.entries().map(|(time_ns, entry)| {
            let kind = if entry.writes() {
                OpKind::Write
            } else {
                OpKind::Read
            };
            Op::new(time_ns as f64 / 1e9, kind, entry.object())
        })
    }

    /// How many of the objects that are read or written have no size in any record.
    pub fn objects_without_size(&self) -> usize {
        let objects = self.requests().map(|request| request.object);
        let without_size = objects.filter(|&object| self.sizes[object as usize].is_none());
        without_size.collect::<hashbrown::HashSet<_>>().len()
    }

    pub fn reads(&self) -> u64 {
        self.operations[Operation::Read as usize]
    }

    /// The number of writes, copies included.
    pub fn writes(&self) -> u64 {
        self.operations[Operation::Write as usize] + self.operations[Operation::Copy as usize]
    }

    pub fn sizes_or_median(&self) -> Result<Vec<u64>> {
        let median = self.require_median_size()?;
        Ok(self
            .sizes
            .iter()
            .map(|size| size.unwrap_or(median))
            .collect())
    }

    pub(super) fn require_median_size(&self) -> Result<u64> {
        self.median_size().ok_or_else(|| {
            bad_input!(
                "{}: no record has a size; name the column with --size-column (size_column in a \
                 campaign)",
                self.name
            )
        })
    }

    /// Stands in for the sizes that no record gave.
    pub(super) fn median_size(&self) -> Option<u64> {
        let mut known: Vec<u64> = self.sizes.iter().flatten().copied().collect();
        let middle = known.len().checked_sub(1)? / 2;
        Some(*known.select_nth_unstable(middle).1)
    }
}
