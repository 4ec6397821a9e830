//! The check before a run. It changes nothing, and gives a remedy with each finding.

use super::blueprint::{Blueprint, Role, Scheme};
use super::cluster::{Cluster, errno_of, is_forbidden, items};
use super::health::Health;
use super::survey::{PROMOTION_THROTTLES, Survey};
use super::{ledger, librados};
use crate::model::profile::Profile;
use crate::model::units::Bytes;
use anyhow::{Result, bail};
use nix::errno::Errno;
use serde_json::json;

/// Ceph warns at 85% full and stops writes at 95%, and CRUSH does not fill OSDs evenly.
const USABLE_SHARE: f64 = 0.75;

/// A cluster-wide setting that the run needs: for whom, its name and its value.
pub type Change = (&'static str, &'static str, &'static str);

#[derive(Default)]
pub struct Findings {
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    /// Made only under the opt-in.
    pub changes: Vec<Change>,
    /// Whether to empty the OSDs' caches before each cell, which also needs the opt-in.
    pub drops_caches: bool,
    /// Why the cluster cannot run `ceph-tier`.
    pub no_tiering: Option<String>,
}

pub const OPT_IN: &str = "or pass --allow-cluster-changes to have it set for the run and restored";

impl Findings {
    /// What follows from the cluster's shape and settings.
    pub fn of_plan(blueprint: &Blueprint, survey: &Survey, profile: &Profile) -> Self {
        let mut findings = Self::default();
        for fast in [false, true] {
            findings.check_class(fast, blueprint, survey, profile);
        }
        let size_one = blueprint.pools.iter().any(|pool| pool.scheme == Scheme::Replicated(1));
        let needed = [
            (
                true,
                "mon_allow_pool_delete",
                "pool deletion is not allowed, so the run could not remove its pools",
            ),
            (
                size_one,
                "mon_allow_pool_size_one",
                "size-1 pools are not allowed, and calibration and the coded strategies need one",
            ),
        ];
        for (_, name, why) in
            needed.into_iter().filter(|need| need.0 && survey.setting(need.1) == Some("false"))
        {
            if profile.cluster.allow_changes {
                findings.changes.push(("mon", name, "true"));
            } else {
                findings.errors.push(format!("{why}; run `ceph config set mon {name} true`, {OPT_IN}"));
            }
        }
        if blueprint.find(Role::TierCache).is_some() && survey.throttles_promotion() {
            if profile.cluster.allow_changes {
                findings.changes.extend(PROMOTION_THROTTLES.map(|name| ("osd", name, "0")));
            } else {
                let names = PROMOTION_THROTTLES.join(" and ");
                findings.warnings.push(format!(
                    "tier promotion is throttled, which handicaps ceph-tier; set {names} to 0, {OPT_IN}"
                ));
            }
        }
        if survey.setting("bluestore_default_buffered_read") == Some("true") {
            findings.drops_caches = profile.cluster.allow_changes;
            findings.warnings.extend((!findings.drops_caches).then(|| {
                "the OSDs cache what they read, so a cell can gain from the one before it; use far more data than they have memory, \
                 or pass --allow-cluster-changes to have their caches dropped before each cell".to_owned()
            }));
        }
        let segment = profile.pools.segment_size;
        let limit = |name: &str, unit: u64| {
            survey.setting(name).and_then(|limit| limit.parse::<u64>().ok()).map(|limit| limit * unit)
        };
        if let Some(limit) = [limit("osd_max_object_size", 1), limit("osd_max_write_size", 1 << 20)]
            .into_iter()
            .flatten()
            .find(|limit| (1..segment.0).contains(limit))
        {
            findings.errors.push(format!(
                "the OSDs take at most {} in one object or write; lower pools.segment_size from {segment}",
                Bytes(limit)
            ));
        }
        findings
    }

    fn check_class(&mut self, fast: bool, blueprint: &Blueprint, survey: &Survey, profile: &Profile) {
        let settings = &profile.cluster;
        let (class, name, key) = if fast {
            (&survey.fast, &settings.fast_class, "fast_class")
        } else {
            (&survey.slow, &settings.slow_class, "slow_class")
        };
        let Some(widest) = blueprint
            .pools
            .iter()
            .filter(|pool| pool.fast == fast)
            .map(|pool| pool.scheme.width() as usize)
            .max()
        else {
            return;
        };
        let up = class.up().count();
        if up < widest {
            let lighter = if fast {
                "lower tier.replicas, or leave out ceph-tier and equivalent-pools"
            } else {
                "choose a smaller code.n"
            };
            return self.errors.push(format!(
                "too few OSDs: {up} of class `{name}` are up under the CRUSH root `{}`, and {widest} are needed; add OSDs, \
                 name another class in cluster.{key}, {lighter}",
                settings.crush_root
            ));
        }
        if class.failure_domains().len() < widest {
            self.errors.push(format!(
                "too few failure domains: class `{name}` spans {} of type `{}`, and {widest} are needed; set cluster.failure_domain = \"osd\"",
                class.failure_domains().len(), settings.failure_domain
            ));
        }
        if !class.down().is_empty() {
            self.errors.push(format!("OSDs {:?} of class `{name}` are down but in, so new pools would not become clean; start them or mark them out", class.down()));
        }
        let (shards, room) = (blueprint.pg_shards(fast), Blueprint::room_for_pg_shards(class, survey));
        if shards > room {
            self.errors.push(format!(
                "the pools need {shards} PG shards on class `{name}` and the limit leaves {room}; lower pools.pg_count and tier.pg_count, or raise mon_max_pg_per_osd"
            ));
        }
        let (raw, usable) = (blueprint.raw_bytes(fast), (class.free_bytes() as f64 * USABLE_SHARE) as u64);
        if raw > usable {
            self.errors.push(format!(
                "too little space: the run needs {} raw on class `{name}`, which has {} to spare; use fewer or smaller objects, or fewer strategies",
                Bytes(raw).rounded(),
                Bytes(usable).rounded()
            ));
        }
    }

    /// Adds what only the running cluster can tell.
    pub fn ask(&mut self, cluster: &Cluster, blueprint: &Blueprint) -> Result<()> {
        if blueprint.find(Role::TierCache).is_some() {
            self.no_tiering =
                refusal(cluster, |pool| json!({ "prefix": "osd tier add", "pool": pool, "tierpool": pool }))
                    .filter(is_forbidden)
                    .map(|error| error.to_string());
            self.warnings.extend(self.no_tiering.iter().map(|why| format!("tiering is not allowed ({why}), so ceph-tier is skipped; use a user and a Ceph that allow it")));
        }
        let health = Health::of(cluster)?;
        for (code, message) in health.degrading() {
            let list = if code == "OSD_FULL" { &mut self.errors } else { &mut self.warnings };
            list.push(format!("the cluster is degraded ({message}), so cells will be marked; see `ceph health detail`, and wait for it to recover"));
        }
        let osd_map = cluster.query("osd dump")?;
        self.errors.extend(librados::too_old_for_cluster(&osd_map));
        for pool in items(&osd_map["pools"]).iter().filter(|pool| !super::clean::is_marked(pool)) {
            if let Some(ours) = blueprint.pools.iter().find(|ours| pool["pool_name"] == *ours.name) {
                self.errors.push(format!(
                    "a pool named {} exists and is not marked as sprout's, so it is left alone; rename it",
                    ours.name
                ));
            }
        }
        Ok(())
    }

    pub fn require_no_errors(&self) -> Result<()> {
        if !self.errors.is_empty() {
            bail!("this cluster cannot run it, and nothing was created:\n  - {}", self.errors.join("\n  - "));
        }
        Ok(())
    }
}

/// A command on a pool that cannot exist shows whether it is allowed, and does nothing.
fn refusal(cluster: &Cluster, command: impl Fn(&str) -> serde_json::Value) -> Option<anyhow::Error> {
    let absent = format!("sprout-absent-{:016x}", rand::random::<u64>());
    cluster.mon(command(&absent)).err().filter(|error| errno_of(error) != Some(Errno::ENOENT))
}

pub fn require_permissions(cluster: &Cluster) -> Result<()> {
    let user = &cluster.user;
    match refusal(cluster, |pool| super::blueprint::set(pool, "size", 3))
        .or_else(|| ledger::entries(cluster).err())
    {
        Some(error) if errno_of(&error) == Some(Errno::EACCES) => {
            bail!(
                "{user} lacks the permission to manage pools; run `ceph auth caps {user} mon 'allow *' mgr 'allow *' osd 'allow *'`"
            )
        }
        other => other.map_or(Ok(()), Err),
    }
}
