//! Waits, between two cells, until the server answers and has worked off what the last one left.
//!
//! It asks the same few reads each time. Their least time so far is what a server with no
//! backlog takes.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use crate::backend::Dataset;
use crate::console::{activity, say};
use crate::engine::Failure;
use crate::engine::client::MeasuredCell;
use crate::engine::measurement::Measurement;
use crate::experiment::job::Job;
use crate::interrupt;
use crate::load::cosbench::Kind;
use crate::model::chunk_map::ObjectId;
use crate::model::op::{Container, Named, Object, Op, OpKind};
use crate::model::range::ByteRange;
use crate::model::remark::{Mark, Remark};
use crate::model::units::{Seconds, Span, figure};

/// So many reads reach every endpoint, and most disks of a small cluster.
const PROBED_OBJECTS: usize = 16;
const PROBED_BYTES: u64 = 4096;
/// The server has a backlog while the reads take this many times as long as at best, and this much more.
const SLOWER_BY: f64 = 2.0;
const LEEWAY_MS: f64 = 20.0;
/// A server that is still slow after this may just be so now. The cell is then measured, and marked.
const LONGEST_BACKLOG: Duration = Duration::from_secs(60);
/// A server that has never served the reads is waited for only this long. The cells then show why.
const LONGEST_FIRST_WAIT_S: Seconds = 20.0;
const PAUSE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Readiness {
    /// The reads' least time, for each variant on each layout.
    usual_ms: HashMap<(usize, usize), f64>,
    /// Whether the server served them when it was first asked. Keys that may only write are no outage.
    serves_reads: Option<bool>,
    last: Option<Job>,
    had_failures: bool,
    may_have_backlog: bool,
}

enum Answer {
    /// It has the cause of most failures.
    Silent(String),
    /// It has the mean time, unless the backend sends no reads or the objects are not there.
    Served(Option<f64>),
}

impl Answer {
    fn of(probed: &Measurement) -> Result<Self> {
        // These are answers, though wrong ones. The cell will count them.
        let answers = [Failure::Corrupt, Failure::Torn].map(Failure::name);
        let is_answer = |cause: &str| answers.contains(&cause) || Failure::is_not_found(cause);
        let causes = probed.errors.iter();
        let causes = causes.filter(|(cause, _)| !is_answer(cause));
        Ok(match causes.max_by_key(|(_, count)| **count) {
            // One bad endpoint or disk among several is a finding, and no outage.
            Some((cause, _)) if probed.requests().completed == 0 => Self::Silent(cause.clone()),
            _ => Self::Served(probed.reads()?.summary().map(|ms| ms.mean)),
        })
    }
}

/// Where nothing says which objects are there after a cell, the reads ask for some that are not.
fn probing_reads(job: &Job) -> Vec<Op<Object>> {
    let workload = &job.point.workload;
    if let Some(stage) = workload.stage_of_file() {
        let first = stage
            .operations()
            .find(|operation| operation.kind != Kind::Delay);
        let container = first.map(|operation| Container::Called(operation.containers.name(1)));
        return container.map(absent_reads).unwrap_or_default();
    }
    let is_there = |&object: &ObjectId| workload.is_there_at_start(object);
    let objects = Vec::from_iter(
        (0..workload.sizes.len() as ObjectId)
            .filter(is_there)
            .take(PROBED_OBJECTS),
    );
    if objects.is_empty() || (workload.is_trace() && workload.kinds().contains(&OpKind::Delete)) {
        return absent_reads(Container::Own(0));
    }
    let read = |object: ObjectId| Op {
        range: ByteRange::within(0, PROBED_BYTES, workload.sizes[object as usize]),
        ..Op::new(0.0, OpKind::Read, Object::Loaded(object))
    };
    objects.into_iter().map(read).collect()
}

fn absent_reads(container: Container) -> Vec<Op<Object>> {
    let read = |number: usize| {
        let named = Named::unstored(container.clone(), format!("sprout-absent-{number}"));
        Op {
            is_absent: true,
            ..Op::new(0.0, OpKind::Read, named.into())
        }
    };
    (0..PROBED_OBJECTS).map(read).collect()
}

