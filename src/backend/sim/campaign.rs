//! A campaign's cells on the simulator.

use std::cell::RefCell;

use anyhow::{Context, Result};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::cluster::SimCluster;
use super::nodes::SimNodes;
use super::osds::SimOsds;
use super::placement::Placement;
use super::store::SimStore;
use super::tier::TierModel;
use super::turns::Turns;
use crate::backend::{Attempt, Dataset, SetUp};
use crate::engine::Room;
use crate::engine::client::{CalibratedChunkMap, MeasuredCell, WarmClient};
use crate::error::require;
use crate::experiment::job::{Group, Job};
use crate::load::Sequence;
use crate::model::fast_first::FastFirst;
use crate::model::host::HostLoad;
use crate::model::parameters::describe;
use crate::model::seed;
use crate::model::settings::{Action, Fault};
use crate::model::units::{Seconds, Span};
use crate::results::testbed::Testbed;

/// The share of the machine that other work takes in a disturbed attempt.
const DISTURBANCE: f64 = 0.5;

/// As on a cluster, cells share their requests but not their luck with the disks.
fn luck(job: &Job, attempt: u32) -> u64 {
    let mut cell_name = format!(
        "{} {}",
        job.strategy.canonical(),
        describe(&job.point.parameters)
    );
    if let Some(layout) = &job.point.campaign.profile.layout {
        cell_name += &layout.name();
    }
    if let Some(variant) = job.point.campaign.variants.own() {
        cell_name += &variant.name;
    }
    xxh3_64_with_seed(cell_name.as_bytes(), job.seed() ^ u64::from(attempt - 1))
}

/// One group's objects on simulated OSDs.
pub struct SimGroup {
    nodes: SimNodes,
    testbed: Testbed,
    calibrated: CalibratedChunkMap,
    placement: Placement,
    fast_first: Option<FastFirst>,
}

impl Dataset for SimGroup {
    fn testbed(&self) -> Testbed {
        self.testbed.clone()
    }

    fn start_repeat(&mut self, jobs: &[Job]) -> Result<()> {
        self.place_for(&jobs[0]);
        Ok(())
    }

    fn set_up<'a>(&'a mut self, job: &'a Job, attempt: Attempt) -> Result<SetUp<'a>> {
        if job.point.campaign.is_recovering() {
            return Ok(SetUp::Skipped(
                "recovery is not simulated; run it on the sandbox".to_owned(),
            ));
        }
        Ok(SetUp::ready(move |_| {
            Ok(self.attempt(job, attempt.number)?.into())
        }))
    }
}

impl SimGroup {
    pub fn new(group: &Group) -> Result<Self> {
        let campaign = group.campaign();
        let nodes = SimNodes::new(&campaign.profile)?;
        let uses_fast_osds = campaign
            .strategies
            .iter()
            .any(|name| name.needs().uses_fast_osds());
        require!(
            !uses_fast_osds || !nodes.fast.osds.is_empty(),
            "the tiers, the shared caches and equivalent-pools need fast OSDs and the profile has none; add service \
             times with `fast = true`, or leave them out"
        );
        for point in &group.points {
            point.campaign.require_known_osds(|osd| {
                nodes.slow.index_of(osd).is_some() || nodes.fast.index_of(osd).is_some()
            })?;
        }
        let profile = &campaign.profile;
        let node_count = nodes.slow.osds.len();
        let placement = Placement {
            seed: 0,
            pg_count: (!profile.sim.plain).then(|| profile.pg_count(node_count)),
        };
        let fast_first = profile
            .layout()
            .is_fast_first()
            .then(|| FastFirst::new(profile.code.k, group.sizes(), &nodes.slow, 0..));
        let chunk_map =
            placement.chunk_map(group.sizes(), profile.code, node_count, fast_first.as_ref());
        let calibrated = CalibratedChunkMap::new(chunk_map, &nodes.slow);
        Ok(Self {
            testbed: nodes.testbed(profile),
            nodes,
            calibrated,
            placement,
            fast_first,
        })
    }

    /// Gives the objects the placement of this cell.
    pub fn place_for(&mut self, job: &Job) {
        if self.placement.seed != job.placement_seed() {
            self.placement.seed = job.placement_seed();
            let code = job.point.campaign.profile.code;
            let chunk_map = self.placement.chunk_map(
                &job.point.workload.sizes,
                code,
                self.nodes.slow.osds.len(),
                self.fast_first.as_ref(),
            );
            self.calibrated = CalibratedChunkMap::new(chunk_map, &self.nodes.slow);
        }
    }

    /// Measures the cell undisturbed.
    pub fn measure(&self, job: &Job) -> Result<MeasuredCell> {
        self.measure_on(self.osds(job, &job.point.campaign.faults, 1), job)
    }

