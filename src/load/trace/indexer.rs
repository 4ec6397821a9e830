//! Gathers records into a [`Trace`]: it numbers the objects, finds their sizes, and counts.

use super::entry::Entry;
use super::loaded::{Extent, Trace};
use super::losses::{Losses, NotUnderstood};
use super::record::{Operation, Place, Record, Skip};
use super::spool::Spool;
use super::{Ranges, Spec};
use crate::error::{bad_input, require};
use crate::model::chunk_map::{MAX_OBJECTS, ObjectId};
use crate::model::seed;
use anyhow::Result;
use hashbrown::HashMap;

/// All multipart uploads of one object. Their lines may be in any file, and so come in any order.
#[derive(Default)]
struct Uploads {
    part_bytes: u64,
    completed: u64,
}

pub struct Indexer {
    trace: Trace,
    file: String,
    losses: Losses,
    ids: HashMap<u64, ObjectId>,
    bucket_numbers: HashMap<u64, u16>,
    /// For each object: whether a record gave its size, and not only a range within it.
    is_sized: Vec<bool>,
    uploads: HashMap<u64, Uploads>,
    sample: f64,
    ranges: Ranges,
    previous_ns: i64,
    unsampled: u64,
}

impl Indexer {
    pub fn new(name: String, spec: &Spec) -> Result<Self> {
        let sample = spec.sample.unwrap_or(1.0);
        require!(
            sample > 0.0 && sample <= 1.0,
            "sample is {sample}; give the share of objects to keep, above 0 and at most 1"
        );
        let trace = Trace {
            name: name.clone(),
            format: "",
            synthetic: false,
            operations: [0; 5],
            skipped: Vec::new(),
            not_understood: NotUnderstood::default(),
            is_cut_short: false,
            ranged_reads: 0,
            out_of_order: 0,
            notes: Vec::new(),
            extent: Extent::EMPTY,
            extent_of_all: Extent::EMPTY,
            sizes: Vec::new(),
            buckets: Vec::new(),
            unsendable: Vec::new(),
            spool: Spool::new()?,
        };
        Ok(Self {
            trace,
            file: name,
            losses: Losses::default(),
            ids: HashMap::new(),
            bucket_numbers: HashMap::new(),
            is_sized: Vec::new(),
            uploads: HashMap::new(),
            sample,
            ranges: spec.ranges.unwrap_or(Ranges::Replay),
            previous_ns: i64::MIN,
            unsampled: 0,
        })
    }

    pub fn start_file(&mut self, name: String) {
        self.file = name;
        self.previous_ns = i64::MIN;
    }

    #[inline]
    pub fn take(&mut self, place: Place, parsed: Result<Record, Skip>) -> Result<()> {
        let skip = match parsed {
            // Differences of times must not overflow.
            Ok(record) | Err(Skip::Unmoved(record)) if record.time_ns.unsigned_abs() >= 1 << 62 => {
                Skip::BadTime
            }
            Ok(record) => {
                self.losses.count(place);
                return self.add(place.line, record);
            }
            Err(skip) => skip,
        };
        self.losses.skip(&self.file, place, skip);
        match skip {
            // The upload's last request stands for its parts.
            Skip::UploadPart { key, bytes } => self.add_part(key, bytes),
            Skip::Unmoved(record) => return self.add_unmoved(record),
            Skip::Service | Skip::OtherLogLine => {}
            _ => self.count_unsendable(skip.reason()),
        }
        Ok(())
    }

    fn add_part(&mut self, key: u64, bytes: u64) {
        if self.is_kept(key) && self.uploads.len() < MAX_OBJECTS {
            let uploads = self.uploads.entry(key).or_default();
            uploads.part_bytes = uploads.part_bytes.saturating_add(bytes);
        }
    }

    /// A sample keeps its share of each bucket's listings.
    fn add_unmoved(&mut self, record: Record) -> Result<()> {
        self.trace.extent_of_all.take_in(record.time_ns);
        let bucket = self.bucket_number(record.bucket).into();
        let entry =
            Entry::new(record.time_ns, bucket, record.operation).with_latency(record.latency_ms);
        let (entry, key) = if record.is_absent {
            (entry.for_absent(record.key), record.key)
        } else {
            (entry, seed::combine(record.key, record.time_ns as u64))
        };
        if self.is_kept(key) {
            self.trace.spool.push(entry)?;
        }
        Ok(())
    }

    fn count_unsendable(&mut self, reason: &'static str) {
        let counts = &mut self.trace.unsendable;
        match counts.iter_mut().find(|(known, _)| *known == reason) {
            Some((_, count)) => *count += 1,
            None => counts.push((reason, 1)),
        }
    }

    /// Buckets beyond what the numbers can tell apart share them. No replay makes so many.
    fn bucket_number(&mut self, bucket: u64) -> u16 {
        let Ok(next) = u16::try_from(self.bucket_numbers.len()) else {
            return self
                .bucket_numbers
                .get(&bucket)
                .map_or(bucket as u16, |&number| number);
        };
        *self.bucket_numbers.entry(bucket).or_insert(next)
    }

