//! Gathers records into a [`Trace`], and counts what was skipped and why.

use super::loaded::{Skipped, Trace};
use super::record::{Operation, Record, Skip};
use super::spool::{Entry, Spool};
use super::{Ranges, Spec};
use crate::error::require;
use crate::model::chunk_map::{MAX_OBJECTS, ObjectId};
use crate::model::seed;
use anyhow::{Context, Result};
use hashbrown::HashMap;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

const SECOND_NS: i64 = 1_000_000_000;

/// Records with their lines.
type Batch = Vec<(u64, Result<Record, Skip>)>;

const BATCH_RECORDS: usize = 4096;

/// The reader's end. Looking objects up misses the CPU's cache, so that runs on a second thread.
pub struct Collector {
    pub notes: Vec<String>,
    pub synthetic: bool,
    batch: Batch,
    batches: SyncSender<Batch>,
    indexer: Option<JoinHandle<Result<Indexer>>>,
}

impl Collector {
    pub fn new(name: String, format: &'static str, spec: &Spec) -> Result<Self> {
        let mut indexer = Indexer::new(name, format, spec)?;
        let (batches, received) = sync_channel::<Batch>(4);
        let indexer = std::thread::spawn(move || {
            for (line, parsed) in received.into_iter().flatten() {
                indexer.take(line, parsed)?;
            }
            Ok(indexer)
        });
        Ok(Self {
            notes: Vec::new(),
            synthetic: false,
            batch: Vec::new(),
            batches,
            indexer: Some(indexer),
        })
    }

    pub(super) fn take(&mut self, line: u64, parsed: Result<Record, Skip>) -> Result<()> {
        self.batch.push((line, parsed));
        // The other end stops listening only when it has failed.
        if self.batch.len() >= BATCH_RECORDS
            && self
                .batches
                .send(std::mem::replace(
                    &mut self.batch,
                    Vec::with_capacity(BATCH_RECORDS),
                ))
                .is_err()
        {
            join(self.indexer.take())?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Trace> {
        let _ = self.batches.send(self.batch);
        drop(self.batches);
        let mut indexer = join(self.indexer)?;
        indexer.trace.notes = self.notes;
        indexer.trace.synthetic = self.synthetic;
        indexer.finish()
    }
}

fn join(indexer: Option<JoinHandle<Result<Indexer>>>) -> Result<Indexer> {
    indexer
        .context("the trace was not read")?
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

struct Indexer {
    trace: Trace,
    ids: HashMap<u64, ObjectId>,
    sample: f64,
    ranges: Ranges,
    previous_ns: i64,
    unsampled: u64,
}

impl Indexer {
    fn new(name: String, format: &'static str, spec: &Spec) -> Result<Self> {
        let sample = spec.sample.unwrap_or(1.0);
        require!(
            sample > 0.0 && sample <= 1.0,
            "sample is {sample}; give the share of objects to keep, above 0 and at most 1"
        );
        let trace = Trace {
            name,
            format,
            synthetic: false,
            operations: [0; 5],
            skipped: Vec::new(),
            ranged_reads: 0,
            out_of_order: 0,
            notes: Vec::new(),
            first_ns: i64::MAX,
            last_ns: i64::MIN,
            whole_seconds: true,
            sizes: Vec::new(),
            spool: Spool::new()?,
        };

        Ok(Self {
            trace,
            ids: HashMap::new(),
            sample,
            ranges: spec.ranges.unwrap_or(Ranges::Replay),
            previous_ns: i64::MIN,
            unsampled: 0,
        })
    }

    fn take(&mut self, line: u64, parsed: Result<Record, Skip>) -> Result<()> {
        match parsed {
            // Differences of times must not overflow.
            Ok(record) if record.time_ns.unsigned_abs() >= 1 << 62 => {
                self.skip(line, Skip::BadTime)
            }
            Ok(record) => self.add(line, record)?,
            Err(skip) => self.skip(line, skip),
        }
        Ok(())
    }

    fn skip(&mut self, line: u64, skip: Skip) {
        match self
            .trace
            .skipped
            .iter_mut()
            .find(|skipped| skipped.reason == skip.reason())
        {
            Some(skipped) => skipped.count += 1,
            None => self.trace.skipped.push(Skipped {
                reason: skip.reason(),
                count: 1,
                first_line: line,
            }),
        }
    }

    fn add(
        &mut self,
        line: u64,
        Record {
            time_ns,
            mut key,
            operation,
            mut size,
            range,
        }: Record,
    ) -> Result<()> {
        let trace = &mut self.trace;
        trace.first_ns = trace.first_ns.min(time_ns);
        trace.last_ns = trace.last_ns.max(time_ns);
        trace.whole_seconds = trace.whole_seconds && time_ns % SECOND_NS == 0;
        trace.out_of_order +=
            u64::from(time_ns < std::mem::replace(&mut self.previous_ns, time_ns));
        if self.sample < 1.0 && seed::fraction(key) >= self.sample {
            self.unsampled += 1;
            return Ok(());
        }
        trace.operations[operation as usize] += 1;
        if operation == Operation::Read
            && let Some((first, length)) = range
        {
            trace.ranged_reads += 1;
            if self.ranges == Ranges::Split {
                key = seed::combine(seed::combine(key, first.unwrap_or(0)), length);
                size = Some(length);
            } else {
                size = size.or(Some(first.unwrap_or(0).saturating_add(length)));
            }
        }
        if operation == Operation::Delete || (operation == Operation::Head && size.is_none()) {
            return Ok(());
        }
        let object = *self.ids.entry(key).or_insert(trace.sizes.len() as ObjectId);
        if object as usize == trace.sizes.len() {
            require!(
                trace.sizes.len() < MAX_OBJECTS,
                "{}:{line}: over the limit of {MAX_OBJECTS} objects; keep a share of them with \
                 `sample`",
                trace.name
            );
            trace.sizes.push(None);
        }
        trace.sizes[object as usize] = trace.sizes[object as usize].max(size);
        let entry = Entry::new(time_ns, object, operation);
        match (operation, range) {
            (Operation::Head, _) => Ok(()),
            (Operation::Read, Some((first, length))) if self.ranges == Ranges::Replay => {
                trace.spool.push(entry.with_range(first, length))
            }
            _ => trace.spool.push(entry),
        }
    }

    fn finish(mut self) -> Result<Trace> {
        let trace = &mut self.trace;
        let records = trace.records() + self.unsampled;
        let unreadable = [Skip::Malformed, Skip::BadTime].map(Skip::reason);
        if let Some(bad) = trace
            .skipped
            .iter()
            .find(|skipped| unreadable.contains(&skipped.reason))
        {
            require!(
                bad.count <= records,
                "{}:{}: {} ({} of them, against {records} good ones), read as {}; check the \
                 format, or name it and its columns with the options",
                trace.name,
                bad.first_line,
                bad.reason,
                bad.count,
                trace.format
            );
        }
        require!(
            records > 0 || !trace.skipped.is_empty(),
            "{}: holds no records; check that it is the right file",
            trace.name
        );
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
        Ok(self.trace)
    }
}
