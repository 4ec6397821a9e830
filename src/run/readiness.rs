//! Waits, between two cells, until the server answers and has worked off what the last one left.
//!
//! It asks for the lengths of the same few objects each time. Their least time so far is what a server
//! with no backlog takes. Objects are read only after failures, so that in a sound run the server's log
//! has no read that the results lack.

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
use crate::model::units::{Seconds, figure};

/// So many requests reach every endpoint, and most disks of a small cluster.
const PROBED_OBJECTS: usize = 16;
const PROBED_BYTES: u64 = 4096;
/// The server has a backlog while they take this many times as long as at best, and this much more.
const SLOWER_BY: f64 = 2.0;
const LEEWAY_MS: f64 = 20.0;
/// A server that is still slow after this may just be so now. The cell is then measured, and marked.
const LONGEST_BACKLOG: Duration = Duration::from_secs(60);
/// A server that has served no request of any cell is waited for only once, and this long. The cells
/// then show what is wrong.
const LONGEST_FIRST_WAIT_S: Seconds = 30.0;
const PAUSE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Readiness {
    /// The least time of the requests for lengths, for each variant on each layout.
    usual_ms: HashMap<(usize, usize), f64>,
    has_served: bool,
    has_waited_in_vain: bool,
    /// The last cell's job, if its failures may be those of an outage that still lasts.
    in_doubt: Option<Job>,
    may_have_backlog: bool,
}

/// Where nothing says which objects are there after a cell, the requests are for some that are not.
fn probes(job: &Job, kind: OpKind) -> Vec<Op<Object>> {
    let workload = &job.point.workload;
    let absent_in = |container: Container| {
        let probe = |number: usize| {
            let named = Named::unstored(container.clone(), format!("sprout-absent-{number}"));
            Op {
                is_absent: true,
                ..Op::new(0.0, kind, named.into())
            }
        };
        (0..PROBED_OBJECTS).map(probe).collect()
    };
    if let Some(stage) = workload.stage_of_file() {
        let first = stage
            .operations()
            .find(|operation| operation.kind != Kind::Delay);
        let container = first.map(|operation| Container::Called(operation.containers.name(1)));
        return container.map(absent_in).unwrap_or_default();
    }
    let is_there = |&object: &ObjectId| workload.is_there_at_start(object);
    let objects = Vec::from_iter(
        (0..workload.sizes.len() as ObjectId)
            .filter(is_there)
            .take(PROBED_OBJECTS),
    );
    if objects.is_empty() || (workload.is_trace() && workload.kinds().contains(&OpKind::Delete)) {
        return absent_in(Container::Own(0));
    }
    let probe = |object: ObjectId| Op {
        range: ByteRange::within(0, PROBED_BYTES, workload.sizes[object as usize])
            .filter(|_| kind == OpKind::Read),
        ..Op::new(0.0, kind, Object::Loaded(object))
    };
    objects.into_iter().map(probe).collect()
}

/// The usual cause of the failures, if no request got an answer. One bad endpoint or disk among several
/// is a finding, and no outage.
fn cause_of_silence(probed: &Measurement) -> Option<&str> {
    // These are answers, though wrong ones. Keys that may only write get 403.
    let is_answer = |cause: &str| {
        [Failure::Corrupt, Failure::Torn]
            .map(Failure::name)
            .contains(&cause)
            || Failure::is_not_found(cause)
            || cause.starts_with("403")
    };
    let causes = probed.errors.iter().filter(|(cause, _)| !is_answer(cause));
    let (cause, _) = causes.max_by_key(|(_, count)| **count)?;
    (probed.requests().completed == 0).then_some(cause)
}

/// There is none where the backend sends nothing, or where nothing succeeded.
fn mean_ms(probed: &Measurement) -> Option<f64> {
    let latencies = probed.operations.values().next()?.latencies.unpack().ok()?;
    Some(latencies.summary()?.mean)
}

impl Readiness {
    /// Requests that timed out are still being served, and so may writes that were answered.
    pub fn note(&mut self, job: &Job, cell: &MeasuredCell) {
        let counts = || cell.measurements().map(Measurement::requests);
        let has_failures = counts().any(|counts| counts.failed > 0);
        let mut kinds = cell
            .measurements()
            .flat_map(|measured| measured.operations.keys());
        self.has_served |= counts().any(|counts| counts.completed > 0);
        self.in_doubt = has_failures.then(|| job.clone());
        self.may_have_backlog = has_failures || kinds.any(|kind| kind.changes_data());
    }

    pub fn job_in_doubt(&self) -> Option<Job> {
        self.in_doubt.clone()
    }

    /// After a cell with failures, it reads until the server answers. It fails if a server that has
    /// served before stays silent.
    pub fn wait_out_outage(&mut self, dataset: &mut dyn Dataset, job: &Job) -> Result<()> {
        if self.in_doubt.take().is_none() || (self.has_waited_in_vain && !self.has_served) {
            return Ok(());
        }
        let mut longest = job.point.campaign.limits.outage_wait();
        if !self.has_served {
            longest.0 = longest.0.min(LONGEST_FIRST_WAIT_S);
        }
        let started = Instant::now();
        let mut has_said = false;
        loop {
            let probed = dataset.send_unmeasured(job, probes(job, OpKind::Read))?;
            let Some(cause) = cause_of_silence(&probed) else {
                return Ok(());
            };
            if started.elapsed() >= longest.duration() {
                self.has_waited_in_vain = true;
                if self.has_served {
                    bail!(
                        "the server has served no read for {longest} ({cause}); mend it, or raise limits.outage_wait"
                    );
                }
                return Ok(());
            }
            if !std::mem::replace(&mut has_said, true) {
                say!("warning: the server serves no read ({cause}); waiting for up to {longest}");
                activity::phase("waiting for the server to answer");
            }
            interrupt::sleep(PAUSE)?;
        }
    }

    /// Also waits for a backlog to be worked off, and returns a mark if the server stays slow.
    pub fn wait_until_idle(
        &mut self,
        dataset: &mut dyn Dataset,
        job: &Job,
    ) -> Result<Option<Remark<Mark>>> {
        self.wait_out_outage(dataset, job)?;
        let campaign = &job.point.campaign;
        let setting = (campaign.variants.number, campaign.layout_number());
        if !self.may_have_backlog && self.usual_ms.contains_key(&setting) {
            return Ok(None);
        }
        let started = Instant::now();
        while let Some(mean_ms) = mean_ms(&dataset.send_unmeasured(job, probes(job, OpKind::Head))?)
        {
            let usual_ms = self.usual_ms.entry(setting).or_insert(mean_ms);
            *usual_ms = usual_ms.min(mean_ms);
            if mean_ms <= SLOWER_BY * *usual_ms + LEEWAY_MS {
                break;
            }
            if started.elapsed() > LONGEST_BACKLOG {
                // This slowness is not waited for again.
                let before_ms = std::mem::replace(usual_ms, mean_ms);
                return Ok(Some(Mark::Backlog.saying(format!(
                    "the server may have been busy with an earlier cell: requests that took {} ms before took {} ms",
                    figure(before_ms),
                    figure(mean_ms)
                ))));
            }
            activity::phase("waiting for the server to work off the last cell");
            interrupt::sleep(PAUSE)?;
        }
        Ok(None)
    }

    /// The next cells have other objects, and perhaps another testbed.
    pub fn start_group(&mut self) {
        self.usual_ms.clear();
    }
}
