//! What else the client's machine is doing, from the kernel's counters.

use crate::model::host::HostLoad;
use anyhow::Result;
use std::collections::HashMap;
use std::time::Instant;

/// The unit of the times in /proc, on every architecture that Ceph runs on.
const TICKS_PER_S: f64 = 100.0;
/// The flag of a kernel thread.
const PF_KTHREAD: u64 = 0x0020_0000;
/// Stolen time is set against at least this share of the machine, since an idle one has almost
/// nothing to steal from.
const LEAST_BUSY_SHARE: f64 = 0.25;

pub struct HostCounters {
    at: Instant,
    cores: f64,
    idle_s: f64,
    stolen_s: f64,
    /// During which some thread waited for a core. None where the kernel does not count that.
    stalled_s: Option<f64>,
    /// By process.
    own_s: HashMap<u32, f64>,
}

struct ProcessTime {
    id: u32,
    parent: u32,
    is_ceph: bool,
    is_kernel: bool,
    cpu_s: f64,
}

fn process_time(id: u32) -> Option<ProcessTime> {
    let stat = std::fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    let (name, rest) = stat.split_once('(')?.1.rsplit_once(')')?;
    let fields: Vec<&str> = rest.split_whitespace().collect();
    let number = |index: usize| fields.get(index)?.parse::<u64>().ok();
    Some(ProcessTime {
        id,
        parent: number(1)? as u32,
        is_ceph: name.starts_with("ceph-") || name == "radosgw",
        is_kernel: number(6)? & PF_KTHREAD != 0,
        cpu_s: (number(11)? + number(12)?) as f64 / TICKS_PER_S,
    })
}

/// All whose work may follow from the strategy: this process, Ceph's daemons, the supervisor that
/// started them and emulates their disks, and the kernel's threads.
fn own_times() -> Option<HashMap<u32, f64>> {
    let entries = std::fs::read_dir("/proc").ok()?.flatten();
    let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let all: Vec<ProcessTime> = ids.filter_map(process_time).collect();
    let daemons = all.iter().filter(|process| process.is_ceph);
    let supervisors: Vec<u32> = daemons.map(|daemon| daemon.parent).collect();
    let is_own = |process: &&ProcessTime| {
        process.id == std::process::id()
            || process.is_ceph
            || process.is_kernel
            || supervisors.contains(&process.id)
    };
    Some(
        all.iter()
            .filter(is_own)
            .map(|process| (process.id, process.cpu_s))
            .collect(),
    )
}

fn stalled_s() -> Option<f64> {
    let pressure = std::fs::read_to_string("/proc/pressure/cpu").ok()?;
    let (_, microseconds) = pressure.lines().next()?.split_once("total=")?;
    Some(microseconds.trim().parse::<f64>().ok()? / 1e6)
}

/// Its cores, for a report.
pub fn describe() -> Result<String> {
    let cpuinfo = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpuinfo
        .lines()
        .find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim()))
        .unwrap_or(std::env::consts::ARCH);
    Ok(format!(
        "{} cores, {model}",
        std::thread::available_parallelism()?
    ))
}

impl HostCounters {
    /// None where /proc does not have them.
    pub fn read() -> Option<Self> {
        let own_s = own_times()?;
        let at = Instant::now();
        let stat = std::fs::read_to_string("/proc/stat").ok()?;
        let totals: Vec<&str> = stat.lines().next()?.split_whitespace().collect();
        let seconds = |index: usize| Some(totals.get(index)?.parse::<f64>().ok()? / TICKS_PER_S);
        Some(Self {
            at,
            cores: (stat.lines().filter(|line| line.starts_with("cpu")).count() - 1).max(1) as f64,
            idle_s: seconds(4)? + seconds(5)?,
            stolen_s: seconds(8)?,
            stalled_s: stalled_s(),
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
        let rounding_s = 2.0 * self.cores / TICKS_PER_S;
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
