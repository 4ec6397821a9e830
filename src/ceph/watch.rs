//! Watches the cluster from beside a cell: its health throughout, and the OSDs' counters at both ends.

use super::cluster::Cluster;
use super::health::Health;
use super::survey::Survey;
use crate::driver::measurement::Measurement;
use crate::driver::pacer::Clock;
use crate::model::results::{Event, OsdLoad};
use crate::model::units::Seconds;
use serde_json::json;
use std::collections::BTreeMap;
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::Duration;

const LOOK_EVERY_S: Seconds = 1.0;
const SLOW_ANSWER_S: Seconds = 2.0;
const MAX_EVENTS: usize = 100;

/// The mark of a cell during which PGs of any pool were backfilling or recovering.
pub const DATA_MOVED: &str = "the cluster was moving data between OSDs";

/// Which counters to read: the OSDs of `load` for their reads, those of `tier` for its hits.
#[derive(Default)]
pub struct WatchedOsds {
    pub load: Vec<u32>,
    pub tier: Vec<u32>,
}

impl WatchedOsds {
    pub fn all_load(survey: &Survey) -> Vec<u32> {
        [survey.slow.osds(), survey.fast.osds()].concat()
    }
}

#[derive(Default)]
struct Counters {
    /// When each was read, and its count.
    reads: BTreeMap<u32, (Seconds, u64)>,
    /// Hits and proxied reads.
    tier: Option<(u64, u64)>,
}

impl Counters {
    /// Stops at an OSD that does not answer, rather than wait for each of many in turn.
    fn read(cluster: &Cluster, wanted: &WatchedOsds, clock: Clock) -> Self {
        let dump = |osd: u32, logger: &str| {
            Some(cluster.osd(osd, json!({ "prefix": "perf dump", "logger": logger })).ok()?[logger].take())
        };
        let tier_of = |(hits, proxied): (u64, u64), &osd: &u32| {
            let counters = dump(osd, "osd")?;
            Some((hits + counters["op_cache_hit"].as_u64()?, proxied + counters["tier_proxy_read"].as_u64()?))
        };
        let tier = wanted.tier.iter().try_fold((0, 0), tier_of);
        let reads_of = |&osd: &u32| {
            Some((osd, (clock.now(), dump(osd, "bluestore")?["read_lat"]["avgcount"].as_u64()?)))
        };
        Self { tier, reads: wanted.load.iter().map_while(reads_of).collect() }
    }
}

pub struct Watch {
    stop: mpsc::Sender<()>,
    thread: JoinHandle<Measurement>,
}

impl Watch {
    pub fn start(cluster: &Cluster, wanted: WatchedOsds, clock: Clock) -> Self {
        let ((stop, stopped), cluster) = (mpsc::channel(), cluster.clone());
        let thread = std::thread::spawn(move || {
            let (mut seen, mut state, mut at_start) = (Measurement::default(), String::new(), None);
            loop {
                let wait_s =
                    if at_start.is_none() { (-clock.now()).clamp(0.0, LOOK_EVERY_S) } else { LOOK_EVERY_S };
                let last = stopped.recv_timeout(Duration::from_secs_f64(wait_s))
                    != Err(mpsc::RecvTimeoutError::Timeout);
                if at_start.is_none() && clock.now() >= 0.0 {
                    at_start = Some(Counters::read(&cluster, &wanted, clock));
                }
                if at_start.is_some() {
                    look(&cluster, clock, &mut state, &mut seen);
                }
                if last {
                    subtract(
                        &Counters::read(&cluster, &wanted, clock),
                        &at_start.unwrap_or_default(),
                        &mut seen,
                    );
                    return seen;
                }
            }
        });
        Self { stop, thread }
    }

    pub fn finish(self, measurement: &mut Measurement) {
        drop(self.stop);
        let seen = self.thread.join().unwrap_or_default();
        seen.marks.into_iter().for_each(|mark| measurement.mark(mark));
        measurement.events.extend(seen.events);
        (measurement.osds, measurement.tier_hit_ratio) = (seen.osds, seen.tier_hit_ratio);
    }
}

fn look(cluster: &Cluster, clock: Clock, state: &mut String, seen: &mut Measurement) {
    let at_s = clock.now();
    let health = Health::of(cluster).ok().filter(|_| clock.now() - at_s < SLOW_ANSWER_S);
    if health.as_ref().is_some_and(Health::is_moving_data) {
        seen.mark(DATA_MOVED.to_owned());
    }
    let troubles: Vec<(String, String)> = match health {
        Some(health) => health.degrading().cloned().collect(),
        None => {
            vec![("the monitor did not answer in time".to_owned(), "no answer from the monitor".to_owned())]
        }
    };
    let codes = troubles.iter().map(|trouble| trouble.0.as_str()).collect::<Vec<_>>().join(", ");
    if codes != *state && seen.events.len() < MAX_EVENTS {
        let text = if troubles.is_empty() {
            "recovered".to_owned()
        } else {
            troubles.iter().map(|trouble| trouble.1.as_str()).collect::<Vec<_>>().join("; ")
        };
        seen.events.push(Event { at_s, kind: "health".to_owned(), text });
    }
    troubles.iter().for_each(|trouble| seen.mark(format!("the cluster was degraded: {}", trouble.0)));
    *state = codes;
}

/// An OSD that restarted has lost its counts, and is left out.
fn subtract(end: &Counters, start: &Counters, seen: &mut Measurement) {
    let load = |(&osd, &(at, reads)): (&u32, &(Seconds, u64))| {
        let (since, before) = *start.reads.get(&osd)?;
        Some(OsdLoad {
            osd,
            reads_per_s: reads.checked_sub(before)? as f64 / (at - since),
            utilization: None,
        })
    };
    seen.osds = end.reads.iter().filter_map(load).collect();
    seen.tier_hit_ratio = end.tier.zip(start.tier).and_then(|(end, start)| {
        let (hits, proxied) = (end.0.checked_sub(start.0)?, end.1.checked_sub(start.1)?);
        (hits + proxied > 0).then(|| hits as f64 / (hits + proxied) as f64)
    });
}
