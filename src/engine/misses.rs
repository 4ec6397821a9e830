//! A trace's reads through a cold cache, in order and with no cluster: how many miss.

use anyhow::{Context, Result, ensure};

use crate::load::NextReads;
use crate::load::trace::Trace;
use crate::model::op::{Op, OpKind};
use crate::parallel;
use crate::strategy::cache::CacheKind;
use crate::strategy::cache::by_policy::Policy;

/// One cache at one size.
#[derive(Clone, Copy)]
pub struct Trial {
    pub cache: &'static CacheKind,
    pub budget_bytes: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reads {
    pub count: u64,
    pub bytes: u64,
}

impl Reads {
    fn add(&mut self, bytes: u64) {
        self.count += 1;
        self.bytes = self.bytes.saturating_add(bytes);
    }
}

pub struct Replayer<'a> {
    trace: &'a Trace,
    sizes: Vec<u64>,
    /// All of the trace's.
    pub reads: Reads,
    /// Those of objects that were not read before. Its bytes are the cache that would hold all.
    pub first_reads: Reads,
}

impl<'a> Replayer<'a> {
    pub fn new(trace: &'a Trace) -> Result<Self> {
        let sizes = trace.sizes_or_median()?;
        let mut reads = Reads::default();
        let mut first_reads = Reads::default();
        let mut was_read = vec![false; sizes.len()];
        for request in trace
            .requests()
            .filter(|request| request.kind == OpKind::Read)
        {
            let object = request.object as usize;
            reads.add(sizes[object]);
            if !was_read[object] {
                was_read[object] = true;
                first_reads.add(sizes[object]);
            }
        }
        ensure!(reads.count == trace.reads(), UNREADABLE);
        Ok(Self {
            trace,
            sizes,
            reads,
            first_reads,
        })
    }

    /// The misses of each trial. Each goes through the trace by itself, so that only a few caches
    /// are in memory at a time.
    pub fn misses(&self, trials: &[Trial]) -> Result<Vec<Reads>> {
        let mut next_reads = None;
        if trials.iter().any(|trial| trial.cache.knows_future()) {
            next_reads = Some(NextReads::of(
                self.trace.requests(),
                self.sizes.len(),
                OpKind::changes_data,
            )?);
        }
        let misses = parallel::map("replaying", trials, |trial| match &next_reads {
            Some(next_reads) if trial.cache.knows_future() => {
                self.replay(trial, next_reads.reveal(self.trace.requests(), 0))
            }
            _ => self.replay(trial, self.trace.requests()),
        })?;
        next_reads.as_ref().map_or(Ok(()), NextReads::check)?;
        Ok(misses)
    }

    fn replay(&self, trial: &Trial, requests: impl Iterator<Item = Op>) -> Result<Reads> {
        let new_policy = trial
            .cache
            .policy()
            .context("only a policy can be replayed")?;
        let (hits, misses) = replay(new_policy(trial.budget_bytes), requests, &self.sizes);
        ensure!(hits + misses.count == self.reads.count, UNREADABLE);
        Ok(misses)
    }
}

/// Returns the number of hits, and the misses. As in a campaign, a write takes its object out of the cache.
pub fn replay(
    mut policy: Box<dyn Policy>,
    requests: impl Iterator<Item = Op>,
    sizes: &[u64],
) -> (u64, Reads) {
    let mut misses = Reads::default();
    let mut hits = 0;
    let mut evicted = Vec::new();
    for request in requests {
        if request.kind == OpKind::Write {
            policy.remove(request.object);
        } else if policy.look_up(&request) {
            hits += 1;
        } else {
            let bytes = sizes[request.object as usize];
            misses.add(bytes);
            policy.admit(request.object, bytes, &mut evicted);
            evicted.clear();
        }
    }
    (hits, misses)
}

const UNREADABLE: &str = "cannot read back the temporary file; check the disk under TMPDIR";
