//! Whether a cell held its latency target, and if it did not, what limited it.

use crate::engine::Failure;
use crate::experiment::job::Job;
use crate::model::capacity::{Bottleneck, Probe, Target};
use crate::model::remark::Mark;
use crate::model::service::Nodes;
use crate::results::servers::OsdLoad;
use crate::results::testbed::Testbed;
use crate::results::{Cell, overload};
use crate::stats::compare::mean;

/// From this share of the mean latency on, the driver's lag is the trouble.
const LAG_SHARE: f64 = 0.2;
/// A disk that is busy for less of the time has no queue to speak of.
const IDLE_BELOW: f64 = 0.2;
/// Above this, a disk is the limit even on a machine that is short of cores.
const SATURATED: f64 = 0.85;
/// The busiest OSD is the limit by itself where the mean of its class is under this share of it.
const EVEN_SHARE: f64 = 0.75;

pub fn judge(job: &Job, mut target: Target, cell: &Cell, testbed: &Testbed) -> Probe {
    let workload = &job.point.workload;
    let cut_short = cell.has_mark(Mark::CutShort);
    let is_sound = cell.requests.failed == 0 && !cut_short && overload::sign(cell).is_none();
    let latencies = cell.operations.values().flat_map(|stats| &stats.latency_ms);
    let headroom = latencies
        .filter_map(|latency| target.headroom(latency))
        .reduce(f64::min);
    let holds = is_sound && headroom.is_none_or(|headroom| headroom >= 0.0);
    let load = Load::of(job, cell, testbed);
    // How long the search took over it is no part of what runs are compared by.
    target.confirm = None;
    Probe {
        target,
        rate_per_s: job
            .step
            .map_or(workload.mean_rate(), |step| step.rate_per_s),
        speedup: workload.replay.as_ref().map(|replay| replay.speedup),
        holds,
        headroom: headroom.filter(|&headroom| is_sound || headroom < 0.0),
        limited_by: (!holds).then(|| bottleneck(cell, load.as_ref(), testbed)),
        busiest_osd: load.map(|load| load.busiest_osd),
        cut_short,
        confirms: job.step.is_some_and(|step| step.runtime_s.is_some()),
        for_curve: false,
        is_last: false,
    }
}

struct Load {
    busiest_osd: u32,
    /// The busiest OSD's utilization, where that is known.
    utilization: Option<f64>,
    /// The mean load of its class over its own.
    evenness: f64,
}

impl Load {
    /// Real disks do not say how busy they are, so there it is their reads times their calibrated
    /// time, or their reads alone.
    fn of(job: &Job, cell: &Cell, testbed: &Testbed) -> Option<Self> {
        let workload = &job.point.workload;
        let object_bytes = workload.total_bytes() / workload.sizes.len() as u64;
        let read_bytes = workload
            .read_bytes
            .map_or(object_bytes, |bytes| bytes.min(object_bytes));
        let slow = Nodes::from_table(&testbed.service_times, false);
        let fast = Nodes::from_table(&testbed.service_times, true);
        let shard_bytes = read_bytes / job.point.campaign.profile.code.k as u64;
        let utilization = |load: &OsdLoad| {
            let time_s = |nodes: &Nodes, bytes: u64| {
                Some(nodes.curves[nodes.index_of(load.osd)?].at(bytes).mean_s)
            };
            let calibrated = || {
                Some(load.reads_per_s * time_s(&slow, shard_bytes).or(time_s(&fast, read_bytes))?)
            };
            load.utilization.or_else(calibrated)
        };
        let are_timed = cell.osds.iter().any(|load| utilization(load).is_some());
        let weight = |load: &OsdLoad| {
            if are_timed {
                utilization(load).unwrap_or(0.0)
            } else {
                load.reads_per_s
            }
        };
        let busiest = cell
            .osds
            .iter()
            .max_by(|a, b| weight(a).total_cmp(&weight(b)))?;
        let class = |id: u32| {
            testbed
                .osds
                .iter()
                .find(|osd| osd.id == id)
                .map(|osd| &osd.class)
        };
        let peers = cell
            .osds
            .iter()
            .filter(|load| class(load.osd) == class(busiest.osd) && weight(load) > 0.0);
        Some(Self {
            busiest_osd: busiest.osd,
            utilization: utilization(busiest),
            evenness: mean(&peers.map(weight).collect::<Vec<_>>()) / weight(busiest),
        })
    }
}

fn bottleneck(cell: &Cell, load: Option<&Load>, testbed: &Testbed) -> Bottleneck {
    let utilization = load.and_then(|load| load.utilization);
    let is_saturated = utilization.is_some_and(|utilization| utilization > SATURATED);
    let lags = cell
        .dispatch_lag_ms
        .zip(cell.latency_ms)
        .is_some_and(|(lag, latency)| lag.mean > LAG_SHARE * latency.mean);
    let lags = lags || cell.has_mark(Mark::SendersBehind);
    let is_strained = cell.host.is_some_and(|host| host.is_short_of_cores());
    let has_shed = cell.errors.contains_key(Failure::Shed.name());
    if !is_saturated && (lags || is_strained || has_shed || cell.is_disturbed()) {
        return Bottleneck::Client;
    }
    if !is_saturated && cell.requests.failed > 0 {
        return Bottleneck::Failures;
    }
    match load {
        None if testbed.osds.is_empty() => Bottleneck::Server,
        _ if utilization.is_some_and(|utilization| utilization < IDLE_BELOW) => Bottleneck::Latency,
        Some(load) if load.evenness < EVEN_SHARE => Bottleneck::HotOsd,
        _ => Bottleneck::Disks,
    }
}
