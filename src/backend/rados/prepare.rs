//! The init and prepare stages of one group: its pools, its service times, and its objects.

use std::time::Duration;

use anyhow::{Context, Result};

use super::check::Preflight;
use super::data::objects::Objects;
use super::data::placement::Placement;
use super::pools::blueprint::Blueprint;
use super::pools::movement::PgTracker;
use super::pools::plan::{BASE_POOL, CHUNK_POOL, Role};
use super::session::{ClusterSession, warn, warn_of};
use super::{calibration, pools};
use crate::ceph::calibrate::DEFAULT_SAMPLES;
use crate::ceph::class::Class;
use crate::ceph::cluster::is_forbidden;
use crate::console::say;
use crate::engine::client::WarmClient;
use crate::error::Unfit;
use crate::error::require;
use crate::experiment::job::{Group, Job};
use crate::model::fast_first::FastFirst;
use crate::model::service::{Nodes, ServiceTime};
use crate::model::settings::Action;
use crate::results::testbed::Testbed;
use crate::strategy::Storage;
use crate::strategy::StrategyName;

pub struct PreparedGroup<'s> {
    pub session: &'s ClusterSession,
    pub group: Group,
    pub preflight: Preflight,
    pub testbed: Testbed,
    pub tracker: PgTracker,

    pub objects: Objects,
    /// Whether the (n,k) pool has this flag now.
    pub fast_read: bool,
    /// The pools were made for the cells with this one.
    pub placement_seed: u64,
}

pub fn prepare<'s>(
    session: &'s ClusterSession,
    group: &Group,
    mut preflight: Preflight,
) -> Result<PreparedGroup<'s>> {
    let profile = group.profile();
    let slows_disks = group
        .campaign()
        .faults
        .iter()
        .any(|fault| fault.action == Action::Slow);
    require!(
        !slows_disks || session.has_emulated_disks(),
        "faults: only emulated disks can be slowed, and this sandbox has none; make FUSE available"
    );
    require_service_times(
        &profile.service_times,
        &preflight.survey.slow,
        profile.code.n,
    )?;
    let mut testbed = session.apply(&mut preflight)?;
    say!("init: creating {} pools", preflight.blueprint.pools.len());
    session.create_pools(&mut preflight, &mut testbed)?;

    let mut tracker = PgTracker::new(&session.cluster, &profile.cluster, &preflight.survey);
    testbed.service_times = profile.service_times.clone();
    calibration::measure(
        session,
        &preflight,
        &mut tracker,
        profile,
        DEFAULT_SAMPLES,
        &mut testbed,
    )?;
    remove_pool(session, &mut preflight.blueprint, Role::FastChunks)?;
    if !reads_chunks(group.possible_jobs(), &preflight.blueprint) {
        remove_pool(session, &mut preflight.blueprint, CHUNK_POOL)?;
    }

    tracker.settle(&preflight.blueprint.lasting_pools(), Duration::ZERO, 1)?;
    if profile.layout().is_fast_first() {
        put_fast_first(group, &preflight.blueprint, &testbed, &mut tracker)?;
    }
    let mut placement = place(
        session,
        &mut preflight,
        &tracker,
        profile.code.n,
        &mut testbed,
    )?;
    placement.buckets = group.workload().buckets.clone();
    if group.campaign().aims_reads() {
        let members = preflight.survey.slow.members.iter();
        let placed = members.filter(|osd| placement.osds.contains(&osd.id));
        placement.hosts = placed.filter_map(|osd| osd.host.clone()).collect();
    }
    let mut objects = Objects::open(
        session,
        group,
        &preflight.blueprint,
        placement,
        &testbed.service_times,
    )?;
    say!("prepare: writing {} objects", group.sizes().len());
    if group.campaign().aims_reads() {
        let uncached = Job {
            strategy: StrategyName::NO_CACHE,
            ..group.first_job().clone()
        };
        objects.time_replicas(&uncached, session)?;
    }
    let mut prepared = PreparedGroup {
        group: group.clone(),
        fast_read: profile.pools.fast_read && profile.code.k > 1,
        placement_seed: group.first_job().placement_seed(),
        preflight,
        testbed,
        tracker,
        session,
        objects,
    };
    session.loading(|| prepared.load_for(group.repeats().next().unwrap_or_default()))?;
    Ok(prepared)
}

