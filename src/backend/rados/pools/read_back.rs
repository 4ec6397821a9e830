//! Compares a new pool with what was meant, since a cluster's defaults reach it too.

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::blueprint::{Blueprint, set};
use super::plan::{PoolPlan, Scheme};
use crate::ceph::cluster::{Cluster, has_flag, items};

/// Each of these would keep the pool from growing or from being removed.
const UNWANTED_FLAGS: [&str; 3] = ["nodelete", "nopgchange", "nosizechange"];

/// Each setting that is not as it was meant, with the value that it should have.
fn strays(found: &Value, blueprint: &Blueprint, pool: &PoolPlan) -> Vec<(&'static str, String)> {
    let is_erasure = matches!(pool.scheme, Scheme::Erasure(_));
    let flags = UNWANTED_FLAGS.map(|flag| (flag, has_flag(found, flag), false));
    let of_code = [
        (
            "fast_read",
            found["fast_read"] == true,
            blueprint.has_fast_read(),
        ),
        (
            "allow_ec_optimizations",
            has_flag(found, "ec_optimizations"),
            blueprint.is_optimized(),
        ),
    ];
    let all = flags
        .into_iter()
        .chain(of_code.into_iter().filter(|_| is_erasure));
    let mut strays = Vec::from_iter(
        all.filter(|(_, has, wanted)| has != wanted)
            .map(|(name, _, wanted)| (name, u8::from(wanted).to_string())),
    );
    if found["pg_autoscale_mode"] != "off" {
        strays.push(("pg_autoscale_mode", "off".to_owned()));
    }
    if found["size"] != pool.scheme.width() {
        strays.push(("size", pool.scheme.width().to_string()));
    }
    strays
}

/// Sets what differs, and fails if anything still does.
pub fn correct(cluster: &Cluster, blueprint: &Blueprint, pool: &PoolPlan) -> Result<()> {
    let look = || -> Result<_> {
        let map = cluster.query("osd dump")?;
        let found = items(&map["pools"])
            .iter()
            .find(|found| found["pool_name"] == *pool.name);
        Ok(strays(
            found.context("the new pool is gone")?,
            blueprint,
            pool,
        ))
    };
    let strays = look()?;
    for (name, value) in &strays {
        cluster.mon(set(&pool.name, name, value))?;
    }
    let left = if strays.is_empty() { strays } else { look()? };
    ensure!(
        left.is_empty(),
        "the cluster's defaults keep it from having {left:?}; see `ceph config dump`"
    );
    Ok(())
}
