//! Watches the cluster from beside a cell: its health throughout, and the OSDs' counters at both
//! ends.

use crate::ceph::cluster::Cluster;
use crate::ceph::health::{Check, Health};
use crate::engine::measurement::Measurement;
use crate::engine::pacer::Clock;
use crate::model::remark::Mark;
use crate::model::remark::Remark;
use crate::model::units::Seconds;
use crate::results::{Event, OsdLoad};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

const LOOK_EVERY_S: Seconds = 1.0;
const SLOW_ANSWER_S: Seconds = 2.0;
const MAX_EVENTS: usize = 100;

/// The OSDs whose counters are read: those of `load` for their reads, those of `tier` for its hits.
#[derive(Default)]
pub struct WatchedOsds {
    pub load: Vec<u32>,
    pub tier: Vec<u32>,
}

#[derive(Default)]
pub struct Observed {
    /// The codes of the health checks that were raised at any look.
    pub checks: Vec<String>,
    /// Whether PGs of any pool were backfilling or recovering.
    pub moved_data: bool,
    pub lost_an_osd: bool,
    pub osds: Vec<OsdLoad>,
    events: Vec<Event>,
    tier_hit_ratio: Option<f64>,
    /// The health checks that were raised at the last look.
    raised: Vec<String>,
}

pub struct Watch {
    stop: mpsc::Sender<()>,
    thread: JoinHandle<Observed>,
}

impl Watch {
    pub fn start(cluster: &Cluster, osds: WatchedOsds, clock: Clock) -> Self {
        let (stop, stopped) = mpsc::channel();
        let cluster = cluster.clone();
        let thread = std::thread::spawn(move || watch(&cluster, &osds, clock, &stopped));
        Self { stop, thread }
    }

    pub fn finish(self) -> Observed {
        drop(self.stop);
        self.thread.join().unwrap_or_default()
    }
}

fn watch(cluster: &Cluster, osds: &WatchedOsds, clock: Clock, stopped: &Receiver<()>) -> Observed {
    let is_stopped_within = |wait_s: Seconds| {
        stopped.recv_timeout(Duration::from_secs_f64(wait_s.max(0.0)))
            != Err(RecvTimeoutError::Timeout)
    };
    let mut observed = Observed::default();
    let mut is_stopped = is_stopped_within(-clock.now());
    if is_stopped && clock.now() < 0.0 {
        return observed;
    }
    let at_start = Counters::read(cluster, osds, clock);
    observed.look(cluster, clock);
    while !is_stopped {
        is_stopped = is_stopped_within(LOOK_EVERY_S);
        observed.look(cluster, clock);
    }
    let at_end = Counters::read(cluster, osds, clock);
    observed.osds = at_end.loads_since(&at_start);
    observed.tier_hit_ratio = at_end.tier_hit_ratio_since(&at_start);
    observed
}

pub fn mark_of_moved_data() -> Remark<Mark> {
    Mark::DataMoved.saying("the cluster was moving data between OSDs")
}

impl Observed {
    fn marks(&self) -> Vec<Remark<Mark>> {
        let degraded = |code| Mark::Degraded.saying(format!("the cluster was degraded: {code}"));
        let moved = self.moved_data.then(mark_of_moved_data);
        moved
            .into_iter()
            .chain(self.checks.iter().map(degraded))
            .collect()
    }

    pub fn add_to(&self, measurement: &mut Measurement) {
        measurement.marks.extend(self.marks());
        measurement.events.extend_from_slice(&self.events);
        measurement.osds = self.osds.clone();
        measurement.tier_hit_ratio = self.tier_hit_ratio;
    }

    fn look(&mut self, cluster: &Cluster, clock: Clock) {
        let at_s = clock.now();
        let troubles: Vec<Check> = match Health::of(cluster) {
            Ok(health) if clock.now() - at_s < SLOW_ANSWER_S => {
                self.moved_data |= health.is_moving_data();
                self.lost_an_osd |= health.has_osd_down();
                health.degrading().cloned().collect()
            }
            _ => vec![Check {
                code: "the monitor did not answer in time".to_owned(),
                summary: "no answer from the monitor".to_owned(),
            }],
        };
        let raised: Vec<String> = troubles.iter().map(|check| check.code.clone()).collect();
        if raised != self.raised && self.events.len() < MAX_EVENTS {
            let summaries: Vec<&str> = troubles
                .iter()
                .map(|check| check.summary.as_str())
                .collect();
            let text = if troubles.is_empty() {
                "recovered".to_owned()
            } else {
                summaries.join("; ")
            };
            self.events.push(Event {
                at_s,
                kind: "health".to_owned(),
                text,
            });
        }
        for code in &raised {
            if !self.checks.contains(code) {
                self.checks.push(code.clone());
            }
        }
        self.raised = raised;
    }
}

struct ReadCount {
    at: Seconds,
    reads: u64,
}

#[derive(Clone, Copy, Default)]
struct TierCount {
    hits: u64,
    proxied: u64,
}

struct Counters {
    by_osd: BTreeMap<u32, ReadCount>,
    tier: Option<TierCount>,
}

fn perf_dump(cluster: &Cluster, osd: u32, logger: &str) -> Option<Value> {
    let mut answer = cluster
        .osd(osd, json!({ "prefix": "perf dump", "logger": logger }))
        .ok()?;
    Some(answer[logger].take())
}

fn count_tier(cluster: &Cluster, osds: &[u32]) -> Option<TierCount> {
    let mut total = TierCount::default();
    for &osd in osds {
        let counters = perf_dump(cluster, osd, "osd")?;
        total.hits += counters["op_cache_hit"].as_u64()?;
        total.proxied += counters["tier_proxy_read"].as_u64()?;
    }
    Some(total)
}

impl Counters {
    /// Stops at an OSD that does not answer, rather than wait for each of many in turn.
    fn read(cluster: &Cluster, osds: &WatchedOsds, clock: Clock) -> Self {
        let count_reads = |&osd: &u32| {
            let at = clock.now();
            let reads = perf_dump(cluster, osd, "bluestore")?["read_lat"]["avgcount"].as_u64()?;
            Some((osd, ReadCount { at, reads }))
        };
        Self {
            tier: count_tier(cluster, &osds.tier),
            by_osd: osds.load.iter().map_while(count_reads).collect(),
        }
    }

    /// An OSD that restarted has lost its counts, and is left out.
    fn loads_since(&self, start: &Self) -> Vec<OsdLoad> {
        let load = |(&osd, now): (&u32, &ReadCount)| {
            let before = start.by_osd.get(&osd)?;
            let reads = now.reads.checked_sub(before.reads)?;
            Some(OsdLoad {
                osd,
                reads_per_s: reads as f64 / (now.at - before.at),
                utilization: None,
            })
        };
        self.by_osd.iter().filter_map(load).collect()
    }

    fn tier_hit_ratio_since(&self, start: &Self) -> Option<f64> {
        let hits = self.tier?.hits.checked_sub(start.tier?.hits)?;
        let proxied = self.tier?.proxied.checked_sub(start.tier?.proxied)?;
        (hits + proxied > 0).then(|| hits as f64 / (hits + proxied) as f64)
    }
}
