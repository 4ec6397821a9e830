//! One group's cells on a cluster. A cell that a move of PGs disturbed is measured again.

use super::client;
use super::objects::Objects;
use super::prepare::{self, Prepared};
use super::session::{Preflight, Session};
use super::team::Exchange;
use super::tiering::{self, Attached};
use crate::campaign::cell::WarmClient;
use crate::campaign::schedule::{Group, Job};
use crate::campaign::{Bench, Measured};
use crate::ceph::blueprint::{BASE_POOL, CHUNK_POOL, PoolPlan, Role};
use crate::ceph::movement::{MAX_ATTEMPTS, PgTracker};
use crate::ceph::watch::{DATA_MOVED, Watch, WatchedOsds};
use crate::ceph::{pools, tier};
use crate::console::say;
use crate::driver::Failure;
use crate::driver::measurement::Measurement;
use crate::driver::pacer::Clock;
use crate::interrupt;
use crate::model::layout::Layout;
use crate::model::results::Testbed;
use crate::model::settings::{Action, Fault};
use crate::sandbox::faults::FaultInjector;
use anyhow::{Context, Result};
use serde_json::json;
use std::time::Duration;

pub struct LiveBench<'a> {
    session: &'a Session,
    group: &'a Group<'a>,
    exchange: Option<&'a Exchange>,
    preflight: Preflight,
    testbed: Testbed,
    tracker: PgTracker,
    objects: Objects<'a>,
}

struct Attempt {
    measured: Measured,
    /// Why it is worth another, if it is.
    disturbance: Option<String>,
}

/// A cell is kept, or tried, even if tidying up fails. The next step then meets the cause.
fn warn_of(outcome: Result<()>) {
    if let Err(error) = outcome {
        say!("warning: {error:#}");
    }
}

impl<'a> LiveBench<'a> {
    pub fn prepare(
        session: &'a Session,
        group: &'a Group<'a>,
        mut preflight: Preflight,
        exchange: Option<&'a Exchange>,
    ) -> Result<Self> {
        let Prepared { testbed, tracker, objects } = prepare::prepare(session, group, &mut preflight)?;
        Ok(Self { session, group, exchange, preflight, testbed, tracker, objects })
    }

    pub fn clean_up(self) {
        self.objects.unload_all();
    }

    /// A size-1 pool stalls the cluster's maintenance, so it goes once no cell from `job` on reads it.
    fn remove_spent_chunk_pool(&mut self, job: &Job<'_>) -> Result<()> {
        let blueprint = &mut self.preflight.blueprint;
        let to_come = self.group.jobs.iter().filter(|other| other.index >= job.index);
        if blueprint.find(CHUNK_POOL).is_some() && !prepare::reads_chunks(to_come, blueprint) {
            self.objects.unload_chunks();
            prepare::remove_pool(self.session, blueprint, CHUNK_POOL)?;
        }
        Ok(())
    }

    /// Makes the tier's pool if the cell needs it, and returns the pools whose moves would disturb the cell.
    fn pools_of(&self, job: &Job<'_>) -> Result<Vec<PoolPlan>> {
        let blueprint = &self.preflight.blueprint;
        let mut pools = blueprint.lasting_pools();
        if job.needs().has_tier() {
            let cache = blueprint.find(Role::TierCache).context("the tier has no pool")?;
            if !pools::exists(&self.session.cluster, &cache.name)? {
                pools::ask_for(&self.session.cluster, blueprint, cache)?;
            }
            pools.push(cache.clone());
        }
        Ok(pools)
    }

    /// Returns whether the chunks are now where the maps have them.
    ///
    /// They stay put while the pools are degraded: moving them would be a repair that the other strategies lack.
    fn follow_placement(&mut self) -> bool {
        let map = |role: Role| self.tracker.map(&self.preflight.blueprint.find(role)?.name);
        let current = &self.objects.dataset.placement;
        let n = self.group.profile().code.n;
        let Some(next) = map(BASE_POOL).and_then(|base| current.following(n, base, map(CHUNK_POOL))) else {
            return false;
        };
        if !self.tracker.are_clean() {
            return next == *current;
        }
        warn_of(self.objects.follow(next.clone()));
        next == self.objects.dataset.placement
    }

