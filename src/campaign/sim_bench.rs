//! A campaign's cells on the simulator.

use super::cell::{CalibratedLayout, WarmClient};
use super::schedule::{Group, Job};
use super::{Bench, Measured};
use crate::driver;
use crate::error::require;
use crate::model::layout::Layout;
use crate::model::profile::Profile;
use crate::model::results::{Osd, Testbed, describe};
use crate::model::service::{Nodes, ServiceTime};
use crate::model::settings::Fault;
use crate::sim::{self, SimOsds, SimStore, TierModel};
use anyhow::Result;

/// The profile's service times or, where it has none, its sandbox disks' nominal ones.
pub struct SimNodes {
    table: Vec<ServiceTime>,
    pub slow: Nodes,
    pub fast: Nodes,
}

impl SimNodes {
    pub fn new(profile: &Profile) -> Result<Self> {
        let table = if profile.service_times.is_empty() {
            profile.sandbox.nominal_service_times()
        } else {
            profile.service_times.clone()
        };
        let (slow, fast, n) =
            (Nodes::from_table(&table, false), Nodes::from_table(&table, true), profile.code.n);
        require!(
            slow.osds.len() >= n,
            "too few OSDs: the profile has {} slow ones and the code needs {n}; add some, or lower code.n",
            slow.osds.len()
        );
        Ok(Self { table, slow, fast })
    }

    pub fn testbed(&self, profile: &Profile) -> Testbed {
        let osds = |nodes: &Nodes, class: &str| {
            nodes
                .osds
                .iter()
                .map(|&id| Osd { id, class: class.to_owned(), location: "simulated".to_owned(), up: true })
                .collect::<Vec<_>>()
        };
        let source = if profile.service_times.is_empty() {
            "the nominal times of the profile's disks"
        } else {
            "the profile's service times"
        };
        Testbed {
            disks: "simulated".to_owned(),
            facts: [("Simulated service".to_owned(), format!("{}, from {source}", profile.sim.service))]
                .into(),
            osds: [
                osds(&self.slow, &profile.cluster.slow_class),
                osds(&self.fast, &profile.cluster.fast_class),
            ]
            .concat(),
            service_times: self.table.clone(),
            ..Testbed::default()
        }
    }
}

pub fn require_known_osds(faults: &[Fault], known: impl Fn(u32) -> bool) -> Result<()> {
    for osd in faults.iter().flat_map(|fault| &fault.osds) {
        require!(
            known(*osd),
            "faults: this testbed has no osd.{osd}; choose one of its OSDs, which are numbered from 0"
        );
    }
    Ok(())
}

pub struct SimBench {
    nodes: SimNodes,
    testbed: Testbed,
    calibrated: CalibratedLayout,
    runtime: tokio::runtime::Runtime,
}

impl SimBench {
    pub fn new(group: &Group<'_>) -> Result<Self> {
        let (profile, campaign) = (group.profile(), &group.points[0].campaign);
        let nodes = SimNodes::new(profile)?;
        require!(
            !nodes.fast.osds.is_empty()
                || !campaign.strategies.iter().any(|name| name.needs().uses_fast_osds()),
            "ceph-tier and equivalent-pools need fast OSDs and the profile has none; add service times with `fast = true`, or leave them out"
        );
        require_known_osds(&campaign.faults, |osd| {
            nodes.slow.index_of(osd).or(nodes.fast.index_of(osd)).is_some()
        })?;
        let calibrated = CalibratedLayout::new(
            sim::random_layout(group.sizes(), profile.code, nodes.slow.osds.len(), 0),
            &nodes.slow,
        );
        Ok(Self { testbed: nodes.testbed(profile), nodes, calibrated, runtime: driver::runtime()? })
    }
}

impl Bench for SimBench {
    fn testbed(&self) -> Testbed {
        self.testbed.clone()
    }

    fn layout(&self) -> &Layout {
        &self.calibrated.layout
    }

    fn measure(&mut self, job: &Job<'_>) -> Result<Measured> {
        let (campaign, workload, layout) =
            (&job.point.campaign, &job.point.workload, &*self.calibrated.layout);
        let warm_client = WarmClient::new(job, &self.calibrated, 0, false);
        // As on a cluster, cells share their requests but not their luck with the disks.
        let luck = xxhash_rust::xxh3::xxh3_64_with_seed(
            format!("{} {}", job.strategy, describe(&job.point.parameters)).as_bytes(),
            job.seed(),
        );
        // The 30 s that suit a cluster would cut short nodes as slow as those of the paper's studies.
        let chunk_bytes = workload.largest_object() / campaign.profile.code.k as u64;
        let slowest_s =
            self.nodes.slow.curves.iter().map(|curve| curve.at(chunk_bytes).mean_s).fold(0.0, f64::max);
        let timeout_s =
            campaign.limits.op_timeout.map_or(job.op_timeout_s().max(100.0 * slowest_s), |span| span.0);
        let osds = SimOsds::new(
            &self.nodes.slow,
            &self.nodes.fast,
            campaign.profile.sim.service,
            &campaign.faults,
            timeout_s,
            luck,
        );
        let mut store = SimStore::new(layout, osds, -workload.rampup_s);
        store.fast_read = campaign.profile.pools.fast_read;
        if job.needs().has_tier() {
            let (settings, period_s) = job.tier();
            let mut tier = TierModel::new(settings, period_s, job.budget_bytes(), layout.len());
            warm_client
                .sequence
                .most_read(job.budget_bytes())
                .into_iter()
                .for_each(|object| _ = tier.insert(layout, object));
            warm_client
                .sequence
                .history()
                .for_each(|request| _ = tier.read(layout, request.object, request.at));
            store.tier = Some(tier);
        }
        let mut measured = self.runtime.block_on(warm_client.drive(&mut store))?;
        if let Measured::Done(measurement, _) = &mut measured {
            measurement.osds = store.osds.loads(workload.runtime_s);
            if let Some(tier) = &store.tier {
                measurement.fill_bytes = Some(tier.used_bytes);
                measurement.tier_hit_ratio = (tier.reads > 0).then(|| tier.hits as f64 / tier.reads as f64);
            }
        }
        Ok(measured)
    }
}
