//! Creating a blueprint's pools, and waiting until they are clean.

use super::blueprint::Blueprint;
use super::cluster::{Cluster, items, text};
use crate::console::Progress;
use crate::interrupt;
use anyhow::{Result, bail, ensure};
use serde_json::json;
use std::time::{Duration, Instant};

/// How long the count of clean PGs may stand still.
pub const PATIENCE: Duration = Duration::from_secs(90);

pub fn create(cluster: &Cluster, blueprint: &Blueprint) -> Result<()> {
    for pool in &blueprint.pools {
        interrupt::check()?;
        // Creating a pool that exists succeeds, and the next command would mark it as ours.
        let taken = items(&cluster.query("osd pool ls")?).iter().any(|name| *name == *pool.name);
        ensure!(
            !taken,
            "a pool named {} exists already and is left alone; rename it, or run `sprout clean`",
            pool.name
        );
        blueprint.commands(pool).into_iter().try_for_each(|command| cluster.mon(command).map(drop))?;
    }
    wait_until_clean(cluster, blueprint, PATIENCE)
}

pub fn wait_until_clean(cluster: &Cluster, blueprint: &Blueprint, patience: Duration) -> Result<()> {
    let total: u64 = blueprint.pools.iter().map(|pool| u64::from(pool.pg_count)).sum();
    let (mut progress, mut best, mut moved_at) =
        (Progress::new("waiting for clean PGs", total), 0, Instant::now());
    loop {
        interrupt::check()?;
        let (mut clean, mut stuck) = (0, String::from("not reported yet"));
        for pool in &blueprint.pools {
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
