//! What else the client's machine is doing, from the kernel's counters.

use crate::model::host::HostLoad;
use anyhow::Result;
use procfs::process::{Stat, StatFlags};
use procfs::{CpuInfo, CpuPressure, Current, CurrentSI, KernelStats};
use std::collections::HashMap;
use std::time::Instant;

/// Stolen time is set against at least this share of the machine, since an idle one has almost
/// nothing to steal from.
const LEAST_BUSY_SHARE: f64 = 0.25;

pub struct HostCounters {
    at: Instant,
    cores: f64,
    idle_s: f64,
    stolen_s: f64,
    /// The time in which some thread waited for a core, where the kernel counts that.
    stalled_s: Option<f64>,
    /// The CPU time of each of our own processes.
    own_s: HashMap<i32, f64>,
}

fn seconds(ticks: u64) -> f64 {
    ticks as f64 / procfs::ticks_per_second() as f64
}

fn is_ceph(process: &Stat) -> bool {
    process.comm.starts_with("ceph-") || process.comm == "radosgw"
}

/// The times of all whose work may follow from the strategy: this process, Ceph's daemons, the
/// supervisor that started them and emulates their disks, and the kernel's threads.
fn own_times() -> Option<HashMap<i32, f64>> {
    let processes = procfs::process::all_processes().ok()?.flatten();
    let all: Vec<Stat> = processes
        .filter_map(|process| process.stat().ok())
        .collect();
    let supervisors: Vec<i32> = all
        .iter()
        .filter(|process| is_ceph(process))
        .map(|daemon| daemon.ppid)
        .collect();
    let is_own = |process: &&Stat| {
        process.pid as u32 == std::process::id()
            || is_ceph(process)
            || process.flags & StatFlags::PF_KTHREAD.bits() != 0
            || supervisors.contains(&process.pid)
    };
    let time = |process: &Stat| (process.pid, seconds(process.utime + process.stime));
    Some(all.iter().filter(is_own).map(time).collect())
}

/// Describes this machine's cores for a report.
pub fn describe() -> Result<String> {
    let info = CpuInfo::current().ok();
    let model = info.as_ref().and_then(|info| info.model_name(0));
    let cores = std::thread::available_parallelism()?;
    Ok(format!(
        "{cores} cores, {}",
        model.unwrap_or(std::env::consts::ARCH)
    ))
}

impl HostCounters {
    /// Returns None where /proc lacks the counters.
    pub fn read() -> Option<Self> {
        let own_s = own_times()?;
        let at = Instant::now();
        let KernelStats {
            total, cpu_time, ..
        } = KernelStats::current().ok()?;
        Some(Self {
            at,
            cores: cpu_time.len().max(1) as f64,
            idle_s: seconds(total.idle + total.iowait?),
            stolen_s: seconds(total.steal?),
            stalled_s: CpuPressure::current()
                .ok()
                .map(|pressure| pressure.some.total as f64 / 1e6),
            own_s,
        })
    }

    /// Busy time is what idle time leaves, since the kernel counts the one exactly and only samples
    /// the other.
    pub fn load_since(&self) -> Option<HostLoad> {
        let now = Self::read()?;
        let elapsed_s = (now.at - self.at).as_secs_f64();
        let all_s = elapsed_s * self.cores;
        let wanted_s = all_s - (now.idle_s - self.idle_s);
        let stolen_s = now.stolen_s - self.stolen_s;
        let mut own_s = 0.0;
        for (id, cpu_s) in &now.own_s {
            own_s += cpu_s - self.own_s.get(id).unwrap_or(&0.0);
        }
        // The times are in whole ticks, for each core.
        let rounding_s = self.cores * seconds(2);
        let stalled_s = now
            .stalled_s
            .zip(self.stalled_s)
            .map(|(now, before)| now - before);
        Some(HostLoad {
            outside_share: ((wanted_s - stolen_s - own_s - rounding_s) / all_s).max(0.0),
            stolen_share: stolen_s / wanted_s.max(LEAST_BUSY_SHARE * all_s),
            cpu_pressure: stalled_s.map(|stalled_s| stalled_s / elapsed_s),
            disk_lateness_ms: None,
        })
    }
}
