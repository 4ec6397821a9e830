//! The writeback cache tier of one cell. Each cell gets a new one, so that none inherits another's
//! content.

use super::data::dataset::Dataset;
use super::data::objects::Objects;
use super::pools;
use super::pools::blueprint::set;
use super::pools::plan::{BASE_POOL, Role, pool_name};
use super::session::Session;
use crate::backend::job::{Job, TierSetup};
use crate::ceph::cluster::{Cluster, is_forbidden};
use crate::console::Progress;
use crate::interrupt;
use crate::model::chunks::{Place, Source};
use crate::model::layout::ObjectId;
use crate::workload::Sequence;
use anyhow::Result;
use futures_util::{StreamExt, stream};
use serde_json::{Value, json};
use std::collections::VecDeque;
use std::time::Duration;

/// Reads that warm a filled tier's hit sets, for each object that it holds: two default periods'
/// worth.
const WARMING_READS_PER_OBJECT: f64 = 8.0;

pub enum Attached {
    Warm,
    /// Some of the reads that should have warmed it failed.
    MaybeCold,
    /// With Ceph's reason.
    Refused(String),
}

pub struct CacheTier {
    base_pool: String,
    cache_pool: String,
    setup: TierSetup,
}

impl CacheTier {
    pub fn of(run: &str, job: &Job) -> Self {
        let code = job.point.campaign.profile.code;
        Self {
            base_pool: pool_name(run, BASE_POOL, code),
            cache_pool: pool_name(run, Role::TierCache, code),
            setup: job.tier(),
        }
    }

    /// Sent after the base pool is loaded, so that the tier starts clean. It then promotes whatever
    /// is read, which fills it, until [`Self::policy_command`].
    pub fn attach_commands(&self) -> Vec<Value> {
        let base = &self.base_pool;
        let cache = &self.cache_pool;
        let tier = &self.setup.settings;
        // Eviction starts at `full_ratio` of the target, which is therefore put at the budget. 0
        // would be no limit.
        let target_bytes = ((self.setup.budget_bytes as f64 / tier.full_ratio) as u64).max(1);
        vec![
            json!({ "prefix": "osd tier add", "pool": base, "tierpool": cache }),
            json!({ "prefix": "osd tier cache-mode", "pool": cache, "mode": "writeback" }),
            set(cache, "hit_set_type", "bloom"),
            set(cache, "hit_set_count", tier.hit_set_count),
            set(cache, "hit_set_period", self.setup.hit_set_period_s as u64),
            set(cache, "hit_set_search_last_n", tier.hit_set_count),
            set(cache, "hit_set_grade_decay_rate", 20),
            set(cache, "min_read_recency_for_promote", 0),
            set(cache, "min_write_recency_for_promote", 0),
            set(cache, "cache_target_full_ratio", tier.full_ratio),
            set(cache, "target_max_bytes", target_bytes),
            json!({ "prefix": "osd tier set-overlay", "pool": base, "overlaypool": cache }),
        ]
    }

    pub fn policy_command(&self) -> Value {
        let recency = self.setup.settings.min_read_recency_for_promote;
        set(&self.cache_pool, "min_read_recency_for_promote", recency)
    }

    /// Lays the cache pool over the (n,k) pool, fills it, and warms its hit sets.
    pub fn attach(
        &self,
        cluster: &Cluster,
        objects: &Objects,
        job: &Job,
        sequence: &Sequence,
    ) -> Result<Attached> {
        for command in self.attach_commands() {
            match cluster.mon(command) {
                Err(error) if is_forbidden(&error) => {
                    return Ok(Attached::Refused(error.to_string()));
                }
                outcome => outcome?,
            };
        }
        objects.connection.catch_up()?;
        let read = |list: &[ObjectId], rate_per_s: f64| {
            objects
                .runtime
                .block_on(read_through(&objects.dataset, list, rate_per_s))
        };
        let is_filled = read(&sequence.most_read(self.setup.budget_bytes), f64::INFINITY)?;

        cluster.mon(self.policy_command())?;
        objects.connection.catch_up()?;
        let count = (WARMING_READS_PER_OBJECT * job.cached_objects()).max(50.0) as usize;
        let mut latest = VecDeque::new();
        for request in sequence.history() {
            latest.push_back(request.object);
            latest.drain(..latest.len().saturating_sub(count));
        }
        let is_warmed = read(latest.make_contiguous(), job.point.workload.mean_rate())?;
        Ok(if is_filled && is_warmed {
            Attached::Warm
        } else {
            Attached::MaybeCold
        })
    }

    /// The logical bytes of the objects in the cache pool.
    pub fn fill_bytes(&self, cluster: &Cluster, dataset: &Dataset) -> Result<u64> {
        let mut bytes = 0;
        cluster.pool(&self.cache_pool)?.list("", |address| {
            bytes += dataset.segment_length(address.name).unwrap_or(0);
            true
        })?;
        Ok(bytes)
    }

    /// Removes the tier and its pool.
    pub fn detach(&self, session: &Session, objects: &mut Objects) -> Result<()> {
        // What was written through the tier may never have reached the base pool.
        objects
            .versions
            .retain(|&(place, _), version| place != Place::Pool(0) || *version == 0);
        pools::remove(&session.cluster, &session.run, &self.cache_pool)?;
        objects.connection.catch_up()
    }
}

/// Reads `objects` through the tier. False if some failed; it gives up once ten have.
///
/// Hit sets go by the clock, so the reads keep to the workload's rate, unless that would take over
/// a minute.
async fn read_through(dataset: &Dataset, objects: &[ObjectId], rate_per_s: f64) -> Result<bool> {
    let mut progress = Progress::new("warming the tier", objects.len() as u64);
    let start = tokio::time::Instant::now();
    let gap_s = (1.0 / rate_per_s).min(60.0 / objects.len().max(1) as f64);
    let read = async |(turn, &object): (u32, &ObjectId)| {
        tokio::time::sleep_until(start + Duration::from_secs_f64(gap_s * f64::from(turn))).await;
        dataset.fetch(object, Source::Whole(Place::Pool(0))).await
    };
    let mut reads = stream::iter((0..).zip(objects))
        .map(read)
        .buffer_unordered(dataset.concurrency());
    let mut failures = 0;
    while failures < 10
        && let Some(outcome) = reads.next().await
    {
        interrupt::check()?;
        failures += u32::from(outcome.is_err());
        progress.advance(1);
    }
    Ok(failures == 0)
}