impl PreparedGroup<'_> {
    /// Writes what these cells read and is not there yet.
    pub fn load_for(&mut self, jobs: &[Job]) -> Result<()> {
        let mut loaded = Vec::new();
        for job in jobs {
            // Only the object-pool map differs from cell to cell.
            let is_new =
                job.needs().storage == Storage::EquivalentPools || !loaded.contains(&job.strategy);
            if is_new
                && job.why_meaningless().is_none()
                && self.preflight.blueprint.why_skipped(job.strategy).is_none()
            {
                self.objects
                    .load(&WarmClient::first(job, &self.objects.calibrated)?)?;
                loaded.push(job.strategy);
            }
        }
        Ok(())
    }

    /// Returns whether the chunks are now where the maps have them.
    ///
    /// They stay put while the pools are degraded: moving them would be a repair that the other
    /// strategies lack.
    pub fn follow_placement(&mut self) -> bool {
        let PreparedGroup {
            group,
            preflight,
            tracker,
            objects,
            ..
        } = self;
        let map = |role: Role| tracker.map(&preflight.blueprint.find(role)?.name);
        let current = &objects.pools.placement;
        let n = group.profile().code.n;
        let Some(next) =
            map(BASE_POOL).and_then(|base| current.following(n, base, map(CHUNK_POOL)))
        else {
            return false;
        };
        if tracker.are_clean() {
            warn_of(objects.follow(next.clone()));
        }
        next == objects.pools.placement
    }
}

/// A cluster that refuses upmaps cannot have the layout.
fn put_fast_first(
    group: &Group,
    blueprint: &Blueprint,
    testbed: &Testbed,
    tracker: &mut PgTracker,
) -> Result<()> {
    say!("init: moving each PG's slowest OSDs to the positions that are not read");
    let nodes = Nodes::from_table(&testbed.service_times, false);
    let order = FastFirst::new(
        group.profile().code.k,
        group.sizes(),
        &nodes,
        nodes.osds.iter().copied(),
    );
    let pool = blueprint
        .find(BASE_POOL)
        .context("the (n,k) pool is gone")?;
    match tracker.keep_in_order(&pool.name, order) {
        Err(error) if is_forbidden(&error) => {
            let reason = format!(
                "fast-first needs upmaps ({error}); run `ceph osd set-require-min-compat-client luminous`"
            );
            Err(Unfit {
                error: anyhow::anyhow!("{reason}"),
                reason,
            }
            .into())
        }
        ordered => {
            ordered.and_then(|()| tracker.settle(&blueprint.lasting_pools(), Duration::ZERO, 1))
        }
    }
}

/// Whether any of these cells will read the size-1 pool.
pub fn reads_chunks<'a>(jobs: impl IntoIterator<Item = &'a Job>, blueprint: &Blueprint) -> bool {
    jobs.into_iter()
        .any(|job| job.needs().reads_chunks() && blueprint.why_skipped(job.strategy).is_none())
}

pub fn remove_pool(session: &ClusterSession, blueprint: &mut Blueprint, role: Role) -> Result<()> {
    if let Some(pool) = blueprint.find(role) {
        pools::remove(&session.cluster, &session.run, &pool.name)?;
    }
    blueprint.pools.retain(|pool| pool.role != role);
    Ok(())
}

/// A profile that has service times may lack those of light OSDs, which calibration does not always
/// reach.
fn require_service_times(table: &[ServiceTime], class: &Class, n: usize) -> Result<()> {
    let known = Nodes::from_table(table, false);
    let missing = || {
        class
            .members
            .iter()
            .filter(|osd| known.index_of(osd.id).is_none())
    };
    let has_enough =
        missing().all(|osd| class.is_light(osd)) && class.members.len() - missing().count() >= n;
    require!(
        table.is_empty() || has_enough,
        "the profile has no service times for the OSDs {:?}; run `sprout calibrate`, or remove its \
         service_times",
        missing().map(|osd| osd.id).collect::<Vec<_>>()
    );
    Ok(())
}

/// Plans can use only OSDs with service times, and chunks only those that the size-1 pool reaches.
fn place(
    session: &ClusterSession,
    preflight: &mut Preflight,
    tracker: &PgTracker,
    n: usize,
    testbed: &mut Testbed,
) -> Result<Placement> {
    let all = preflight.survey.slow.osds();
    let timed = Nodes::from_table(&testbed.service_times, false);
    let mut osds = all.clone();
    osds.retain(|&osd| timed.osds.is_empty() || timed.index_of(osd).is_some());
    let map = |role: Role| tracker.map(&preflight.blueprint.find(role)?.name);
    let base = map(BASE_POOL).context("the (n,k) pool is gone")?;
    let chunks = map(CHUNK_POOL);
    if let Some(placement) = Placement::new(&osds, n, base, chunks) {
        if placement.pgs_with_stand_ins > 0 && chunks.is_some() {
            let warning = format!(
                "{} of the (n,k) pool's {} PGs have a shard on an OSD that the size-1 pool does \
                 not reach, so the coded strategies keep that chunk on another OSD",
                placement.pgs_with_stand_ins,
                base.up.len()
            );
            warn(testbed, warning);
        }
        return Ok(placement);
    }
    let reason = format!(
        "the size-1 pool reaches fewer than {n} OSDs; give the light ones more weight, or choose a \
         smaller code.n"
    );
    let planned = preflight
        .blueprint
        .strategies
        .iter()
        .copied()
        .filter(|strategy| strategy.needs().uses_service_times())
        .collect();
    warn(
        testbed,
        pools::skip(&session.cluster, &mut preflight.blueprint, planned, reason)?,
    );
    Placement::new(&all, n, base, None).context("the class has fewer than n OSDs")
}