    fn is_kept(&self, key: u64) -> bool {
        self.sample == 1.0 || seed::fraction(key) < self.sample
    }

    fn note_time(&mut self, time_ns: i64) {
        let trace = &mut self.trace;
        trace.extent.take_in(time_ns);
        trace.extent_of_all.take_in(time_ns);
        trace.out_of_order += u64::from(time_ns < self.previous_ns);
        self.previous_ns = time_ns;
    }

    fn add(&mut self, line: u64, mut record: Record) -> Result<()> {
        self.note_time(record.time_ns);
        if !self.is_kept(record.key) {
            self.unsampled += 1;
            return Ok(());
        }
        let operation = record.operation;
        self.trace.operations[operation as usize] += 1;
        if record.ends_upload {
            self.uploads.entry(record.key).or_default().completed += 1;
        }
        let range = record.range.filter(|_| operation == Operation::Read);
        let mut at_least = None;
        if let Some((first, length)) = range {
            self.trace.ranged_reads += 1;
            let first = first.unwrap_or(0);
            at_least = Some(first.saturating_add(length));
            if self.ranges == Ranges::Split {
                record.key = seed::combine(seed::combine(record.key, first), length);
                record.size = Some(length);
            }
        }
        let object = self.number(line, &record)?;
        let size = &mut self.trace.sizes[object as usize];
        if operation != Operation::Delete {
            *size = record.size.or(at_least).max(*size);
            self.is_sized[object as usize] |= record.size.is_some();
        }
        let entry = Entry::new(record.time_ns, object, operation).with_latency(record.latency_ms);
        match range {
            Some((first, length)) if self.ranges == Ranges::Replay => {
                self.trace.spool.push(entry.with_range(first, length))
            }
            _ => self.trace.spool.push(entry),
        }
    }

    fn number(&mut self, line: u64, record: &Record) -> Result<ObjectId> {
        let count = self.trace.sizes.len();
        let object = *self.ids.entry(record.key).or_insert(count as ObjectId);
        if object as usize == count {
            require!(
                count < MAX_OBJECTS,
                "{}:{line}: over the limit of {MAX_OBJECTS} objects; keep a share of them with \
                 `sample`",
                self.file
            );
            self.trace.sizes.push(None);
            self.is_sized.push(false);
            let bucket = self.bucket_number(record.bucket);
            self.trace.buckets.push(bucket);
        }
        Ok(object)
    }

    /// An object whose size no record gives has the mean of its uploads.
    fn size_uploads(&mut self) {
        for (key, uploads) in &self.uploads {
            if let Some(&object) = self.ids.get(key)
                && !self.is_sized[object as usize]
                && uploads.part_bytes > 0
            {
                let size = &mut self.trace.sizes[object as usize];
                *size = uploads.part_bytes.checked_div(uploads.completed).max(*size);
            }
        }
    }

    fn require_usable(&self, format: &str) -> Result<()> {
        let records = self.trace.records() + self.unsampled;
        let skipped = &self.losses.skipped;
        let unreadable = [Skip::Malformed, Skip::BadTime].map(Skip::reason);
        for bad in skipped
            .iter()
            .filter(|some| unreadable.contains(&some.reason))
        {
            require!(
                bad.count <= records,
                "{}:{}: {} ({} of them, against {records} good ones), read as {format}; check the \
                 format, or name it and its columns with the options",
                bad.first_file,
                bad.first_line,
                bad.reason,
                bad.count
            );
        }
        if records > 0 {
            return Ok(());
        }
        let name = &self.trace.name;
        let counted = skipped
            .iter()
            .map(|some| format!("{} ({})", some.count, some.reason));
        let counted: Vec<String> = counted.collect();
        Err(if counted.is_empty() {
            bad_input!("{name}: holds no records; check that it is the right file")
        } else {
            bad_input!(
                "{name}: holds no usable record. Read as {format}, all were skipped: {}; check \
                 that it is the right file, and whether it needs --virtual-hosted or \
                 --operation-column",
                counted.join(", ")
            )
        })
    }

    pub fn finish(mut self, format: &'static str, notes: Vec<String>) -> Result<Trace> {
        self.require_usable(format)?;
        self.size_uploads();
        let mut trace = self.trace;
        trace.format = format;
        if self.bucket_numbers.len() < 2 {
            trace.buckets = Vec::new();
        }
        trace.notes = notes;
        trace.not_understood = self.losses.not_understood();
        trace.skipped = self.losses.skipped;
        if self.unsampled > 0 {
            trace.notes.push(format!(
                "Sampled by object: {}% of the objects are kept, and {} records left out.",
                100.0 * self.sample,
                self.unsampled
            ));
        }
        if trace.duration_s() > 10.0 * 365.0 * 86_400.0 {
            trace.notes.push(format!(
                "It spans {:.0} years, so a time or their unit is probably wrong.",
                trace.duration_s() / 365.25 / 86_400.0
            ));
        }
        trace.spool.flush()?;
        Ok(trace)
    }
}
