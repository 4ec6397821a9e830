//! The init and prepare stages of one group: its pools, its service times, and its objects.

use super::calibration;
use super::objects::Objects;
use super::site::{Checked, Site, warn};
use crate::campaign::cell::Warmed;
use crate::campaign::schedule::{Group, Job};
use crate::ceph::blueprint::{BASE_POOL, Blueprint, CHUNK_POOL, Role};
use crate::ceph::calibrate::DEFAULT_SAMPLES;
use crate::ceph::class::Class;
use crate::ceph::movement::PgTracker;
use crate::ceph::placement::Placement;
use crate::ceph::pools;
use crate::console::say;
use crate::error::require;
use crate::model::results::Testbed;
use crate::model::service::{Nodes, ServiceTime};
use crate::model::settings::{Action, StrategyName};
use anyhow::{Context, Result};
use std::time::Duration;

pub struct Prepared<'a> {
    pub testbed: Testbed,
    pub tracker: PgTracker,
    pub objects: Objects<'a>,
}

pub fn prepare<'a>(site: &'a Site, group: &'a Group<'a>, checked: &mut Checked) -> Result<Prepared<'a>> {
    let profile = group.profile();
    let slows_disks = group.points[0].campaign.faults.iter().any(|fault| fault.action == Action::Slow);
    require!(
        !slows_disks || site.has_emulated_disks(),
        "faults: only emulated disks can be slowed, and this sandbox has none; make FUSE available"
    );
    require_service_times(&profile.service_times, &checked.survey.slow, profile.code.n)?;
    let mut testbed = site.apply(checked)?;
    say!("init: creating {} pools", checked.blueprint.pools.len());
    site.create_pools(checked, &mut testbed)?;

    let mut tracker = PgTracker::new(&site.cluster, &profile.cluster, &checked.survey);
    testbed.service_times = profile.service_times.clone();
    calibration::measure(site, checked, &mut tracker, profile, DEFAULT_SAMPLES, &mut testbed)?;
    remove_pool(site, &mut checked.blueprint, Role::FastChunks)?;
    if !reads_chunks(&group.jobs, &checked.blueprint) {
        remove_pool(site, &mut checked.blueprint, CHUNK_POOL)?;
    }

    tracker.settle(&checked.blueprint.lasting_pools(), Duration::ZERO, 1)?;
    let placement = place(site, checked, &tracker, profile.code.n, &mut testbed)?;
    let mut objects = Objects::open(site, group, &checked.blueprint, placement, &testbed.service_times)?;
    say!("prepare: writing {} objects", group.sizes().len());
    let mut loaded = Vec::new();
    for job in group.jobs.iter().filter(|job| checked.blueprint.why_skipped(job.strategy).is_none()) {
        // Only the object-pool map differs from cell to cell.
        if job.strategy == StrategyName::EquivalentPools || !loaded.contains(&job.strategy) {
            objects.load(&Warmed::new(job, &objects.ground, 0, false))?;
            loaded.push(job.strategy);
        }
    }
    Ok(Prepared { testbed, tracker, objects })
}

/// Whether any of these cells will read the size-1 pool.
pub fn reads_chunks<'a>(jobs: impl IntoIterator<Item = &'a Job<'a>>, blueprint: &Blueprint) -> bool {
    jobs.into_iter().any(|job| job.strategy.reads_chunks() && blueprint.why_skipped(job.strategy).is_none())
}

pub fn remove_pool(site: &Site, blueprint: &mut Blueprint, role: Role) -> Result<()> {
    if let Some(pool) = blueprint.find(role) {
        pools::remove(&site.cluster, &site.run, &pool.name)?;
    }
    blueprint.pools.retain(|pool| pool.role != role);
    Ok(())
}

/// A profile that has service times may lack those of light OSDs, which calibration does not always reach.
fn require_service_times(table: &[ServiceTime], class: &Class, n: usize) -> Result<()> {
    let known = Nodes::from_table(table, false);
    let missing = || class.members.iter().filter(|osd| known.index_of(osd.id).is_none());
    let has_enough = missing().all(|osd| class.is_light(osd)) && class.members.len() - missing().count() >= n;
    require!(
        table.is_empty() || has_enough,
        "the profile has no service times for the OSDs {:?}; run `sprout calibrate`, or remove its service_times",
        missing().map(|osd| osd.id).collect::<Vec<_>>()
    );
    Ok(())
}

/// Plans can use only OSDs with service times, and chunks only those that the size-1 pool reaches.
fn place(
    site: &Site,
    checked: &mut Checked,
    tracker: &PgTracker,
    n: usize,
    testbed: &mut Testbed,
) -> Result<Placement> {
    let all = checked.survey.slow.osds();
    let timed = Nodes::from_table(&testbed.service_times, false);
    let mut osds = all.clone();
    osds.retain(|&osd| timed.osds.is_empty() || timed.index_of(osd).is_some());
    let map = |role: Role| tracker.map(&checked.blueprint.find(role)?.name);
    let base = map(BASE_POOL).context("the (n,k) pool is gone")?;
    let chunks = map(CHUNK_POOL);
    if let Some(placement) = Placement::new(&osds, n, base, chunks) {
        if placement.pgs_with_stand_ins > 0 && chunks.is_some() {
            let warning = format!(
                "{} of the (n,k) pool's {} PGs have a shard on an OSD that the size-1 pool does not reach, \
                 so the coded strategies keep that chunk on another OSD",
                placement.pgs_with_stand_ins,
                base.up.len()
            );
            warn(testbed, warning);
        }
        return Ok(placement);
    }
    let reason = format!(
        "the size-1 pool reaches fewer than {n} OSDs; give the light ones more weight, or choose a smaller code.n"
    );
    let planned =
        checked.blueprint.strategies.iter().copied().filter(|strategy| strategy.is_planned()).collect();
    warn(testbed, pools::skip(&site.cluster, &mut checked.blueprint, planned, reason)?);
    Placement::new(&all, n, base, None).context("the class has fewer than n OSDs")
}
