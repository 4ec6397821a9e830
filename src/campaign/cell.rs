//! One cell on any store: builds its strategy, warms it, and drives it.

use super::Measured;
use super::schedule::Job;
use crate::driver::planner::{PlanCache, Planner};
use crate::driver::{Engine, Limits, Recorder, Store};
use crate::model::layout::{Layout, ObjectId};
use crate::model::seed;
use crate::model::service::{Moments, Nodes};
use crate::model::settings::Knowledge;
use crate::optimizer::chunk_service;
use crate::strategy::{CacheLocation, Held, Strategy, StrategySetup};
use crate::workload::{Request, Sequence};
use anyhow::Result;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Each costs memory in librados and on the OSDs, however small its object.
const MAX_REQUESTS_IN_FLIGHT: usize = 16_384;

/// Where a group's objects are, and how fast those nodes serve them.
pub struct CalibratedLayout {
    pub layout: Arc<Layout>,
    service: Arc<[Moments]>,
    first_plans: RefCell<PlanCache>,
}

impl CalibratedLayout {
    /// With no service times, only strategies without a plan can run on it.
    pub fn new(layout: Layout, nodes: &Nodes) -> Self {
        let service =
            if nodes.curves.is_empty() { Vec::new() } else { chunk_service(&layout, &nodes.curves) };
        Self { layout: layout.into(), service: service.into(), first_plans: RefCell::default() }
    }
}

/// A strategy with its cache warm, as of the start of the ramp-up.
pub struct WarmClient<'a> {
    job: Job<'a>,
    layout: Arc<Layout>,
    client: u32,
    pub sequence: Sequence,
    pub strategy: Box<dyn Strategy>,
    planner: Option<Planner>,
    /// What client memory must hold.
    #[cfg_attr(not(feature = "ceph"), expect(dead_code, reason = "the simulator holds no bytes"))]
    pub held: BTreeMap<ObjectId, Held>,
}

/// Deals the requests out to the clients at random, so that each client's share is Poisson too.
fn share_of(
    requests: impl Iterator<Item = Request>,
    client: u32,
    clients: u32,
) -> impl Iterator<Item = Request> {
    (0..)
        .zip(requests)
        .filter(move |(index, _)| clients == 1 || seed::mix(*index) % u64::from(clients) == u64::from(client))
        .map(|entry| entry.1)
}

impl<'a> WarmClient<'a> {
    /// `real_time` has new plans solved on another thread.
    pub fn new(job: &Job<'a>, calibrated: &CalibratedLayout, client: u32, real_time: bool) -> Self {
        let campaign = &job.point.campaign;
        let workload = &job.point.workload;
        let policy = job.planning_policy();
        let setup = StrategySetup {
            layout: calibrated.layout.clone(),
            service: calibrated.service.clone(),
            budget_bytes: job.budget_bytes(),
            chunk_timeout_s: campaign.limits.chunk_timeout.map(|span| span.0),
            adapting: campaign.adaptive,
            replans: job.replans(),
            writes: workload.has_writes(),
            seed: seed::combine(job.seed(), client.into()),
        };
        let sequence = Sequence::new(workload.clone(), job.seed());
        let history = || share_of(sequence.history(), client, job.clients);
        let mut strategy = job.strategy.build(setup.clone());
        let mut planner =
            policy.map(|policy| Planner::new(setup, policy, sequence.clone(), job.clients, real_time));
        if let Some(planner) = &mut planner {
            history().for_each(|request| planner.note(&request));
            strategy.adopt(planner.first_plan(-workload.rampup_s, &mut calibrated.first_plans.borrow_mut()));
        }
        // With known rates the plan's chunks are placed beforehand, as in the paper. Otherwise a cache
        // holds only what the past has brought to it.
        let placed = policy.is_some_and(|policy| policy.rates == Knowledge::Known) && !workload.is_trace();
        let offered: Box<dyn Iterator<Item = ObjectId>> = match job.needs().cache {
            None | Some(CacheLocation::Tier) => Box::new(std::iter::empty()),
            _ if placed => Box::new(calibrated.layout.objects()),
            _ => Box::new(history().map(|request| request.object)),
        };
        let (mut held, mut changes) = (BTreeMap::new(), Vec::new());
        for object in offered {
            strategy.offer(object, &mut changes);
            held.extend(changes.drain(..));
        }
        Self { job: *job, layout: calibrated.layout.clone(), client, sequence, strategy, planner, held }
    }

    /// The store's clock must not be past the start of the ramp-up.
    pub async fn drive<S: Store>(mut self, store: &mut S) -> Result<Measured> {
        let (job, campaign, workload) = (&self.job, &self.job.point.campaign, &self.job.point.workload);
        let bin_starts = workload.bins.iter().map(|bin| bin.start_s).collect();
        let recorder =
            Recorder::new(workload.runtime_s, campaign.workload.interval.map(|span| span.0), bin_starts);
        let limits = Limits {
            bytes_in_flight: campaign.limits.max_bytes_in_flight(
                workload.largest_object(),
                if S::REAL { crate::driver::available_memory() } else { u64::MAX },
            ),
            requests_in_flight: MAX_REQUESTS_IN_FLIGHT,
            timeout_s: job.op_timeout_s(),
        };
        let engine =
            Engine::new(store, &mut *self.strategy, &self.layout, recorder, limits, workload.has_writes());
        let requests = share_of(self.sequence.requests(), self.client, job.clients);
        let mut measurement = engine.run(requests, self.planner.as_mut(), &job.label()).await?;
        let Some(planner) = self.planner else { return Ok(Measured::Done(measurement.into(), Vec::new())) };
        // The bound is a promise only for reads that follow the plan's probabilities on the planned nodes.
        let follows_plan = job.needs().plan.is_some_and(|plan| plan.directs_reads);
        measurement.bound_s = planner
            .bound_s()
            .filter(|_| follows_plan && campaign.faults.is_empty() && !workload.has_writes());
        if planner.overloaded {
            measurement.mark(
                "overloaded: no plan keeps every node under full utilization at these rates".to_owned(),
            );
        }
        measurement.events.extend(planner.events);
        Ok(Measured::Done(measurement.into(), planner.plans))
    }
}
