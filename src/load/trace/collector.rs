//! Takes the records that the formats read. Looking objects up misses the CPU's cache, so the
//! [`Indexer`] does that on a second thread.

use super::Spec;
use super::indexer::Indexer;
use super::loaded::Trace;
use super::record::{Place, Record, Skip};
use anyhow::{Context, Result};
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::JoinHandle;

const BATCH_RECORDS: usize = 4096;
/// A trace of many files may have a note about each.
const MAX_NOTES: usize = 20;

/// A batch comes from a single file.
#[derive(Default)]
struct Batch {
    /// The file's name, which only its first batch has.
    new_file: Option<String>,
    records: Vec<(Place, Result<Record, Skip>)>,
}

pub struct Collector {
    pub synthetic: bool,
    /// Whether a compressed file stopped short.
    pub is_cut_short: bool,
    notes: Vec<String>,
    batch: Batch,
    batches: SyncSender<Batch>,
    indexer: Option<JoinHandle<Result<Indexer>>>,
}

impl Collector {
    pub fn new(name: String, spec: &Spec) -> Result<Self> {
        let mut indexer = Indexer::new(name, spec)?;
        let (batches, received) = sync_channel::<Batch>(4);
        let indexer = std::thread::spawn(move || {
            for batch in received {
                if let Some(name) = batch.new_file {
                    indexer.start_file(name);
                }
                for (place, parsed) in batch.records {
                    indexer.take(place, parsed)?;
                }
            }
            Ok(indexer)
        });
        Ok(Self {
            synthetic: false,
            is_cut_short: false,
            notes: Vec::new(),
            batch: Batch::default(),
            batches,
            indexer: Some(indexer),
        })
    }

    /// What the reader had to assume. Each stands once.
    pub fn note(&mut self, note: String) {
        if !self.notes.contains(&note) && self.notes.len() < MAX_NOTES {
            self.notes.push(note);
        }
    }

    pub fn start_file(&mut self, name: &str) -> Result<()> {
        self.send()?;
        self.batch.new_file = Some(name.to_owned());
        Ok(())
    }

    #[inline]
    pub fn take(&mut self, place: Place, parsed: Result<Record, Skip>) -> Result<()> {
        self.batch.records.push((place, parsed));
        if self.batch.records.len() >= BATCH_RECORDS {
            self.send()?;
        }
        Ok(())
    }

    #[cfg(test)]
    pub fn unsent(&self) -> Vec<Result<Record, Skip>> {
        self.batch.records.iter().map(|record| record.1).collect()
    }

    fn send(&mut self) -> Result<()> {
        let next = Batch {
            new_file: None,
            records: Vec::with_capacity(BATCH_RECORDS),
        };
        let batch = std::mem::replace(&mut self.batch, next);
        // The other end stops listening only when it has failed.
        if self.batches.send(batch).is_err() {
            join(self.indexer.take())?;
        }
        Ok(())
    }

    pub fn finish(self, format: &'static str) -> Result<Trace> {
        let _ = self.batches.send(self.batch);
        drop(self.batches);
        let mut trace = join(self.indexer)?.finish(format, self.notes)?;
        trace.synthetic = self.synthetic;
        trace.is_cut_short = self.is_cut_short;
        Ok(trace)
    }
}

fn join(indexer: Option<JoinHandle<Result<Indexer>>>) -> Result<Indexer> {
    indexer
        .context("the trace was not read")?
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
