//! One client's part in a cell, on any store: its strategy is built, warmed and driven.

use super::cutoff::Cutoff;
use super::host::HostCounters;
use super::measurement::Measurement;
use super::planner::{PlanCache, Planner};
use super::share::Share;
use super::{Engine, Limits, Recorder, Store};
use crate::experiment::job::Job;
use crate::load::Sequence;
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::remark::Mark;
use crate::model::seed;
use crate::model::service::{Moments, Nodes};
use crate::model::units::Seconds;
use crate::optimizer::{Assignment, chunk_service};
use crate::strategy::{CacheLocation, Held, Strategy, StrategySetup};
use anyhow::Result;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

/// Each costs memory in librados and on the OSDs, however small its object.
const MAX_REQUESTS_IN_FLIGHT: usize = 16_384;
const HOST_WATCHED_AHEAD_S: Seconds = 0.5;
/// From setting a cell's clock to its first request, where this process drives the load.
pub const OWN_LEAD_S: Seconds = 0.05;

/// Where a group's objects are, and how fast those nodes serve them.
pub struct CalibratedChunkMap {
    pub chunk_map: Arc<ChunkMap>,
    service: Arc<[Moments]>,
    first_plans: RefCell<PlanCache>,
}

impl CalibratedChunkMap {
    /// With no service times, only strategies that leave the reads to Ceph can run on it.
    pub fn new(chunk_map: ChunkMap, nodes: &Nodes) -> Self {
        let service = if nodes.curves.is_empty() {
            Vec::new()
        } else {
            chunk_service(&chunk_map, &nodes.curves)
        };
        Self {
            chunk_map: chunk_map.into(),
            service: service.into(),
            first_plans: RefCell::default(),
        }
    }
}

pub struct MeasuredCell {
    pub measurement: Measurement,
    /// The plans that it followed, in the numbering of `chunk_map`.
    pub plans: Vec<Arc<Assignment>>,
    pub chunk_map: Arc<ChunkMap>,
}

impl MeasuredCell {
    /// Clients on other hosts keep their plans to themselves.
    pub fn of_clients(measurement: Measurement, calibrated: &CalibratedChunkMap) -> Self {
        Self {
            measurement,
            plans: Vec::new(),
            chunk_map: calibrated.chunk_map.clone(),
        }
    }
}

/// A client with its cache warm, as of the start of the ramp-up.
pub struct WarmClient {
    pub job: Job,
    chunk_map: Arc<ChunkMap>,
    share: Share,
    pub strategy: Box<dyn Strategy>,
    planner: Option<Planner>,
    /// What client memory must hold.
    pub held: BTreeMap<ObjectId, Held>,
}

impl WarmClient {
    /// The job's first client, which is mostly its only one.
    pub fn first(job: &Job, calibrated: &CalibratedChunkMap) -> Result<Self> {
        Self::numbered(0, job, calibrated)
    }

    pub fn numbered(number: u32, job: &Job, calibrated: &CalibratedChunkMap) -> Result<Self> {
        let campaign = &job.point.campaign;
        let setup = StrategySetup {
            chunk_map: calibrated.chunk_map.clone(),
            service: calibrated.service.clone(),
            budget_bytes: job.budget_bytes(),
            chunk_timeout_s: campaign.limits.chunk_timeout.map(|span| span.0),
            adapting: campaign.adaptive,
            replans: job.replans(),
            clients: job.clients,
            writes: job.point.workload.has_writes(),
            seed: seed::combine(job.seed(), number.into()),
        };
        let share = Share::new(number, job)?;
        let mut client = Self {
            job: job.clone(),
            chunk_map: calibrated.chunk_map.clone(),
            strategy: job.strategy.build(setup.clone()),
            planner: job
                .planning_policy()
                .map(|policy| Planner::new(setup, policy, share.sequence.clone())),
            share,
            held: BTreeMap::new(),
        };
        let earlier_plans = &mut calibrated.first_plans.borrow_mut();
        if job.needs().has_planned_cache() {
            client.adopt_first_plan(earlier_plans);
            client.warm_cache();
        } else {
            // The plan is then for the reads that this cache lets through.
            client.warm_cache();
            client.adopt_first_plan(earlier_plans);
        }
        Ok(client)
    }

    pub fn sequence(&self) -> &Sequence {
        &self.share.sequence
    }