    fn attempt(&mut self, job: &Job<'_>, attempt: u32) -> Result<Attempt> {
        let workload = &job.point.workload;
        let pools = self.pools_of(job)?;
        let lead_s = self.exchange.map_or(0.0, Exchange::lead_s);
        let length = Duration::from_secs_f64(lead_s + workload.rampup_s + workload.runtime_s);
        // A cell that starts while the monitors are away is run, and marked.
        if let Err(error) = self.tracker.settle(&pools, length, attempt) {
            interrupt::check()?;
            say!("warning: {error:#}");
            self.tracker.doubt_cleanness();
        }
        let began_still = self.tracker.began_still();
        let is_in_place = self.follow_placement();
        let warm_client = WarmClient::new(job, &self.objects.calibrated, 0, true);
        // Objects whose last write failed are written again. If that fails too, their reads count as failed.
        let loaded = self.objects.load(&warm_client);
        self.objects.set_timeout(job.op_timeout_s())?;

        let attach = || tiering::attach(self.session, &self.objects, job, &warm_client.sequence);
        let attached = job.needs().has_tier().then(attach).transpose()?;
        if let Some(Attached::Refused(reason)) = &attached {
            tiering::detach(self.session, &mut self.objects, job)?;
            let measured = Measured::Skipped(format!("this cluster refuses cache tiering: {reason}"));
            return Ok(Attempt { measured, disturbance: None });
        }
        if self.preflight.findings.drops_caches {
            warn_of(self.drop_caches());
        }

        let mut measured = self.watched(job, warm_client)?;
        let Measured::Done(measurement, _) = &mut measured else {
            return Ok(Attempt { measured, disturbance: None });
        };
        let faults = &job.point.campaign.faults;
        let had_trouble =
            !faults.is_empty() || !measurement.marks.is_empty() || measurement.requests().failed > 0;
        let disturbance = self.disturbance(&pools, faults, measurement).filter(|_| began_still);
        if !is_in_place && job.needs().reads_chunks() {
            measurement.mark("the OSDs that hold the objects changed since they were written".to_owned());
        }
        if let Err(error) = loaded {
            measurement.mark(format!("not all objects could be written before the cell: {error:#}"));
        }
        if let Some(attached) = attached {
            self.finish_tier(job, &attached, measurement);
        }
        if had_trouble {
            warn_of(self.recover());
        }
        Ok(Attempt { measured, disturbance })
    }

    /// Marks a cell during which PGs moved, and returns the mark if measuring again is the remedy.
    ///
    /// It is not where an OSD went down, which changes the maps too, nor where bytes were wrong: those are findings.
    fn disturbance(
        &mut self,
        pools: &[PoolPlan],
        faults: &[Fault],
        measurement: &mut Measurement,
    ) -> Option<String> {
        let lost_an_osd = measurement.marks.iter().any(|mark| mark.contains("OSD_DOWN"));
        if lost_an_osd || faults.iter().any(|fault| fault.action != Action::Slow) {
            return None;
        }
        let saw_backfill = measurement.marks.iter().any(|mark| mark == DATA_MOVED);
        let disturbance = match self.tracker.look(pools) {
            Ok(0) if saw_backfill => DATA_MOVED.to_owned(),
            Ok(0) => return None,
            Ok(moved) => format!("{moved} of the run's placement groups moved during the cell"),
            Err(_) => "the maps could not be read after the cell, so its placement is unconfirmed".to_owned(),
        };
        measurement.mark(disturbance.clone());
        (!measurement.errors.contains_key(Failure::Corrupt.name())).then_some(disturbance)
    }

    fn drop_caches(&self) -> Result<()> {
        for osd in WatchedOsds::all_load(&self.preflight.survey) {
            self.session.cluster.osd(osd, json!({ "prefix": "cache drop" }))?;
        }
        Ok(())
    }

