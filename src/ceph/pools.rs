//! Creating a blueprint's pools, and waiting until they are clean.

use super::blueprint::{Blueprint, PoolPlan};
use super::cluster::{Cluster, items, text};
use crate::console::Progress;
use crate::interrupt;
use crate::model::results::PoolInfo;
use anyhow::{Result, bail, ensure};
use serde_json::json;
use std::time::{Duration, Instant};

/// How long the count of clean PGs may stand still.
pub const PATIENCE: Duration = Duration::from_secs(90);

pub fn create(cluster: &Cluster, blueprint: &Blueprint) -> Result<()> {
    blueprint.pools.iter().try_for_each(|pool| create_one(cluster, blueprint, pool))?;
    wait_until_clean(cluster, &blueprint.pools, PATIENCE)
}

pub fn exists(cluster: &Cluster, name: &str) -> Result<bool> {
    Ok(items(&cluster.query("osd pool ls")?).iter().any(|found| found == name))
}

pub fn pg_count(cluster: &Cluster, name: &str) -> Result<u32> {
    Ok(cluster.mon(json!({ "prefix": "osd pool get", "pool": name, "var": "pg_num" }))?["pg_num"]
        .as_u64()
        .unwrap_or(1) as u32)
}

/// The blueprint's pools, with what Ceph's own defaults have added to them.
pub fn describe(cluster: &Cluster, blueprint: &Blueprint) -> Result<Vec<PoolInfo>> {
    let osd_map = cluster.query("osd dump")?;
    let mut described = blueprint.describe();
    for info in &mut described {
        let Some(pool) = items(&osd_map["pools"]).iter().find(|pool| pool["pool_name"] == *info.name) else {
            continue;
        };
        info.flags = text(&pool["flags_names"]).split(',').map(str::to_owned).collect();
        info.flags.retain(|flag| !["", "creating"].contains(&flag.as_str()));
        if pool["fast_read"] == true {
            info.flags.push("fast_read".to_owned());
        }
        let profile = &osd_map["erasure_code_profiles"][text(&pool["erasure_code_profile"])];
        for (key, value) in profile.as_object().into_iter().flatten() {
            info.erasure_code_profile.insert(key.clone(), text(value).to_owned());
        }
    }
    Ok(described)
}

pub fn create_one(cluster: &Cluster, blueprint: &Blueprint, pool: &PoolPlan) -> Result<()> {
    interrupt::check()?;
    // Creating a pool that exists succeeds, and the next command would mark it as ours.
    ensure!(
        !exists(cluster, &pool.name)?,
        "a pool named {} exists already and is left alone; rename it, or run `sprout clean`",
        pool.name
    );
    blueprint.commands(pool).into_iter().try_for_each(|command| cluster.mon(command).map(drop))
}

pub fn wait_until_clean(cluster: &Cluster, pools: &[PoolPlan], patience: Duration) -> Result<()> {
    let total: u64 = pools.iter().map(|pool| u64::from(pool.pg_count)).sum();
    let (mut progress, mut best, mut moved_at) =
        (Progress::new("waiting for clean PGs", total), 0, Instant::now());
    loop {
        interrupt::check()?;
        let (mut clean, mut stuck) = (0, String::from("not reported yet"));
        for pool in pools {
            // The manager may not have heard of a new pool yet.
            let listing =
                cluster.mgr(json!({ "prefix": "pg ls-by-pool", "poolstr": pool.name })).unwrap_or_default();
            for state in items(&listing["pg_stats"]).iter().map(|pg| text(&pg["state"])) {
                if state.starts_with("active+clean") && !state.contains("remapped") {
                    clean += 1;
                } else {
                    stuck = format!("{state} in {}", pool.name);
                }
            }
        }
        if clean >= total {
            return Ok(());
        }
        if clean > best {
            (best, moved_at) = (clean, Instant::now());
            progress.set(clean);
        }
        if moved_at.elapsed() > patience {
            bail!(
                "{} of {total} placement groups are not clean (one is {stuck}); see `ceph health detail`",
                total - clean
            );
        }
        std::thread::sleep(Duration::from_millis(700));
    }
}
