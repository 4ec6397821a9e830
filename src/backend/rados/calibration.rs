//! Calibration, by itself or as part of a run.

use std::time::Instant;

use anyhow::Result;

use super::check::{Preflight, check_sandbox};
use super::pools::movement::PgTracker;
use super::pools::plan::{CHUNK_POOL, PoolPlan, RequiredPools, Role};
use super::session::{ClusterSession, warn};
use super::watch::Watch;
use crate::backend::options::Options;
use crate::ceph::calibrate::Calibration;
use crate::ceph::plausible;
use crate::ceph::spread::span_bytes;
use crate::console::say;
use crate::engine;
use crate::engine::host::HostCounters;
use crate::engine::pacer::Clock;
use crate::error;
use crate::experiment::profile::Profile;
use crate::model::host::{HostLimits, allows_another_attempt};
use crate::model::remark::{Mark, Remark};
use crate::model::service::ServiceTime;
use crate::results::testbed::Testbed;

/// Measures each class that the blueprint has calibrated sizes for, and adds the times to the
/// testbed.
pub(super) fn measure(
    session: &ClusterSession,
    preflight: &Preflight,
    tracker: &mut PgTracker,
    profile: &Profile,
    samples: usize,
    testbed: &mut Testbed,
) -> Result<()> {
    let is_calibrated = |pool: &&PoolPlan| !pool.calibrated_sizes.is_empty();
    for pool in preflight.blueprint.pools.iter().filter(is_calibrated) {
        let class_name = profile.cluster.class_name(pool.fast);
        say!("calibrate: measuring the service time of each OSD of class {class_name}");
        let calibration = Calibration {
            pool: &pool.name,
            class: preflight.survey.class(pool.fast),
            fast: pool.fast,
            chunk_sizes: &pool.calibrated_sizes,
            span_bytes: span_bytes(&preflight.survey, profile),
            samples,
        };
        let Attempt {
            rows,
            pgs_moved,
            busy_host,
        } = measure_undisturbed(session, preflight, tracker, &calibration, profile.host)?;
        let mut unreached = calibration.class.osds();
        unreached.retain(|osd| !rows.iter().any(|row| row.osds.contains(osd)));
        if !unreached.is_empty() {
            warn(
                testbed,
                format!(
                    "CRUSH gave the OSDs {unreached:?} no PG of the size-1 pool, so they are not \
                     calibrated"
                ),
            );
        }
        let mut doubts = plausible::doubts(&rows, class_name);
        if pgs_moved {
            doubts.push(format!(
                "PGs kept moving while the class {class_name} was measured, so its times may be off"
            ));
        }
        if let Some(busy) = busy_host {
            warn(
                testbed,
                format!("while the class {class_name} was measured, {busy}"),
            );
        }
        for doubt in doubts {
            warn(testbed, doubt.clone());
            testbed.calibration_doubts.push(doubt);
        }
        testbed.service_times.extend(rows);
    }
    Ok(())
}

struct Attempt {
    rows: Vec<ServiceTime>,
    pgs_moved: bool,
    /// How other work disturbed it, if it did.
    busy_host: Option<Remark<Mark>>,
}

/// A PG that moves takes its keys to another OSD, whose times would then be put down to the first,
/// and any backfill slows the disks. Other work on this machine lengthens every time, and so every
/// plan and prediction. The last attempt stands even if it was disturbed.
fn measure_undisturbed(
    session: &ClusterSession,
    preflight: &Preflight,
    tracker: &mut PgTracker,
    calibration: &Calibration<'_>,
    limits: HostLimits,
) -> Result<Attempt> {
    let pools = preflight.blueprint.lasting_pools();
    let connection = session
        .target_for(preflight.blueprint.profile())
        .connect_for_io(120.0)?;
    let mut length = calibration.expected_length();
    let first_started = Instant::now();
    let mut attempt = 1;
    loop {
        tracker.settle(&pools, length, attempt)?;
        let began_still = tracker.began_still();
        let watch = Watch::start(&session.cluster, Clock::reading(0.0));
        let counters = HostCounters::read();
        let started = Instant::now();
        let rows = engine::runtime()?.block_on(calibration.measure(&connection));
        length = started.elapsed();
        let host = counters.and_then(|counters| counters.load_since());
        let observed = watch.finish();
        let rows = rows?;
        let last = Attempt {
            rows,
            pgs_moved: tracker.look(&pools)? > 0 || observed.moved_data,
            busy_host: host.and_then(|host| host.disturbance(limits)),
        };
        let is_patient = last.busy_host.is_some() && first_started.elapsed() < limits.patience();
        if !allows_another_attempt(attempt, is_patient) {
            return Ok(last);
        }
        if last.pgs_moved && began_still {
            say!("placement: PGs moved during calibration, so it is done again");
        } else if let Some(busy) = &last.busy_host {
            say!("redo: {busy}, so the calibration is done again");
        } else {
            return Ok(last);
        }
        attempt += 1;
    }
}

/// The fast OSDs serve whole objects, so they are measured at k times each chunk size.
pub fn calibrate(
    profile: &Profile,
    options: &Options,
    chunk_sizes: &[u64],
    samples: usize,
) -> Result<Testbed> {
    let whole = |size: &u64| (size * profile.code.k as u64).min(profile.pools.segment_size.0);
    let mut object_sizes: Vec<u64> = chunk_sizes.iter().map(whole).collect();
    object_sizes.dedup();
    let mut required = RequiredPools::default();
    required.pool(CHUNK_POOL).calibrated_sizes = chunk_sizes.to_vec();
    required.pool(Role::FastChunks).calibrated_sizes = object_sizes;
    if !options.backend.is_users_cluster() {
        check_sandbox(&required, profile)?;
    }
    let session = ClusterSession::open(
        profile,
        options,
        None,
        &format!("{:08x}", rand::random::<u32>()),
    )?;
    let measured = create_and_measure(&session, &required, profile, samples);
    error::with_clean_up(measured, session.dispose())
}

fn create_and_measure(
    session: &ClusterSession,
    required: &RequiredPools,
    profile: &Profile,
    samples: usize,
) -> Result<Testbed> {
    let mut preflight = session.check(&session.run, required, profile)?;
    let mut testbed = session.apply(&mut preflight)?;
    session.create_pools(&mut preflight, &mut testbed)?;
    let mut tracker = PgTracker::new(&session.cluster, &profile.cluster, &preflight.survey);
    measure(
        session,
        &preflight,
        &mut tracker,
        profile,
        samples,
        &mut testbed,
    )?;
    Ok(testbed)
}
