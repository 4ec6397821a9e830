//! What the OSDs count of their own work.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::cluster::Cluster;

/// How often something happened, and the time that it took in all.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Timed {
    pub count: u64,
    sum_s: f64,
}

impl Timed {
    fn of(counter: &Value) -> Option<Self> {
        Some(Self {
            count: counter["avgcount"].as_u64()?,
            sum_s: counter["sum"].as_f64()?,
        })
    }

    fn since(self, start: Self) -> Option<Self> {
        Some(Self {
            count: self.count.checked_sub(start.count)?,
            sum_s: self.sum_s - start.sum_s,
        })
    }

    pub fn mean_ms(self) -> Option<f64> {
        (self.count > 0).then(|| 1e3 * self.sum_s / self.count as f64)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct StoreCounters {
    pub reads: Timed,
    pub writes: Timed,
    pub bytes_from_memory: u64,
    pub bytes_from_disk: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct OsdCounters {
    /// Only BlueStore has these.
    pub store: Option<StoreCounters>,
    /// From a message's arrival until one of the OSD's threads took it up.
    pub queue: Timed,
    /// These three are 0 unless all of the OSD's counters were asked for.
    pub client_reads: u64,
    pub tier_hits: u64,
    pub tier_proxied: u64,
}

impl StoreCounters {
    /// Ceph 16 has the second of each pair of names.
    fn of(store: &Value) -> Option<Self> {
        let either = |new: &str, old: &str| store.get(new).or(store.get(old));
        Some(Self {
            reads: Timed::of(&store["read_lat"])?,
            writes: Timed::of(either("txc_commit_lat", "commit_lat")?)?,
            bytes_from_memory: either("buffer_hit_bytes", "bluestore_buffer_hit_bytes")?
                .as_u64()?,
            bytes_from_disk: either("buffer_miss_bytes", "bluestore_buffer_miss_bytes")?
                .as_u64()?,
        })
    }

    fn since(self, start: Self) -> Option<Self> {
        Some(Self {
            reads: self.reads.since(start.reads)?,
            writes: self.writes.since(start.writes)?,
            bytes_from_memory: self
                .bytes_from_memory
                .checked_sub(start.bytes_from_memory)?,
            bytes_from_disk: self.bytes_from_disk.checked_sub(start.bytes_from_disk)?,
        })
    }
}

const QUEUE: &str = "op_before_dequeue_op_lat";

impl OsdCounters {
    /// It takes two commands. The OSD's own counters are many, so it is asked for them all only where that is needed.
    pub fn read(cluster: &Cluster, osd: u32, in_full: bool) -> Result<Self> {
        let mut of_osd = json!({ "prefix": "perf dump", "logger": "osd" });
        if !in_full {
            of_osd["counter"] = QUEUE.into();
        }
        let own = cluster.osd(osd, of_osd)?["osd"].take();
        let store = cluster.osd(osd, json!({ "prefix": "perf dump", "logger": "bluestore" }))?;
        Ok(Self {
            store: StoreCounters::of(&store["bluestore"]),
            queue: Timed::of(&own[QUEUE]).context("this release of Ceph names them otherwise")?,
            client_reads: own["op_r"].as_u64().unwrap_or(0),
            tier_hits: own["op_cache_hit"].as_u64().unwrap_or(0),
            tier_proxied: own["tier_proxy_read"].as_u64().unwrap_or(0),
        })
    }

    /// It is None for an OSD that has restarted, and so has lost its counts.
    fn since(self, start: Self) -> Option<Self> {
        Some(Self {
            store: self
                .store
                .zip(start.store)
                .and_then(|(now, start)| now.since(start)),
            queue: self.queue.since(start.queue)?,
            client_reads: self.client_reads.checked_sub(start.client_reads)?,
            tier_hits: self.tier_hits.checked_sub(start.tier_hits)?,
            tier_proxied: self.tier_proxied.checked_sub(start.tier_proxied)?,
        })
    }
}

/// Those of each OSD that answered.
#[derive(Default)]
pub struct Counters(pub BTreeMap<u32, OsdCounters>);

impl Counters {
    pub fn read(cluster: &Cluster, osds: &[u32], in_full: &[u32]) -> Self {
        let answers = cluster.side_by_side(osds, |osd| {
            OsdCounters::read(cluster, osd, in_full.contains(&osd))
        });
        Self(
            osds.iter()
                .zip(answers)
                .filter_map(|(&osd, answer)| Some((osd, answer.ok()?)))
                .collect(),
        )
    }

    pub fn since(&self, start: &Self) -> Self {
        let since =
            |(&osd, now): (&u32, &OsdCounters)| Some((osd, now.since(*start.0.get(&osd)?)?));
        Self(self.0.iter().filter_map(since).collect())
    }
}

/// What a report should say where this OSD's counters are missing.
pub fn why_left_out(cluster: &Cluster, osd: u32) -> Option<String> {
    match OsdCounters::read(cluster, osd, false) {
        Ok(OsdCounters { store: Some(_), .. }) => None,
        Ok(_) => Some(
            "the OSDs' counters are left out, since only BlueStore has those of the store"
                .to_owned(),
        ),
        Err(error) => Some(format!("the OSDs' counters are left out: {error:#}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_of_each_release_give_the_same_means_and_a_restart_gives_none() {
        for (commit, prefix) in [("txc_commit_lat", ""), ("commit_lat", "bluestore_")] {
            let after = |count: u32| {
                let timed = json!({ "avgcount": count, "sum": 0.002 * f64::from(count * count) });
                let (hits, misses) = (
                    format!("{prefix}buffer_hit_bytes"),
                    format!("{prefix}buffer_miss_bytes"),
                );
                StoreCounters::of(
                    &json!({ "read_lat": timed, commit: timed, hits: count, misses: 3 * count }),
                )
                .unwrap()
            };
            let between = after(3).since(after(1)).unwrap();
            assert!(
                (between.reads.mean_ms().unwrap() - 8.0).abs() < 1e-9
                    && between.writes == between.reads
            );
            assert_eq!((between.bytes_from_memory, between.bytes_from_disk), (2, 6));
            assert_eq!(after(1).since(after(3)), None);
        }
    }
}
