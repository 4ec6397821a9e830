//! What a run was measured on, as results.json has it.

use crate::experiment::profile::Profile;
use crate::model::service::ServiceTime;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct Testbed {
    pub disks: String,
    /// Ceph's version, the client's machine and the like.
    pub facts: BTreeMap<String, String>,
    /// Ceph's settings that affect latency.
    pub settings: BTreeMap<String, String>,
    /// Every option of Ceph's that was not at its default before any variant, under `WHO NAME`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub options: BTreeMap<String, String>,
    pub osds: Vec<Osd>,
    pub pools: Vec<PoolInfo>,
    pub service_times: Vec<ServiceTime>,
    pub warnings: Vec<String>,
    /// Those of the `warnings` that cast doubt on a verdict.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub check_doubts: Vec<String>,
    /// Reasons to distrust `service_times`.
    pub calibration_doubts: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct Osd {
    pub id: u32,
    pub class: String,
    /// Its buckets in the OSD tree, from the root down.
    pub location: String,
    pub up: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct PoolInfo {
    pub name: String,
    pub layout: String,
    pub pg_count: u32,
    /// The profile as Ceph holds it: `plugin`, `technique` and the like. A replicated pool's is
    /// empty.
    pub erasure_code_profile: BTreeMap<String, String>,
    /// The pool's flags, such as `fast_read` and `ec_optimizations`.
    pub flags: Vec<String>,
}

impl Testbed {
    /// The major release of its oldest daemon, if it has real ones.
    pub fn release(&self) -> Option<u32> {
        // `ceph version 16.2.15 (618f44...) pacific (stable)`, for each that runs.
        let versions = self.facts.get("Ceph")?.split("ceph version ");
        versions
            .filter_map(|version| version.split('.').next()?.parse().ok())
            .min()
    }

    /// The profile, with what the simulator needs to stand in for this testbed.
    pub fn described_in(&self, mut profile: Profile) -> Profile {
        profile.service_times = self.service_times.clone();
        profile.sim.release = self.release().or(profile.sim.release);
        profile
    }

    /// Takes in what another layout has on the same testbed.
    pub fn add(&mut self, other: Self) {
        add_new(&mut self.pools, other.pools);
        add_new(&mut self.warnings, other.warnings);
        add_new(&mut self.check_doubts, other.check_doubts);
        add_new(&mut self.calibration_doubts, other.calibration_doubts);
        for row in other.service_times {
            let is_like =
                |known: &ServiceTime| known.osds == row.osds && known.chunk_size == row.chunk_size;
            if !self.service_times.iter().any(is_like) {
                self.service_times.push(row);
            }
        }
    }
}

fn add_new<T: PartialEq>(known: &mut Vec<T>, others: Vec<T>) {
    for other in others {
        if !known.contains(&other) {
            known.push(other);
        }
    }
}
