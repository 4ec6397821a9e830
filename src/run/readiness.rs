//! Waits, between two cells, until the server answers and has worked off what the last one left.
//!
//! It asks the same few reads each time. Their time before the first cell is what a server with no
//! backlog takes.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::backend::Dataset;
use crate::console::{activity, say};
use crate::engine::Failure;
use crate::engine::client::MeasuredCell;
use crate::engine::measurement::Measurement;
use crate::experiment::job::Job;
use crate::interrupt;
use crate::model::op::{Object, Op, OpKind};
use crate::model::range::ByteRange;
use crate::model::remark::{Mark, Remark};
use crate::model::units::{Span, figure};

/// So many reads reach every endpoint, and most disks of a small cluster.
const PROBED_OBJECTS: usize = 16;
const PROBED_BYTES: u64 = 4096;
/// The server has a backlog while the reads take this many times as long as at first, and this much more.
const SLOWER_BY: f64 = 2.0;
const LEEWAY_MS: f64 = 20.0;
/// A server that is still slow after this may just be so now. The cell is then measured, and marked.
const LONGEST_BACKLOG: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Readiness {
    /// The reads' time with no backlog, for each variant on each layout.
    usual_ms: HashMap<(usize, usize), Option<f64>>,
    /// Whether the last cell may have left the server down or busy.
    is_in_doubt: bool,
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
        let answers = [Failure::NotFound, Failure::Corrupt, Failure::Torn].map(Failure::name);
        let causes = probed.errors.iter();
        let causes = causes.filter(|(cause, _)| !answers.contains(&cause.as_str()));
        Ok(match causes.max_by_key(|(_, count)| **count) {
            // One bad endpoint or disk among several is a finding, and no outage.
            Some((cause, _)) if probed.requests().completed == 0 => Self::Silent(cause.clone()),
            _ => Self::Served(probed.reads()?.summary().map(|ms| ms.mean)),
        })
    }
}

fn probe(dataset: &mut dyn Dataset, job: &Job) -> Result<Answer> {
    let workload = &job.point.workload;
    let read = |object| Op {
        range: ByteRange::within(0, PROBED_BYTES, workload.sizes[object as usize]),
        ..Op::new(0.0, OpKind::Read, Object::Loaded(object))
    };
    let objects =
        (0..workload.sizes.len() as u32).filter(|&object| workload.is_there_at_start(object));
    let objects = objects.take(PROBED_OBJECTS);
    Answer::of(&dataset.send_unmeasured(job, objects.map(read).collect())?)
}

impl Readiness {
    /// Requests that timed out are still being served, and so may writes that were answered.
    pub fn note(&mut self, job: &Job, cell: &MeasuredCell) {
        let has_failed = |measured: &Measurement| measured.requests().failed > 0;
        self.is_in_doubt = cell.measurements().any(has_failed)
            || job
                .point
                .workload
                .kinds()
                .iter()
                .any(|kind| kind.changes_data());
    }

    /// It fails if the server stays silent, and returns a mark if it stays slow.
    pub fn wait(&mut self, dataset: &mut dyn Dataset, job: &Job) -> Result<Option<Remark<Mark>>> {
        let campaign = &job.point.campaign;
        let setting = (campaign.variants.number, campaign.layout_number());
        let usual_ms = self.usual_ms.get(&setting).copied();
        if !self.is_in_doubt && usual_ms.is_some() {
            return Ok(None);
        }
        let mut mean_ms = until_served(dataset, job)?;
        let Some(usual_ms) = *self.usual_ms.entry(setting).or_insert(mean_ms) else {
            return Ok(None);
        };
        let started = Instant::now();
        while let Some(slow_ms) = mean_ms.filter(|&ms| ms > SLOWER_BY * usual_ms + LEEWAY_MS) {
            if started.elapsed() > LONGEST_BACKLOG {
                return Ok(Some(Mark::Backlog.saying(format!(
                    "the server may have been busy with an earlier cell: reads that took {} ms at first took {} ms",
                    figure(usual_ms),
                    figure(slow_ms)
                ))));
            }
            activity::phase("waiting for the server to work off the last cell");
            interrupt::sleep(PAUSE)?;
            mean_ms = until_served(dataset, job)?;
        }
        Ok(None)
    }

    /// The next cells have other objects, and perhaps another testbed.
    pub fn start_group(&mut self) {
        self.usual_ms.clear();
    }
}

fn until_served(dataset: &mut dyn Dataset, job: &Job) -> Result<Option<f64>> {
    let longest = job.point.campaign.limits.outage_wait();
    let started = Instant::now();
    let mut has_said = false;
    loop {
        let cause = match probe(dataset, job)? {
            Answer::Served(mean_ms) => return Ok(mean_ms),
            Answer::Silent(cause) => cause,
        };
        ensure!(
            started.elapsed() < longest.duration(),
            "the server has served no read for {} ({cause}); mend it, or raise limits.outage_wait",
            Span(started.elapsed().as_secs_f64()).rounded()
        );
        if !std::mem::replace(&mut has_said, true) {
            say!("warning: the server serves no read ({cause}); waiting for up to {longest}");
            activity::phase("waiting for the server to answer");
        }
        interrupt::sleep(PAUSE)?;
    }
}