/// Asks until the server answers, or the time is up.
fn ask_for(longest: Span, dataset: &mut dyn Dataset, job: &Job) -> Result<Answer> {
    let started = Instant::now();
    let mut has_said = false;
    loop {
        match Answer::of(&dataset.send_unmeasured(job, probing_reads(job))?)? {
            Answer::Silent(cause) if started.elapsed() < longest.duration() => {
                if !std::mem::replace(&mut has_said, true) {
                    say!(
                        "warning: the server serves no read ({cause}); waiting for up to {longest}"
                    );
                    activity::phase("waiting for the server to answer");
                }
                interrupt::sleep(PAUSE)?;
            }
            answer => return Ok(answer),
        }
    }
}

impl Readiness {
    /// Requests that timed out are still being served, and so may writes that were answered.
    pub fn note(&mut self, job: &Job, cell: &MeasuredCell) {
        let has_failed = |measured: &Measurement| measured.requests().failed > 0;
        let kinds = cell
            .measurements()
            .flat_map(|measured| measured.operations.keys());
        self.had_failures = cell.measurements().any(has_failed);
        self.may_have_backlog = self.had_failures || kinds.copied().any(OpKind::changes_data);
        self.last = Some(job.clone());
    }

    /// The last cell's job, if its failures may be those of an outage that still lasts.
    pub fn job_in_doubt(&self) -> Option<Job> {
        self.last.clone().filter(|_| self.had_failures)
    }

    /// Returns the reads' mean time, if they have one. It fails if a server that has served them
    /// stays silent.
    pub fn wait_for_answer(&mut self, dataset: &mut dyn Dataset, job: &Job) -> Result<Option<f64>> {
        let stated = job.point.campaign.limits.outage_wait();
        let longest = match self.serves_reads {
            Some(false) => return Ok(None),
            Some(true) => stated,
            None => Span(stated.0.min(LONGEST_FIRST_WAIT_S)),
        };
        let answer = ask_for(longest, dataset, job)?;
        let has_served = *self
            .serves_reads
            .get_or_insert(matches!(answer, Answer::Served(_)));
        self.had_failures = false;
        match answer {
            Answer::Served(mean_ms) => Ok(mean_ms),
            Answer::Silent(_) if !has_served => Ok(None),
            Answer::Silent(cause) => {
                bail!(
                    "the server has served no read for {longest} ({cause}); mend it, or raise limits.outage_wait"
                )
            }
        }
    }

    /// Also waits for a backlog to be worked off, and returns a mark if the server stays slow.
    pub fn wait_until_idle(
        &mut self,
        dataset: &mut dyn Dataset,
        job: &Job,
    ) -> Result<Option<Remark<Mark>>> {
        let campaign = &job.point.campaign;
        let setting = (campaign.variants.number, campaign.layout_number());
        if !self.may_have_backlog && self.usual_ms.contains_key(&setting) {
            return Ok(None);
        }
        let started = Instant::now();
        loop {
            let Some(mean_ms) = self.wait_for_answer(dataset, job)? else {
                return Ok(None);
            };
            let usual_ms = self.usual_ms.entry(setting).or_insert(mean_ms);
            *usual_ms = usual_ms.min(mean_ms);
            if mean_ms <= SLOWER_BY * *usual_ms + LEEWAY_MS {
                return Ok(None);
            }
            if started.elapsed() > LONGEST_BACKLOG {
                let mark = Mark::Backlog.saying(format!(
                    "the server may have been busy with an earlier cell: reads that took {} ms before took {} ms",
                    figure(*usual_ms),
                    figure(mean_ms)
                ));
                // It is not waited for again.
                *usual_ms = mean_ms;
                return Ok(Some(mark));
            }
            activity::phase("waiting for the server to work off the last cell");
            interrupt::sleep(PAUSE)?;
        }
    }

    /// The next cells have other objects, and perhaps another testbed.
    pub fn start_group(&mut self) {
        *self = Self::default();
    }
}
