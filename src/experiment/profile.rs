//! A profile: the description of a testbed.

use super::ceph_options::CephOptions;
use super::s3_profile::S3Profile;
use super::sandbox_profile::SandboxProfile;
use crate::error::{bad_input, require};
use crate::files::json::Format;
use crate::model::chunks::MAX_STORED_CHUNKS;
use crate::model::host::HostLimits;
use crate::model::layout::{Code, Layout};
use crate::model::named::named_enum;
use crate::model::service::ServiceTime;
use crate::model::units::{Bytes, Seconds, Span};
use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Profile {
    pub format: Format,
    pub name: String,
    pub description: String,
    pub cluster: Cluster,
    pub code: Code,
    /// One of a campaign's `layouts`, whose code `code` then is.
    #[serde(skip)]
    pub layout: Option<Layout>,
    pub pools: Pools,
    pub tier: Tier,
    pub sandbox: SandboxProfile,
    pub sim: Sim,
    #[serde(skip_serializing_if = "S3Profile::is_default")]
    pub s3: S3Profile,
    #[serde(skip_serializing_if = "Driver::is_default")]
    pub driver: Driver,
    #[serde(skip_serializing_if = "HostLimits::is_default")]
    pub host: HostLimits,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub service_times: Vec<ServiceTime>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Cluster {
    pub conf: Option<PathBuf>,
    pub id: Option<String>,
    pub keyring: Option<PathBuf>,
    pub slow_class: String,
    pub fast_class: String,
    pub crush_root: String,
    pub failure_domain: String,
    /// The opt-in to changing cluster-wide settings for the length of a run.
    pub allow_changes: bool,
    /// librados options for the client that drives the load.
    pub options: CephOptions,
}

impl Cluster {
    /// Those of its options that choose a cluster or a key.
    fn choosing_options(&self) -> Vec<(&String, &toml::Value)> {
        let chooses = |name: &str| {
            ["mon_host", "monmap", "mon_dns", "fsid", "keyring"]
                .iter()
                .any(|start| name.replace([' ', '-'], "_").starts_with(start))
        };
        self.options
            .iter()
            .filter(|(name, _)| chooses(name))
            .collect()
    }

    pub fn names_same_cluster(&self, other: &Self) -> bool {
        self.conf == other.conf && self.choosing_options() == other.choosing_options()
    }

    /// Whether one connection for commands serves both.
    pub fn is_reached_like(&self, other: &Self) -> bool {
        self.names_same_cluster(other) && (&self.id, &self.keyring) == (&other.id, &other.keyring)
    }
    #[cfg(feature = "ceph")]
    pub fn class_name(&self, fast: bool) -> &str {
        if fast {
            &self.fast_class
        } else {
            &self.slow_class
        }
    }
}

impl Default for Cluster {
    fn default() -> Self {
        Self {
            conf: None,
            id: None,
            keyring: None,
            slow_class: "hdd".into(),
            fast_class: "ssd".into(),
            crush_root: "default".into(),
            failure_domain: "osd".into(),
            allow_changes: false,
            options: CephOptions::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Pools {
    /// The PG count of each pool on the slow OSDs. Left out, counts are fitted to the cluster's
    /// limit.
    pub pg_count: Option<u32>,
    pub fast_read: bool,
    pub segment_size: Bytes,
    /// What calibration writes to each OSD. Left out, it is enough to defeat the drives' caches.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub calibration_span: Option<Bytes>,
}

impl Default for Pools {
    fn default() -> Self {
        Self {
            pg_count: None,
            fast_read: false,
            segment_size: Bytes(64 << 20),
            calibration_span: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tier {
    pub replicas: u32,
    pub pg_count: Option<u32>,
    pub hit_set_count: u32,
    /// Left out, it follows the workload: see [`Tier::period_s`].
    pub hit_set_period: Option<Span>,
    pub min_read_recency_for_promote: u32,
    pub full_ratio: f64,
    /// Whether a search chooses the recency, the period and `fast_read`. Left out, it does unless
    /// one of them is changed or swept.
    pub tune: Option<bool>,
    #[serde(skip_serializing_if = "Counted::is_logical")]
    pub counts: Counted,
}

named_enum! {
    /// Which bytes of a tier count against its budget.
    #[derive(Default)]
    Counted {
        /// Each object counts once, as it does in every other cache.
        #[default]
        Logical = "logical",
        /// Each replica counts, as in the paper.
        Raw = "raw",
    }
}

impl Counted {
    fn is_logical(&self) -> bool {
        *self == Self::Logical
    }
}

impl Tier {
    /// Ceph's default throttles on promotion, for each OSD.
    pub const STOCK_PROMOTED_BYTES_PER_S: u64 = 5 << 20;
    pub const STOCK_PROMOTED_OBJECTS_PER_S: u64 = 25;

    /// How many times each cached byte counts against the budget.
    pub fn counted_copies(&self) -> u64 {
        match self.counts {
            Counted::Logical => 1,
            Counted::Raw => self.replicas.into(),
        }
    }

    /// Ceph tells hot from cold by hit sets alone, so a period must be short enough that cold
    /// objects miss it. By default four times as many requests arrive in it as the tier holds
    /// objects.
    pub fn period_s(&self, cached_objects: f64, rate_per_s: f64) -> Seconds {
        self.hit_set_period
            .map_or(
                (4.0 * cached_objects / rate_per_s).clamp(1.0, 86_400.0),
                |period| period.0,
            )
            .round()
    }

    /// The tier with Ceph's defaults, which `ceph osd tier add-cache` sets: an object is promoted
    /// at its second read in 20 minutes, as far as the throttles allow.
    pub fn stock(&self) -> Self {
        Self {
            hit_set_count: 4,
            hit_set_period: Some(Span(1200.0)),
            min_read_recency_for_promote: 1,
            full_ratio: 0.8,
            ..self.clone()
        }
    }
}

impl Default for Tier {
    /// Where tuning starts: see docs/strategies.md.
    fn default() -> Self {
        Self {
            replicas: 2,
            pg_count: None,
            hit_set_count: 4,
            hit_set_period: None,
            min_read_recency_for_promote: 2,
            full_ratio: 0.8,
            tune: None,
            counts: Counted::Logical,
        }
    }
}

named_enum! {
    /// How the simulator draws service times.
    #[derive(Default)]
    Distribution {
        /// Always the mean.
        Deterministic = "deterministic",
        /// Exponential, with the stated mean.
        Exponential = "exponential",
        /// Gamma, with the stated mean and variance.
        Gamma = "gamma",
        /// From the measured CDF, or gamma where there is none.
        #[default]
        Calibrated = "calibrated",
    }
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sim {
    pub service: Distribution,
    /// The chance that other work disturbs an attempt at a cell, to rehearse for a busy machine.
    pub disturbed: Option<f64>,
    /// The major release of Ceph whose OSDs are modelled.
    pub release: Option<u32>,
    /// The paper's model: each object placed by itself on bare queues, with no PG and no primary.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub plain: bool,
    /// The paper's accounting: an object that `equivalent-pools` has wholly cached takes the fast OSDs'
    /// time for one chunk, as if each of its chunks had an SSD to itself.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub cached_as_chunk: bool,
}

/// How one client spreads its work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Driver {
    /// How many threads send requests, each over a connection of its own.
    threads: Option<usize>,
}

const MAX_THREADS: usize = 256;

impl Driver {
    fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub fn threads(self) -> usize {
        self.threads.unwrap_or(1)
    }
}

impl Profile {
    pub fn layout(&self) -> Layout {
        self.layout.clone().unwrap_or_else(|| Layout::of(self.code))
    }

    /// The PG count of a pool on this many slow OSDs, before it is fitted to a cluster's limit. It
    /// aims at Ceph's 100 shards an OSD.
    pub fn pg_count(&self, osds: usize) -> u32 {
        let wanted = (100 * osds / self.code.n).clamp(1, 1 << 15);
        self.pools.pg_count.unwrap_or(1 << wanted.ilog2())
    }

    pub fn validate(&self) -> Result<()> {
        let Code { n, k } = self.code;
        require!(
            (1..n).contains(&k) && n <= MAX_STORED_CHUNKS,
            "code: n = {n} and k = {k}; choose 1 <= k < n <= {MAX_STORED_CHUNKS}"
        );
        require!(
            (4096..=80 << 20).contains(&self.pools.segment_size.0),
            "pools.segment_size: choose from 4KiB to 80MiB, since Ceph refuses a write over 90 MiB"
        );
        for (key, count) in [("pools", self.pools.pg_count), ("tier", self.tier.pg_count)] {
            require!(
                count.is_none_or(|count| (1..=65536).contains(&count)),
                "{key}.pg_count: choose from 1 to 65536"
            );
        }
        for (key, share) in [
            ("host.max_outside_load", self.host.max_outside_load),
            ("sim.disturbed", self.sim.disturbed),
        ] {
            require!(
                share.is_none_or(|share| (0.0..=1.0).contains(&share)),
                "{key}: choose a share from 0 to 1"
            );
        }
        require!(
            (1..=MAX_THREADS).contains(&self.driver.threads()),
            "driver.threads: choose from 1 to {MAX_THREADS}"
        );
        let tier = &self.tier;
        require!(
            (1..=10).contains(&tier.replicas),
            "tier.replicas: choose from 1 to 10"
        );
        require!(
            (0.1..=1.0).contains(&tier.full_ratio),
            "tier.full_ratio: choose from 0.1 to 1"
        );
        require!(
            (1..=32).contains(&tier.hit_set_count),
            "tier.hit_set_count: choose from 1 to 32"
        );
        require!(
            tier.hit_set_period.is_none_or(|period| period.0 >= 1.0),
            "tier.hit_set_period: choose 1s or more"
        );
        require!(
            tier.min_read_recency_for_promote <= tier.hit_set_count,
            "tier.min_read_recency_for_promote: choose at most tier.hit_set_count"
        );
        for name in self
            .cluster
            .options
            .keys()
            .chain(self.sandbox.options.keys())
        {
            require!(
                !["key", "keyfile"].contains(&name.as_str()),
                "options.{name}: a profile is saved with the results; use cluster.keyring instead"
            );
        }
        self.sandbox.validate()?;
        self.s3.validate()?;
        for (index, row) in self.service_times.iter().enumerate() {
            if let Some(fault) = row.moments().fault() {
                return Err(bad_input!("service_times[{index}]: {fault}"));
            }
            require!(
                (0.0..row.mean_ms).contains(&row.overhead_ms),
                "service_times[{index}].overhead_ms: choose from 0 to below mean_ms"
            );
            require!(
                row.quantiles_ms.is_sorted()
                    && row.quantiles_ms.iter().all(|ms| (0.0..1e12).contains(ms)),
                "service_times[{index}].quantiles_ms: give rising times of 0 or more"
            );
        }
        Ok(())
    }
}
