//! The cells of a campaign, in the order that they run, grouped by the data that they can share.

use super::Options;
use super::inputs::{Inputs, Point};
use crate::driver::planner::PlanningPolicy;
use crate::error::require;
use crate::model::profile::{Profile, Tier};
use crate::model::results::describe;
use crate::model::seed;
use crate::model::settings::BackendName;
use crate::model::units::Seconds;
use crate::strategy::{Needs, Storage, StrategyName};
use anyhow::Result;

/// A cell that is yet to be measured.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub index: usize,
    pub point: &'a Point,
    pub strategy: StrategyName,
    pub repeat: u32,
    pub clients: u32,
}

/// Cells with the same pools and the same objects.
pub struct Group<'a> {
    pub points: Vec<&'a Point>,
    pub jobs: Vec<Job<'a>>,
}

impl Job<'_> {
    /// The same for every strategy of a repeat.
    pub fn seed(&self) -> u64 {
        seed::combine(self.point.campaign.seed, self.repeat.into())
    }

    pub fn label(&self) -> String {
        let parameters = describe(&self.point.parameters);
        format!(
            "{}, repeat {}{}{parameters}",
            self.strategy,
            self.repeat,
            if parameters.is_empty() { "" } else { ", " }
        )
    }

    pub fn file_stem(&self) -> String {
        format!("{:04}-{}-r{}", self.index, self.strategy, self.repeat)
    }

    pub fn needs(&self) -> Needs {
        self.strategy.needs()
    }

    /// None for a strategy that follows no plan.
    pub fn planning_policy(&self) -> Option<PlanningPolicy> {
        PlanningPolicy::new(&self.point.campaign.planner, self.needs(), &self.point.workload)
    }

    /// Whether an object can come to have another number of cached chunks than it starts with.
    pub fn replans(&self) -> bool {
        self.planning_policy().is_some_and(|policy| policy.replans(&self.point.workload))
    }

    pub fn op_timeout_s(&self) -> Seconds {
        self.point.campaign.limits.op_timeout_s(self.point.workload.largest_object())
    }

    /// The one shared tier gets as much as all the clients' own caches together.
    pub fn budget_bytes(&self) -> u64 {
        self.point.budget_bytes().saturating_mul(if self.needs().has_tier() {
            self.clients.into()
        } else {
            1
        })
    }

    /// How many objects of the mean size the cache holds.
    pub fn cached_objects(&self) -> f64 {
        let workload = &self.point.workload;
        workload.sizes.len() as f64
            * (self.budget_bytes() as f64 / workload.total_bytes().max(1) as f64).min(1.0)
    }

    /// The tier's settings, and the period of its hit sets.
    pub fn tier(&self) -> (Tier, Seconds) {
        let tier = &self.point.campaign.profile.tier;
        let tier =
            if self.needs().storage == (Storage::Tier { stock: true }) { tier.stock() } else { tier.clone() };
        let period_s = tier.period_s(self.cached_objects(), self.point.workload.mean_rate());
        (tier, period_s)
    }
}

impl Group<'_> {
    pub fn profile(&self) -> &Profile {
        &self.points[0].campaign.profile
    }

    pub fn sizes(&self) -> &[u64] {
        &self.points[0].workload.sizes
    }
}

/// Each cell attaches a tier of its own, so the tier's policy may differ.
fn needs_same_pools(a: &Profile, b: &Profile) -> bool {
    let tier = Tier { replicas: b.tier.replicas, pg_count: b.tier.pg_count, ..a.tier.clone() };
    *a == Profile { tier, ..b.clone() }
}

pub fn groups<'a>(inputs: &'a Inputs, options: &Options) -> Result<Vec<Group<'a>>> {
    let mut groups: Vec<Group<'a>> = Vec::new();
    for point in &inputs.points {
        require!(
            options.backend != BackendName::Ceph || point.campaign.faults.is_empty(),
            "faults are injected only into the sandbox and the simulator; remove [[faults]] to run on --backend ceph"
        );
        require!(
            options.clients() == 1 || !point.workload.has_writes(),
            "one client's write would leave the others' caches stale; use a workload without writes, or one client"
        );
        match groups.iter_mut().find(|group| {
            needs_same_pools(group.profile(), &point.campaign.profile)
                && group.sizes() == point.workload.sizes
        }) {
            Some(group) => group.points.push(point),
            None => groups.push(Group { points: vec![point], jobs: Vec::new() }),
        }
    }
    let (campaign, mut index) = (&inputs.points[0].campaign, 0..);
    for Group { points, jobs } in &mut groups {
        for (repeat, &point) in
            (0..campaign.repeats).flat_map(|repeat| points.iter().map(move |point| (repeat, point)))
        {
            // The order rotates, so that drift in the cluster does not always fall on the same strategy.
            let strategies = campaign
                .strategies
                .iter()
                .cycle()
                .skip(repeat as usize % campaign.strategies.len())
                .take(campaign.strategies.len());
            jobs.extend(strategies.zip(&mut index).map(|(&strategy, index)| Job {
                index,
                point,
                strategy,
                repeat,
                clients: options.clients(),
            }));
        }
    }
    Ok(groups)
}