    fn finish_tier(&mut self, job: &Job<'_>, attached: &Attached, measurement: &mut Measurement) {
        let cache = tiering::cache_pool(self.session, job);
        measurement.fill_bytes = tier::fill_bytes(&self.session.cluster, &cache, &self.objects.dataset).ok();
        if matches!(attached, Attached::MaybeCold) {
            measurement
                .mark("reads failed while the tier was being warmed, so it may have been cold".to_owned());
        }
        if self.preflight.survey.throttles_promotion() {
            measurement.mark("tier promotion was throttled, which handicaps this baseline".to_owned());
        }
        warn_of(tiering::detach(self.session, &mut self.objects, job));
    }

    /// After trouble, waits until the cluster is whole and its OSDs have worked off their backlog.
    fn recover(&mut self) -> Result<()> {
        // The manager learns of a restarted OSD's PGs a moment after the fact.
        std::thread::sleep(Duration::from_secs(2));
        self.tracker.doubt_cleanness();
        self.tracker.settle(&self.preflight.blueprint.lasting_pools(), Duration::ZERO, 1)?;
        self.objects.wait_for_backlog()
    }

    /// Drives the cell, here or on the clients, with the cluster watched and the faults injected.
    fn watched(&mut self, job: &Job<'_>, warm_client: WarmClient<'_>) -> Result<Measured> {
        let session = self.session;
        let survey = &self.preflight.survey;
        let wanted = WatchedOsds {
            load: if session.has_emulated_disks() { Vec::new() } else { WatchedOsds::all_load(survey) },
            tier: if job.needs().has_tier() { survey.fast.osds() } else { Vec::new() },
        };
        let mut observers = None;
        let observe = |lead_s: f64| -> Result<Clock> {
            let control = session.sandbox.as_ref().map(|sandbox| sandbox.control()).transpose()?;
            let clock = Clock::reading(-job.point.workload.rampup_s - lead_s);
            observers = Some((
                Watch::start(&session.cluster, wanted, clock),
                control.map(|control| FaultInjector::start(control, &job.point.campaign.faults, clock)),
            ));
            Ok(clock)
        };
        let Objects { runtime, dataset, versions, .. } = &mut self.objects;
        let mut measured = match self.exchange {
            Some(exchange) => {
                exchange.conduct(session, job, &dataset.placement, &self.testbed.service_times, observe)
            }
            None => runtime.block_on(client::drive(warm_client, dataset, versions, || observe(0.05))),
        };
        let mut unused = Measurement::default();
        let measurement =
            if let Ok(Measured::Done(measurement, _)) = &mut measured { measurement } else { &mut unused };
        if let Some((watch, injector)) = observers {
            let loads = injector.map(FaultInjector::finish).transpose()?.unwrap_or_default();
            watch.finish(measurement);
            measurement.osds.extend(loads);
        }
        measured
    }

    fn measure_until_undisturbed(&mut self, job: &Job<'_>) -> Result<Measured> {
        let can_redo = self.exchange.is_none_or(Exchange::can_redo);
        let mut discarded = Vec::new();
        loop {
            let attempt = discarded.len() as u32 + 1;
            let Attempt { mut measured, disturbance } = self.attempt(job, attempt)?;
            if let Some(disturbance) = disturbance.filter(|_| can_redo && attempt < MAX_ATTEMPTS) {
                say!("placement: {disturbance}, so it is measured again: {}", job.label());
                discarded.push(disturbance);
                continue;
            }
            if let Measured::Done(measurement, _) = &mut measured {
                measurement.redone = discarded;
            }
            return Ok(measured);
        }
    }
}

impl Bench for LiveBench<'_> {
    fn testbed(&self) -> Testbed {
        self.testbed.clone()
    }

    fn layout(&self) -> &Layout {
        &self.objects.calibrated.layout
    }

    fn measure(&mut self, job: &Job<'_>) -> Result<Measured> {
        self.remove_spent_chunk_pool(job)?;
        let measured = match self.preflight.blueprint.why_skipped(job.strategy) {
            Some(reason) => Measured::Skipped(reason.to_owned()),
            None => self.measure_until_undisturbed(job)?,
        };
        self.exchange.map(Exchange::end_cell).transpose()?;
        Ok(measured)
    }
}