    fn adopt_first_plan(&mut self, earlier_plans: &mut PlanCache) {
        let Some(planner) = &mut self.planner else {
            return;
        };
        for request in self.share.history() {
            planner.note(&request);
        }
        let start = -self.job.point.workload.rampup_s;
        let plan = planner.first_plan(start, &*self.strategy, earlier_plans);
        self.strategy.adopt(plan);
    }

    /// With known rates the plan's chunks are placed beforehand, as in the paper. Otherwise a cache
    /// holds only what the past has brought to it.
    fn warm_cache(&mut self) {
        if self
            .job
            .needs()
            .cache
            .is_none_or(CacheLocation::is_in_server)
        {
            return;
        }
        let is_placed = self.job.needs().has_planned_cache()
            && self.job.is_told_rates()
            && !self.job.point.workload.is_trace();
        let mut changes = Vec::new();
        if is_placed {
            for object in self.chunk_map.objects() {
                self.strategy.offer(object, &mut changes);
                self.held.extend(changes.drain(..));
            }
        } else {
            for request in self.share.history() {
                self.strategy.recall(&request, &mut changes);
                self.held.extend(changes.drain(..));
            }
        }
    }

    /// The same as [`Self::drive`] in real time, with a note of what else this machine did.
    pub async fn drive_watching_host<S: Store>(self, store: &mut S) -> Result<MeasuredCell> {
        // With several clients the start is far ahead, and what the machine does until then is no
        // matter.
        let lead_s = -store.now() - self.job.point.workload.rampup_s;
        std::thread::sleep(Duration::from_secs_f64(
            (lead_s - HOST_WATCHED_AHEAD_S).max(0.0),
        ));
        let label = self.job.label();
        let counters = HostCounters::read();
        let mut cell = self.drive(store, Some(&label)).await?;
        cell.measurement.host = counters.and_then(|counters| counters.load_since());
        Ok(cell)
    }

    /// The store's clock must not be past the start of the ramp-up. `progress` labels a progress
    /// bar.
    pub async fn drive<S: Store>(
        mut self,
        store: &mut S,
        progress: Option<&str>,
    ) -> Result<MeasuredCell> {
        let job = &self.job;
        let campaign = &job.point.campaign;
        let workload = &job.point.workload;
        let bin_starts = workload.bins.iter().map(|bin| bin.start_s).collect();
        let interval_s = campaign.workload.interval.map(|span| span.0);
        let own_reads = workload.mean_rate() * workload.runtime_s / f64::from(job.clients);
        let cutoff = campaign
            .capacity
            .map(|target| Cutoff::new(target, own_reads));
        let recorder = Recorder::new(workload.runtime_s, interval_s, bin_starts)
            .with_sizes(&workload.sizes)
            .with_cutoff(cutoff);
        let spare_memory = if S::REAL {
            crate::process::available_memory()
        } else {
            u64::MAX
        };
        let limits = Limits {
            bytes_in_flight: campaign
                .limits
                .max_bytes_in_flight(workload.largest_object(), spare_memory),
            requests_in_flight: MAX_REQUESTS_IN_FLIGHT,
            timeout_s: job.op_timeout_s(),
        };
        let mut engine = Engine::new(
            store,
            &mut *self.strategy,
            &self.chunk_map,
            recorder,
            limits,
        );
        if workload.has_writes() {
            engine.expect_writes();
        }
        let end_s = job.cut_at_s.unwrap_or(f64::INFINITY);
        let requests = self
            .share
            .requests()
            .take_while(|request| request.at < end_s);
        let mut measurement = engine
            .run(requests, self.planner.as_mut(), progress)
            .await?;
        self.share.check()?;
        let mut plans = Vec::new();
        if let Some(planner) = self.planner {
            if is_bounded(job) {
                measurement.bound_s = planner.bound_s();
            }
            if planner.overloaded {
                measurement.mark(Mark::PlanOverloaded.saying(
                    "overloaded: no plan keeps every node under full utilization at these rates",
                ));
            }
            measurement.events.extend(planner.events);
            plans = planner.plans;
        }
        Ok(MeasuredCell {
            measurement,
            plans,
            chunk_map: self.chunk_map,
        })
    }
}

/// The bound is a promise only for reads that follow the plan's probabilities on the planned nodes,
/// behind no cache but the plan's.
fn is_bounded(job: &Job) -> bool {
    let needs = job.needs();
    needs.plan.is_some_and(|plan| plan.directs_reads)
        && (needs.has_planned_cache() || needs.cache.is_none())
        && !job.point.campaign.has_faults()
        && job.point.campaign.capacity.is_none()
        && !job.point.workload.has_writes()
        && !job.point.workload.has_ranges()
}
