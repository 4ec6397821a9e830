//! One rival's search for its capacity in one repeat, cell by cell.
//!
//! Each rate follows from the cells that the journal has, so a search resumes wherever it stopped.

use std::ops::RangeInclusive;

use anyhow::{Result, bail, ensure};

use super::Runner;
use crate::backend::rehearsal::Rehearsal;
use crate::experiment::campaign::CURVE_SHARES;
use crate::experiment::job::{Job, SearchStep};
use crate::interrupt;
use crate::model::capacity::{Probe, Target};
use crate::model::remark::Mark;
use crate::results::{Cell, Status};
use crate::run::{probe, summary};
use crate::stats::bracket::Bracket;
use crate::stats::compare::geometric_mean;

/// A search goes no further than to cells with so few or so many requests.
const FEWEST_REQUESTS: f64 = 30.0;
const MOST_REQUESTS: f64 = 3e7;
const MOST_SIMULATED_REQUESTS: f64 = 5e5;
/// A rate within this factor of the workload's own is allowed despite those limits. A trace's cells
/// get no longer than by this factor either.
const ALWAYS_WITHIN: f64 = 8.0;
const SHORTEST_TRACE_S: f64 = 1.0;

struct NextCell {
    rate_per_s: f64,
    for_curve: bool,
}

fn allowed_rates(job: &Job, is_simulated: bool) -> RangeInclusive<f64> {
    let workload = &job.point.workload;
    let own = workload.mean_rate();
    if workload.is_trace() {
        let most = own * workload.runtime_s / SHORTEST_TRACE_S;
        return own / ALWAYS_WITHIN..=most.max(own * ALWAYS_WITHIN);
    }
    let most = if is_simulated {
        MOST_SIMULATED_REQUESTS
    } else {
        MOST_REQUESTS
    };
    own.min(FEWEST_REQUESTS / workload.runtime_s)
        ..=(most / workload.runtime_s).max(own * ALWAYS_WITHIN)
}

/// After the search come the repeat's share of the cells for the curve.
fn next_cell(
    job: &Job,
    probes: &[Probe],
    start: f64,
    allowed: &RangeInclusive<f64>,
) -> Option<NextCell> {
    let bracket = Bracket::of(probes);
    if let Some(rate_per_s) = bracket.next_rate(start, allowed) {
        return Some(NextCell {
            rate_per_s,
            for_curve: false,
        });
    }
    let shares = CURVE_SHARES
        .iter()
        .skip(job.repeat as usize)
        .step_by(job.point.campaign.repeats as usize);
    let mut rates = shares
        .map(|share| share * bracket.rate_per_s())
        .filter(|rate| allowed.contains(rate));
    let rate_per_s = rates.nth(probes.iter().filter(|probe| probe.for_curve).count())?;
    Some(NextCell {
        rate_per_s,
        for_curve: true,
    })
}

impl Runner<'_, '_> {
    pub(super) fn search(&mut self, job: &Job, target: Target) -> Result<()> {
        let allowed = allowed_rates(job, self.results.backend.is_simulated());
        let mut probes = self.probes(job, job.repeat);
        let start = match probes.first() {
            Some(first) => first.rate_per_s,
            None => self.start_rate(job, target)?,
        };
        while let Some(next) = next_cell(job, &probes, start, &allowed) {
            interrupt::check()?;
            let mut step = job.at_step(SearchStep {
                number: probes.len(),
                rate_per_s: next.rate_per_s,
            });
            step.tuned_tier = self.tuned_tier(&step)?;
            let mut cell = self.measure(&step)?;
            if cell.status == Status::Skipped {
                return self.record(&step, cell);
            }
            require_whole_load(&step, &cell)?;
            let mut probe = probe::judge(&step, target, &cell, self.testbeds.of(job));
            probe.for_curve = next.for_curve;
            probes.push(probe.clone());
            probe.is_last = next_cell(job, &probes, start, &allowed).is_none();
            cell.probe = Some(probe);
            self.record(&step, cell)?;
        }
        Ok(())
    }

    fn probes(&self, job: &Job, repeat: u32) -> Vec<Probe> {
        let own = self
            .results
            .cells
            .iter()
            .filter(|cell| cell.repeat == repeat && cell.is_like(job));
        own.filter_map(|cell| cell.probe.clone()).collect()
    }

    /// The rate that the earlier repeats found, or else the simulator's, or else the workload's
    /// own.
    fn start_rate(&self, job: &Job, target: Target) -> Result<f64> {
        let mut found = Vec::new();
        for repeat in 0..job.repeat {
            let probes = self.probes(job, repeat);
            let bracket = Bracket::of(&probes);
            match (bracket.highest_held, bracket.lowest_failed) {
                (Some(_), _) => found.push(bracket.rate_per_s()),
                (None, lowest) => found.extend(lowest.map(|probe| probe.rate_per_s)),
            }
        }
        if !found.is_empty() {
            return Ok(geometric_mean(&found));
        }
        Ok(self
            .predict(job, target)?
            .unwrap_or(job.point.workload.mean_rate()))
    }

    fn predict(&self, job: &Job, target: Target) -> Result<Option<f64>> {
        let Some(mut rehearsal) = Rehearsal::new(job, self.testbeds.of(job)) else {
            return Ok(None);
        };
        let allowed = allowed_rates(job, true);
        let mut probes = Vec::new();
        while let Some(rate_per_s) =
            Bracket::of(&probes).next_rate(job.point.workload.mean_rate(), &allowed)
        {
            let step = rehearsal.job.at_step(SearchStep {
                number: probes.len(),
                rate_per_s,
            });
            let cell = summary::of_job(&step, &rehearsal.measure(&step)?, self.testbeds.of(job))?;
            probes.push(probe::judge(&step, target, &cell, self.testbeds.of(job)));
        }
        let bracket = Bracket::of(&probes);
        Ok(bracket.is_closed().then(|| bracket.rate_per_s()))
    }
}

/// With part of the load missing, any rate might hold.
fn require_whole_load(job: &Job, cell: &Cell) -> Result<()> {
    if let Some(mark) = cell.marks.iter().find(|mark| mark.kind == Mark::OutOfRoom) {
        bail!("the search cannot go on at {}: {mark}", job.label());
    }
    ensure!(
        cell.clients.is_empty() || cell.clients.len() == job.clients as usize,
        "a client was lost, and the search cannot go on without its share of the load; see the \
         playbook's output"
    );
    Ok(())
}
