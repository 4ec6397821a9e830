//! What a cluster is like: its OSDs, room, settings and health.

use super::cluster::{Cluster, items, text};
use crate::model::profile;
use crate::model::results::{Osd, Testbed};
use anyhow::Result;
use serde_json::{Value, json};
use std::collections::{BTreeSet, HashMap};

const MONITOR_SETTINGS: [&str; 3] =
    ["mon_allow_pool_delete", "mon_allow_pool_size_one", "mon_max_pg_per_osd"];
pub const PROMOTION_THROTTLES: [&str; 2] =
    ["osd_tier_promote_max_bytes_sec", "osd_tier_promote_max_objects_sec"];
const OSD_SETTINGS: [&str; 15] = [
    "osd_objectstore",
    "osd_op_queue",
    "osd_mclock_profile",
    "osd_op_num_shards",
    "osd_op_num_shards_hdd",
    "osd_op_num_threads_per_shard",
    "osd_op_num_threads_per_shard_hdd",
    "osd_memory_target",
    "osd_max_scrubs",
    "osd_max_object_size",
    "osd_max_write_size",
    "bluestore_default_buffered_read",
    "bluestore_compression_mode",
    "bluestore_min_alloc_size_hdd",
    "ms_cluster_mode",
];

/// Health checks that bear on latency or on whether reads succeed.
const DEGRADING: [&str; 13] = [
    "OSD_DOWN",
    "OSD_HOST_DOWN",
    "OSD_FULL",
    "OSD_BACKFILLFULL",
    "OSD_SLOW_PING_TIME_BACK",
    "OSD_SLOW_PING_TIME_FRONT",
    "MON_DOWN",
    "PG_AVAILABILITY",
    "PG_DEGRADED",
    "PG_DAMAGED",
    "OBJECT_MISPLACED",
    "OBJECT_UNFOUND",
    "SLOW_OPS",
];

/// The OSDs of one device class under the profile's CRUSH root that are in.
#[derive(Clone, Debug, Default)]
pub struct Class {
    pub osds: Vec<u32>,
    pub down: Vec<u32>,
    pub failure_domains: usize,
    pub free_bytes: u64,
    pub pg_shards: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Survey {
    pub slow: Class,
    pub fast: Class,
    pub testbed: Testbed,
}

pub struct Health {
    pub status: String,
    /// Each check's code and summary.
    pub checks: Vec<(String, String)>,
}

impl Health {
    pub fn of(cluster: &Cluster) -> Result<Self> {
        let health = cluster.query("health")?;
        let checks = health["checks"].as_object().into_iter().flatten();
        let checks = checks
            .map(|(code, check)| (code.clone(), text(&check["summary"]["message"]).to_owned()))
            .collect();
        Ok(Self { status: text(&health["status"]).to_owned(), checks })
    }

