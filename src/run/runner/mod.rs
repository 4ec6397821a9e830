//! Measures the cells of one group, repeat by repeat, and records each.

mod search;

use super::extra_repeats::ExtraRepeats;
use super::journal::Journal;
use super::layouts::Layouts;
use super::{output, summary};
use crate::backend::{Backend, Measured, tuning};
use crate::console::say;
use crate::experiment::job::{Group, Job};
use crate::interrupt;
use crate::model::tier_policy::TierPolicy;
use crate::model::units::figure;
use crate::results::testbed::Testbed;
use crate::results::{Cell, Results};
use anyhow::Result;
use std::time::Instant;

struct Runner<'a> {
    backend: &'a mut dyn Backend,
    journal: &'a mut Journal,
    extra_repeats: &'a mut ExtraRepeats,
    layouts: Layouts,
    testbed: Testbed,
    /// As the journal has them.
    results: Results,
}

pub fn run_group(
    backend: &mut dyn Backend,
    group: &Group,
    mut layouts: Layouts,
    journal: &mut Journal,
    extra_repeats: &mut ExtraRepeats,
) -> Result<()> {
    extra_repeats.start_group();
    let testbed = layouts.prepare(backend)?;
    // A resumed run may have only cells left that are skipped.
    if testbed != Testbed::default() {
        journal.record_testbed(&testbed)?;
    }
    let mut runner = Runner {
        results: journal.results()?,
        backend,
        journal,
        extra_repeats,
        layouts,
        testbed,
    };
    for jobs in group.repeats() {
        runner.run_repeat(jobs)?;
    }
    loop {
        let added = runner.extra_repeats.next_repeat(group, &runner.results);
        if added.is_empty() {
            return runner.backend.clean_up();
        }
        runner.run_repeat(&added)?;
    }
}

impl Runner<'_> {
    fn run_repeat(&mut self, jobs: &[Job]) -> Result<()> {
        let started = Instant::now();
        self.backend.start_repeat(jobs)?;
        self.extra_repeats
            .note_set_up(started.elapsed().as_secs_f64());
        for job in jobs {
            interrupt::check()?;
            let is_added = job.index >= self.journal.run.planned_cells;
            let job = &Job {
                deadline: is_added.then(|| self.extra_repeats.deadline()),
                ..job.clone()
            };
            if job.is_out_of_time() {
                break;
            }
            if let Some(target) = job.point.campaign.capacity
                && self.layouts.why_skipped(job).is_none()
            {
                self.search(job, target)?;
                continue;
            }
            let job = Job {
                tuned_tier: self.tuned_tier(job)?,
                ..job.clone()
            };
            let started = Instant::now();
            let cell = self.measure(&job)?;
            self.record(&job, cell)?;
            self.extra_repeats
                .note_cell(&job, started.elapsed().as_secs_f64());
        }
        Ok(())
    }

    /// All repeats of a point have the first one's tier, in a resumed run too.
    fn tuned_tier(&mut self, job: &Job) -> Result<Option<TierPolicy>> {
        if !tuning::is_wanted(job) || self.layouts.why_skipped(job).is_some() {
            return Ok(None);
        }
        let strategy = job.rival();
        if let Some(cell) = self.results.cells.iter().find(|cell| cell.is_like(job)) {
            let mut policy = cell.tier.filter(|policy| policy.tuned);
            // As many requests should arrive in a hit set's period as it was tuned for.
            if let (Some(policy), Some(probe), Some(step)) = (&mut policy, &cell.probe, job.step) {
                let period_s = policy.hit_set_period_s * probe.rate_per_s / step.rate_per_s;
                policy.hit_set_period_s = period_s.round().max(1.0);
            }
            return Ok(policy);
        }
        let policy = tuning::search(job, &self.testbed, self.backend)?;
        match policy {
            Some(policy) => say!("tune: {strategy} gets {}", policy.describe()),
            None => say!(
                "warning: {strategy} is not tuned, since the times of the slow and fast OSDs are \
                 not known; run `sprout calibrate`, and use its profile"
            ),
        }
        Ok(policy)
    }

    fn measure(&mut self, job: &Job) -> Result<Cell> {
        let measured = match self.layouts.why_skipped(job) {
            Some(reason) => Measured::Skipped(reason.to_owned()),
            None => self.backend.measure(job)?,
        };
        Ok(match measured {
            Measured::Done(measured) => {
                output::write_details(&self.journal.folder, &job.file_stem(), &measured)?;
                summary::of_job(job, &measured.measurement, &self.testbed)?
            }
            Measured::Skipped(reason) => summary::skipped(job, reason),
        })
    }

    fn record(&mut self, job: &Job, cell: Cell) -> Result<()> {
        self.journal.record(job.slot(), vec![cell.clone()])?;
        let planned = self.journal.run.planned_cells;
        let position = if job.index < planned {
            format!("{}/{planned}", job.index + 1)
        } else {
            "added".to_owned()
        };
        say!("main [{position}] {}: {}", job.label(), in_brief(&cell));
        self.results.cells.push(cell);
        Ok(())
    }
}

fn in_brief(cell: &Cell) -> String {
    let status = match &cell.probe {
        Some(probe) if probe.holds => "holds",
        Some(_) => "does not hold",
        None => cell.status.name(),
    };
    match cell.latency_ms {
        Some(latency) => {
            format!(
                "{status}, mean {} ms, p99 {} ms",
                figure(latency.mean),
                figure(latency.p99)
            )
        }
        None => status.to_owned(),
    }
}
