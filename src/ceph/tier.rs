//! Ceph's writeback cache tier: attaching it, warming it, and seeing what it holds.

use super::blueprint::set;
use super::cluster::Cluster;
use super::dataset::Dataset;
use crate::console::Progress;
use crate::interrupt;
use crate::model::chunks::{Place, Source};
use crate::model::layout::ObjectId;
use crate::model::profile::Tier;
use crate::model::units::Seconds;
use anyhow::Result;
use futures_util::{StreamExt, stream};
use serde_json::{Value, json};

/// Sent after the base pool is loaded, so that the tier starts clean. It then promotes whatever is read,
/// which fills it, until [`policy_command`].
pub fn attach_commands(
    base: &str,
    cache: &str,
    (tier, period_s): &(Tier, Seconds),
    budget_bytes: u64,
) -> Vec<Value> {
    // Eviction starts at `full_ratio` of the target, which is therefore put at the budget. 0 would be no limit.
    let target_bytes = ((budget_bytes as f64 / tier.full_ratio) as u64).max(1);
    vec![
        json!({ "prefix": "osd tier add", "pool": base, "tierpool": cache }),
        json!({ "prefix": "osd tier cache-mode", "pool": cache, "mode": "writeback" }),
        set(cache, "hit_set_type", "bloom"),
        set(cache, "hit_set_count", tier.hit_set_count),
        set(cache, "hit_set_period", *period_s as u64),
        set(cache, "hit_set_search_last_n", tier.hit_set_count),
        set(cache, "hit_set_grade_decay_rate", 20),
        set(cache, "min_read_recency_for_promote", 0),
        set(cache, "min_write_recency_for_promote", 0),
        set(cache, "cache_target_full_ratio", tier.full_ratio),
        set(cache, "target_max_bytes", target_bytes),
        json!({ "prefix": "osd tier set-overlay", "pool": base, "overlaypool": cache }),
    ]
}

pub fn policy_command(cache: &str, tier: &Tier) -> Value {
    set(cache, "min_read_recency_for_promote", tier.min_read_recency_for_promote)
}

/// The logical bytes of the objects in the cache pool.
pub fn fill_bytes(cluster: &Cluster, cache: &str, dataset: &Dataset) -> Result<u64> {
    let mut bytes = 0;
    cluster.pool(cache)?.list("", |address| {
        bytes += dataset.segment_length(address.name).unwrap_or(0);
        true
    })?;
    Ok(bytes)
}

/// Reads `objects` through the tier. False if some failed; it gives up once ten have.
///
/// Hit sets go by the clock, so the reads keep to the workload's rate, unless that would take over a minute.
pub async fn warm(dataset: &Dataset, objects: &[ObjectId], rate_per_s: f64) -> Result<bool> {
    let mut progress = Progress::new("warming the tier", objects.len() as u64);
    let (start, gap_s) =
        (tokio::time::Instant::now(), (1.0 / rate_per_s).min(60.0 / objects.len().max(1) as f64));
    let read = async |(turn, &object): (u32, &ObjectId)| {
        tokio::time::sleep_until(start + std::time::Duration::from_secs_f64(gap_s * f64::from(turn))).await;
        dataset.fetch(object, Source::Whole(Place::Pool(0))).await
    };
    let mut reads = stream::iter((0..).zip(objects)).map(read).buffer_unordered(dataset.concurrency());
    let mut failures = 0;
    while let Some(outcome) = if failures < 10 { reads.next().await } else { None } {
        interrupt::check()?;
        failures += u32::from(outcome.is_err());
        progress.advance(1);
    }
    Ok(failures == 0)
}
