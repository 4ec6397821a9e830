//! The cache tier of one cell. Each cell gets a new one, so that none inherits another's content.

use super::objects::Objects;
use super::session::Session;
use crate::campaign::schedule::Job;
use crate::ceph::blueprint::{BASE_POOL, Role, pool_name};
use crate::ceph::{is_forbidden, pools, tier};
use crate::model::chunks::Place;
use crate::model::layout::ObjectId;
use crate::workload::Sequence;
use anyhow::Result;
use std::collections::VecDeque;

/// Reads that warm a filled tier's hit sets, for each object that it holds: two default periods' worth.
const WARMING_READS_PER_OBJECT: f64 = 8.0;

pub enum Attached {
    Warm,
    /// Some of the reads that should have warmed it failed.
    MaybeCold,
    /// With Ceph's reason.
    Refused(String),
}

pub fn cache_pool(session: &Session, job: &Job<'_>) -> String {
    pool_name(&session.run, Role::TierCache, job.point.campaign.profile.code)
}

/// Lays the cache pool over the (n,k) pool, fills it, and warms its hit sets.
pub fn attach(
    session: &Session,
    objects: &Objects<'_>,
    job: &Job<'_>,
    sequence: &Sequence,
) -> Result<Attached> {
    let base = pool_name(&session.run, BASE_POOL, job.point.campaign.profile.code);
    let cache = cache_pool(session, job);
    let settings = job.tier();
    for command in tier::attach_commands(&base, &cache, &settings, job.budget_bytes()) {
        match session.cluster.mon(command) {
            Err(error) if is_forbidden(&error) => return Ok(Attached::Refused(error.to_string())),
            outcome => outcome?,
        };
    }
    objects.connection.catch_up()?;
    let read =
        |list: &[ObjectId], rate: f64| objects.runtime.block_on(tier::warm(&objects.dataset, list, rate));
    let filled = read(&sequence.most_read(job.budget_bytes()), f64::INFINITY)?;

    session.cluster.mon(tier::policy_command(&cache, &settings.0))?;
    objects.connection.catch_up()?;
    let count = (WARMING_READS_PER_OBJECT * job.cached_objects()).max(50.0) as usize;
    let mut latest = VecDeque::new();
    for request in sequence.history() {
        latest.push_back(request.object);
        latest.drain(..latest.len().saturating_sub(count));
    }
    let warmed = read(latest.make_contiguous(), job.point.workload.mean_rate())?;
    Ok(if filled && warmed { Attached::Warm } else { Attached::MaybeCold })
}

/// Removes the tier and its pool.
pub fn detach(session: &Session, objects: &mut Objects<'_>, job: &Job<'_>) -> Result<()> {
    // What was written through the tier may never have reached the base pool.
    objects.versions.retain(|&(place, _), version| place != Place::Pool(0) || *version == 0);
    pools::remove(&session.cluster, &session.run, &cache_pool(session, job))?;
    objects.connection.catch_up()
}