    pub fn degrading(&self) -> impl Iterator<Item = &(String, String)> {
        self.checks.iter().filter(|check| DEGRADING.contains(&check.0.as_str()))
    }
}

impl Survey {
    pub fn of(cluster: &Cluster, profile: &profile::Cluster) -> Result<Self> {
        let (tree, usage) = (cluster.query("osd tree")?, cluster.mgr(json!({ "prefix": "osd df" }))?);
        let mut parents: HashMap<i64, &Value> = HashMap::new();
        for bucket in items(&tree["nodes"]) {
            parents.extend(
                items(&bucket["children"]).iter().filter_map(|child| Some((child.as_i64()?, bucket))),
            );
        }
        let usage: HashMap<i64, &Value> =
            items(&usage["nodes"]).iter().filter_map(|osd| Some((osd["id"].as_i64()?, osd))).collect();
        let (mut survey, mut domains) = (Self::default(), [BTreeSet::new(), BTreeSet::new()]);
        let mut osds: Vec<&Value> =
            items(&tree["nodes"]).iter().filter(|node| node["type"] == "osd").collect();
        osds.sort_by_key(|osd| osd["id"].as_i64());
        for osd in osds {
            let line: Vec<&Value> =
                std::iter::successors(Some(osd), |node| parents.get(&node["id"].as_i64()?).copied())
                    .take(32)
                    .collect();
            let (id, class, up) =
                (osd["id"].as_u64().unwrap_or(0) as u32, text(&osd["device_class"]), osd["status"] == "up");
            let location =
                line[1..].iter().rev().map(|bucket| text(&bucket["name"])).collect::<Vec<_>>().join("/");
            survey.testbed.osds.push(Osd { id, class: class.to_owned(), location, up });
            let weighted = |key: &str| osd[key].as_f64().is_some_and(|weight| weight > 0.0);
            let usable = line.iter().any(|node| node["name"] == *profile.crush_root)
                && weighted("reweight")
                && weighted("crush_weight");
            let classes = [(&mut survey.slow, &profile.slow_class), (&mut survey.fast, &profile.fast_class)];
            for ((members, _), domains) in
                classes.into_iter().zip(&mut domains).filter(|((_, name), _)| usable && class == *name)
            {
                let figure =
                    |key: &str| usage.get(&id.into()).and_then(|usage| usage[key].as_u64()).unwrap_or(0);
                members.osds.push(id);
                members.down.extend((!up).then_some(id));
                members.free_bytes += 1024 * figure("kb_avail");
                members.pg_shards += figure("pgs");
                domains.extend(
                    line.iter()
                        .find(|node| up && node["type"] == *profile.failure_domain)
                        .map(|node| text(&node["name"])),
                );
                members.failure_domains = domains.len();
            }
        }
        // OSDs go on counting a deleted pool's PGs for a while; the map knows how many there really are.
        let shards_of = |pool: &Value| Some(pool["pg_num"].as_f64()? * pool["size"].as_f64()?);
        let mapped: f64 = items(&cluster.query("osd dump")?["pools"]).iter().filter_map(shards_of).sum();
        let counted: f64 = usage.values().filter_map(|osd| osd["pgs"].as_f64()).sum();
        for class in [&mut survey.slow, &mut survey.fast] {
            class.pg_shards = (class.pg_shards as f64 * (mapped / counted).min(1.0)) as u64;
        }
        let versions = cluster.query("versions")?;
        let versions: Vec<&str> =
            versions["overall"].as_object().into_iter().flatten().map(|version| version.0.as_str()).collect();
        survey.testbed.facts.insert("Ceph".to_owned(), versions.join("; "));
        survey.testbed.facts.insert("Health before the run".to_owned(), Health::of(cluster)?.status);
        survey.read_settings(cluster);
        Ok(survey)
    }

    /// A setting that this release of Ceph lacks, or will not show, is left out.
    pub fn read_settings(&mut self, cluster: &Cluster) {
        let first_up = |class: &Class| class.osds.iter().copied().find(|osd| !class.down.contains(osd));
        let of_osd = |osd: Option<u32>, names: &'static [&str]| {
            osd.into_iter().flat_map(move |osd| names.iter().map(move |name| (Some(osd), *name)))
        };
        let wanted = MONITOR_SETTINGS.map(|name| (None, name)).into_iter();
        let wanted = wanted
            .chain(of_osd(first_up(&self.slow), &OSD_SETTINGS))
            .chain(self.fast.osds.iter().flat_map(|&osd| PROMOTION_THROTTLES.map(|name| (Some(osd), name))));
        self.testbed.settings.clear();
        for (name, value) in wanted.filter_map(|(osd, name)| Some((name, cluster.setting(osd, name).ok()?))) {
            // One throttled OSD throttles the tier.
            let known = self.testbed.settings.entry(name.to_owned()).or_insert(value.clone());
            if value != "0" {
                *known = value;
            }
        }
    }

    pub fn setting(&self, name: &str) -> Option<&str> {
        self.testbed.settings.get(name).map(String::as_str)
    }

    pub fn max_pgs_per_osd(&self) -> u64 {
        self.setting("mon_max_pg_per_osd").and_then(|limit| limit.parse().ok()).unwrap_or(250)
    }

    pub fn throttles_promotion(&self) -> bool {
        PROMOTION_THROTTLES.iter().any(|name| self.setting(name) != Some("0"))
    }

    /// What a sandbox of this profile will be like, for planning a run without starting one.
    pub fn of_sandbox(sandbox: &profile::Sandbox) -> Self {
        let class = |fast: bool| {
            let osds: Vec<u32> =
                (0..).zip(sandbox.osds()).filter(|(_, osd)| osd.1 == fast).map(|(id, _)| id).collect();
            Class {
                failure_domains: osds.len(),
                free_bytes: osds.len() as u64 * sandbox.disk_size.0,
                osds,
                ..Class::default()
            }
        };
        let allowed = MONITOR_SETTINGS[..2]
            .iter()
            .map(|name| (*name, "true"))
            .chain(PROMOTION_THROTTLES.map(|name| (name, "0")));
        let settings = allowed.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        Self { slow: class(false), fast: class(true), testbed: Testbed { settings, ..Testbed::default() } }
    }
}
