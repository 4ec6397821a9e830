//! Simulates functional caching under one fixed plan, with the strategy code that runs on Ceph.

use std::cell::RefCell;
use std::sync::Arc;

use anyhow::Result;

use super::cluster::SimCluster;
use super::osds::SimOsds;
use super::service::as_drawn;
use super::store::SimStore;
use crate::engine::measurement::Measurement;
use crate::engine::observer::{self, ProgressBar};
use crate::engine::{self, Engine, Limits, Recorder, Room};
use crate::error::require;
use crate::experiment::profile::Distribution;
use crate::load::source::{Arrivals, NewObjects};
use crate::load::{RateBin, Sequence, Workload};
use crate::model::op::Op;
use crate::model::problem::Problem;
use crate::model::service::{Curve, Nodes};
use crate::model::units::Seconds;
use crate::optimizer::{Assignment, Caching, Instance, chunk_service};
use crate::strategy::{StrategyName, StrategySetup};

#[derive(Clone, Copy)]
pub struct Simulation {
    pub requests: u64,
    pub service: Distribution,
    pub seed: u64,
    pub interval_s: Option<Seconds>,
}

/// Queues start empty, so a twentieth as many requests again run first and are not measured.
const RAMP_SHARE: f64 = 0.05;

/// The plan's bound on nodes that serve as they are simulated. None where it overloads one.
pub fn bound_s(problem: &Problem, plan: &Assignment, service: Distribution) -> Option<Seconds> {
    let curves: Vec<Curve> = problem
        .curves()
        .iter()
        .map(|curve| as_drawn(curve, service))
        .collect();
    problem.as_instance(Caching::Functional, |stated| {
        let service = chunk_service(stated.chunk_map, &curves);
        let drawn = Instance {
            service: &service,
            ..stated
        };
        drawn.evaluate(plan).bound_s
    })
}

pub fn simulate(
    problem: &Problem,
    plan: &Assignment,
    simulation: Simulation,
) -> Result<Measurement> {
    let Simulation {
        requests,
        service,
        seed,
        interval_s,
    } = simulation;
    let chunk_map = Arc::new(problem.chunk_map());
    let curves = problem.curves();
    let rates = problem.rates();
    let runtime_s = requests as f64 / rates.iter().sum::<f64>();
    require!(
        runtime_s.is_finite(),
        "every object's `rate_per_s` is 0, so there is nothing to simulate; give one a rate"
    );
    let setup = StrategySetup {
        service: chunk_service(&chunk_map, &curves).into(),
        chunk_map: chunk_map.clone(),
        budget_bytes: u64::MAX / 2,
        chunk_timeout_s: Some(f64::INFINITY),
        adapting: Default::default(),
        replans: false,
        clients: 1,
        moved_bytes_per_s: None,
        writes: false,
        seed,
    };
    let mut strategy = StrategyName::FUNCTIONAL.build(setup);
    strategy.adopt(Arc::new(plan.clone()));
    for object in chunk_map.objects() {
        strategy.offer(object, &mut Vec::new());
    }

    let bins = vec![RateBin {
        reads: (0..).zip(rates).collect(),
        ..RateBin::default()
    }];
    let workload = Workload {
        rampup_s: RAMP_SHARE * runtime_s,
        runtime_s: f64::INFINITY,
        bins,
        ..Workload::default()
    };
    let sequence = Sequence::new(Arc::new(workload), seed);
    let mut left = requests;
    let arrivals = sequence.requests().take_while(move |request: &Op| {
        let more = left > 0;
        left -= u64::from(more && request.at >= 0.0);
        more
    });
    let nodes = Nodes {
        osds: (0..curves.len() as u32).collect(),
        curves,
    };
    let osds = SimOsds::new(&nodes, &Nodes::default(), service, &[], f64::INFINITY, seed);
    let cluster = RefCell::new(SimCluster::new(&chunk_map, osds));
    let mut store = SimStore::new(&cluster, -sequence.workload.rampup_s, None);
    let limits = Limits {
        bytes_in_flight: u64::MAX,
        requests_in_flight: 1 << 22,
        timeout_s: f64::INFINITY,
        room: Room::ENDLESS,
    };

    let times = -sequence.workload.rampup_s..runtime_s;
    let mut source = Arrivals::new(
        Box::new(arrivals),
        times,
        NewObjects::new(&sequence.workload, 0),
    );
    let recorders = vec![Recorder::new(runtime_s, interval_s, Vec::new())];
    let engine = Engine::new(
        &mut source,
        &mut *strategy,
        &mut store,
        &chunk_map,
        recorders,
        limits,
    );
    let runtime = engine::runtime()?;
    let run = || runtime.block_on(engine.run(None));
    let measurement = observer::during(ProgressBar::new("simulating"), run)?.remove(0);
    Ok(Measurement {
        osds: cluster.into_inner().osds.loads(runtime_s),
        ..measurement
    })
}
