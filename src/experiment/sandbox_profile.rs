//! A profile's `[sandbox]` table: the disks of a local cluster.

use super::ceph_options::{CephOptions, option_text};
use crate::error::require;
use crate::model::named::named_enum;
use crate::model::service::ServiceTime;
use crate::model::units::{Bytes, Seconds, Span};
use anyhow::Result;
use serde::{Deserialize, Serialize};

named_enum! {
    /// What the sandbox's OSDs keep their data on.
    Disks {
        /// BlueStore on FUSE files that behave like FIFO disks.
        Emulated = "emulated",
        /// BlueStore on plain files, which makes every read a CPU benchmark.
        Plain = "plain",
        /// Ceph's memstore: quick to start, for runs that time nothing.
        Memory = "memory",
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct SandboxProfile {
    pub disks: Disks,
    pub disk_size: Bytes,
    /// Leaves the balancer, autoscaler, scrubs, throttles and caches as Ceph ships them, in place
    /// of quiet ones.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub stock: bool,
    /// Extra lines for the sandbox's ceph.conf.
    pub options: CephOptions,
    pub slow: Vec<Disk>,
    pub fast: Vec<Disk>,
}

/// The paper's service rates per second, with a fourth 0.1 for the twelfth server that it leaves
/// out.
pub const PAPER_SERVICE_RATES: [(u32, f64); 5] =
    [(4, 0.1), (2, 0.0909), (2, 0.0667), (2, 0.0769), (2, 0.0588)];

impl Default for SandboxProfile {
    /// The paper's rates times 1000 for a 64 KiB chunk, and its 13% spread at 16 MB.
    fn default() -> Self {
        let slow = |&(count, rate): &(u32, f64)| Disk {
            count,
            seek: Span((950.0 / rate).round() / 1e6),
            bandwidth: Bytes((1310.0 * rate).round() as u64 * 1_000_000),
            jitter: 0.13,
            cache: None,
        };
        Self {
            disks: Disks::Emulated,
            disk_size: Bytes(20 << 30),
            stock: false,
            options: CephOptions::new(),
            slow: PAPER_SERVICE_RATES.iter().map(slow).collect(),
            fast: vec![Disk {
                count: 2,
                seek: Span(1e-4),
                bandwidth: Bytes(500_000_000),
                jitter: 0.13,
                cache: None,
            }],
        }
    }
}

/// `count` emulated disks of one kind.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Disk {
    #[serde(default = "one")]
    pub count: u32,
    pub seek: Span,
    /// Bytes a second.
    pub bandwidth: Bytes,
    /// The standard deviation of an access's time, as a share of its mean.
    #[serde(default)]
    pub jitter: f64,
    /// The drive's own memory. A read that finds its bytes there takes no time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cache: Option<Bytes>,
}

fn one() -> u32 {
    1
}

impl Disk {
    pub fn cache_bytes(&self) -> u64 {
        self.cache.map_or(0, |cache| cache.0)
    }

    pub fn transfer_s(&self, bytes: u64) -> Seconds {
        bytes as f64 / self.bandwidth.0 as f64
    }
}

impl SandboxProfile {
    pub fn validate(&self) -> Result<()> {
        let disks = || self.slow.iter().chain(&self.fast);
        require!(
            (1..=MAX_SANDBOX_OSDS).contains(&disks().map(|disk| u64::from(disk.count)).sum()),
            "sandbox: give from 1 to {MAX_SANDBOX_OSDS} disks in all"
        );
        require!(
            disks().all(|disk| disk.bandwidth.0 > 0),
            "sandbox: give each disk a `bandwidth` above 0"
        );
        require!(
            disks().all(|disk| (0.0..=10.0).contains(&disk.jitter)),
            "sandbox: a disk's `jitter` is a share of its mean time; choose from 0 to 10"
        );
        require!(
            disks().all(|disk| disk.cache_bytes() <= 4 << 30),
            "sandbox: a disk's `cache` is at most 4GiB"
        );
        require!(
            self.disk_size.0 >= 256 << 20,
            "sandbox.disk_size: choose 256MiB or more"
        );
        for (name, value) in &self.options {
            require!(
                !format!("{name}{}", option_text(value)).contains('\n'),
                "sandbox.options: `{name}` spans lines; write it on one"
            );
        }
        Ok(())
    }

    /// Each OSD's disk and whether it is fast, in the order of the OSDs' ids.
    pub fn osds(&self) -> Vec<(Disk, bool)> {
        let kinds = self
            .slow
            .iter()
            .map(|disk| (*disk, false))
            .chain(self.fast.iter().map(|disk| (*disk, true)));
        kinds
            .flat_map(|kind| std::iter::repeat_n(kind, kind.0.count as usize))
            .collect()
    }

    /// The disks' nominal times, for simulating a sandbox that was never calibrated.
    pub fn nominal_service_times(&self) -> Vec<ServiceTime> {
        let row = |osd: usize, (disk, fast): (Disk, bool), bytes: u64| {
            let mean_ms = 1e3 * (disk.seek.0 + disk.transfer_s(bytes));
            let osds = vec![osd as u32];
            let variance_ms2 = (mean_ms * disk.jitter).powi(2);
            ServiceTime {
                osds,
                fast,
                chunk_size: Bytes(bytes),
                mean_ms,
                variance_ms2,
                ..ServiceTime::default()
            }
        };
        let osds = self.osds().into_iter().enumerate();
        osds.flat_map(|(osd, kind)| [1 << 10, 64 << 10].map(|bytes| row(osd, kind, bytes)))
            .collect()
    }
}

const MAX_SANDBOX_OSDS: u64 = 64;