    /// Measures it on a machine that `sim.disturbed` may have other work on, which slows every OSD.
    fn attempt(&self, job: &Job, number: u32) -> Result<MeasuredCell> {
        let campaign = &job.point.campaign;
        let chance = campaign.profile.sim.disturbed.unwrap_or(0.0);
        let is_disturbed = seed::fraction(luck(job, number)) < chance;
        let mut faults = campaign.faults.clone();
        if is_disturbed {
            faults.push(Fault {
                at: Span(0.0),
                action: Action::Slow,
                osds: [&self.nodes.slow.osds[..], &self.nodes.fast.osds].concat(),
                factor: Some(1.0 + DISTURBANCE),
                duration: None,
            });
        }
        let mut cell = self.measure_on(self.osds(job, &faults, number), job)?;
        cell.measurement.host = is_disturbed.then(|| HostLoad {
            outside_share: DISTURBANCE,
            ..HostLoad::default()
        });
        Ok(cell)
    }

    fn measure_on(&self, osds: SimOsds, job: &Job) -> Result<MeasuredCell> {
        let workload = &job.point.workload;
        let client = |number: u32| WarmClient::numbered(number, job, &self.calibrated);
        let mut clients: Vec<WarmClient> = (0..job.clients).map(client).collect::<Result<_>>()?;
        let mut cluster =
            SimCluster::new(&self.calibrated.chunk_map, osds).with_pools(job, self.placement);
        cluster.fast_first = self.fast_first.as_ref();
        if job.needs().has_tier() {
            cluster.tier = Some(self.warm_tier(job, clients[0].sequence()));
        }
        if let Some(shared) = clients[0].strategy.shared() {
            shared
                .content()
                .for_each(|(object, chunks)| cluster.hold_shared(object, chunks));
        }
        let cluster = RefCell::new(cluster);
        let turns = Turns::new(clients.len());
        let drive = async |(number, mut client): (usize, WarmClient)| {
            let mut store = SimStore::new(&cluster, -workload.rampup_s, turns.of(number));
            store.client_free_at = workload.workers.map(|_| f64::NEG_INFINITY);
            client.room = self.room(job);
            client.drive(&mut store).await
        };
        let mut shares = turns
            .run(clients.into_iter().enumerate().map(drive))
            .into_iter();
        let mut cell = shares.next().context("a cell has no client")??;
        for share in shares {
            cell.measurement.add(&share?.measurement)?;
        }
        let cluster = cluster.into_inner();
        cell.measurement.osds = cluster.osds.loads(cell.measurement.watched_s());
        if job.needs().has_shared_pool() {
            cell.measurement.fill_bytes = Some(cluster.shared_bytes());
        }
        if let Some(tier) = &cluster.tier {
            cell.measurement.fill_bytes = Some(tier.used_bytes);
            cell.measurement.tier_hit_ratio =
                (tier.reads > 0).then(|| tier.hits as f64 / tier.reads as f64);
        }
        Ok(cell)
    }

    /// Only a profile's sandbox disks have a size.
    fn room(&self, job: &Job) -> Room {
        let profile = &job.point.campaign.profile;
        if !profile.service_times.is_empty() {
            return Room::ENDLESS;
        }
        let raw_bytes = profile
            .sandbox
            .disk_size
            .0
            .saturating_mul(self.nodes.slow.osds.len() as u64);
        let bytes = raw_bytes / profile.code.n as u64 * profile.code.k as u64;
        Room::in_pool(
            bytes.saturating_sub(job.point.workload.total_bytes()),
            &profile.layout(),
        )
    }

    fn osds(&self, job: &Job, faults: &[Fault], attempt: u32) -> SimOsds {
        let mut faults = faults.to_vec();
        faults.extend(job.point.campaign.lost_osd().map(Fault::stopped_throughout));
        SimOsds::new(
            &self.nodes.slow,
            &self.nodes.fast,
            job.point.campaign.profile.sim.service,
            &faults,
            self.timeout_s(job),
            luck(job, attempt),
        )
    }

    /// The 30 s that suit a cluster would cut short nodes as slow as those of the paper's studies.
    fn timeout_s(&self, job: &Job) -> Seconds {
        let campaign = &job.point.campaign;
        if let Some(chosen) = campaign.limits.op_timeout {
            return chosen.0;
        }
        let chunk_bytes = job.point.workload.largest_object() / campaign.profile.code.k as u64;
        let means_s = self
            .nodes
            .slow
            .curves
            .iter()
            .map(|curve| curve.at(chunk_bytes).mean_s);
        job.op_timeout_s().max(100.0 * means_s.fold(0.0, f64::max))
    }

    fn warm_tier(&self, job: &Job, sequence: &Sequence) -> TierModel {
        let chunk_map = &self.calibrated.chunk_map;
        let mut tier = TierModel::new(
            job.tier(),
            chunk_map.len(),
            self.nodes.fast.osds.len(),
            job.seed(),
        );
        for object in sequence.most_read(job.budget_bytes()) {
            tier.insert(chunk_map, object);
        }
        for request in sequence.history() {
            tier.read(chunk_map, request.object, request.at);
        }
        tier
    }
}
