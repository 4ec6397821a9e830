//! How disturbed the client's machine was during a cell.

use super::remark::Remark;
use super::units::Span;
use crate::model::remark::Mark;
use serde::{Deserialize, Serialize};

const DEFAULT_MAX_OUTSIDE_LOAD: f64 = 0.15;
/// Above these, the machine and not the disks set the latency.
const MAX_CPU_PRESSURE: f64 = 0.6;
const MAX_DISK_LATENESS_MS: f64 = 3.0;

/// The last attempt stands, and is marked if it was disturbed too.
const MAX_ATTEMPTS: u32 = 4;

/// Whether the attempt of this number, if it was disturbed, may be followed by another.
pub fn allows_another_attempt(number: u32, is_patient: bool) -> bool {
    is_patient || number < MAX_ATTEMPTS
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct HostLimits {
    /// The limit on `outside_share` and `stolen_share` together. From 1 up, nothing is a
    /// disturbance.
    pub max_outside_load: Option<f64>,
    /// How long a cell is waited for and measured again, where that is more than usual.
    pub patience: Option<Span>,
}

impl HostLimits {
    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub fn patience(&self) -> std::time::Duration {
        self.patience.unwrap_or_default().duration()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct HostLoad {
    /// The share of all cores that other programs took.
    pub outside_share: f64,
    /// The share of the time that the machine wanted and its hypervisor withheld.
    pub stolen_share: f64,
    /// The share of the time in which some thread waited for a core.
    pub cpu_pressure: Option<f64>,
    /// How long after their time the emulated disks answered reads, on average.
    pub disk_lateness_ms: Option<f64>,
}

impl HostLoad {
    pub fn outside_load(&self) -> f64 {
        (self.outside_share + self.stolen_share).min(1.0)
    }

    /// What no strategy can cause, so that measuring again for it favours none.
    pub fn disturbance(&self, limits: HostLimits) -> Option<Remark<Mark>> {
        let limit = limits.max_outside_load.unwrap_or(DEFAULT_MAX_OUTSIDE_LOAD);
        (self.outside_load() > limit).then(|| {
            Mark::HostBusy.saying(format!(
                "the client's machine was busy: other programs took {:.0}% of its cores, and its \
                 hypervisor {:.0}% of its time",
                100.0 * self.outside_share,
                100.0 * self.stolen_share
            ))
        })
    }

    pub fn is_short_of_cores(&self) -> bool {
        self.cpu_pressure
            .is_some_and(|share| share > MAX_CPU_PRESSURE)
    }

    /// What a strategy's own work may have caused. Measuring again for it would keep only that
    /// strategy's lucky attempts.
    pub fn strains(&self) -> Vec<Remark<Mark>> {
        let mut strains = Vec::new();
        if let Some(pressure) = self.cpu_pressure.filter(|_| self.is_short_of_cores()) {
            strains.push(Mark::ShortOfCores.saying(format!(
                "the client's machine was short of cores: some thread waited for one {:.0}% of the \
                 time",
                100.0 * pressure
            )));
        }
        if let Some(late_ms) = self
            .disk_lateness_ms
            .filter(|&ms| ms > MAX_DISK_LATENESS_MS)
        {
            strains.push(Mark::DisksLate.saying(format!(
                "the emulated disks answered {late_ms:.1} ms late on average"
            )));
        }
        strains
    }
}
