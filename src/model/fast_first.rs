//! `shards = "fast-first"`: the order of a PG's OSDs that keeps Ceph's reads off the slowest of them.
//!
//! Ceph reads the first k positions, so the slowest OSDs belong in the others.

use super::service::Nodes;
use super::units::Seconds;
use std::collections::BTreeMap;

/// Disks within this factor count as alike. Ranking those would put the load on a few, for nothing.
const ALIKE: f64 = 1.1;

#[derive(Clone)]
pub struct FastFirst {
    k: usize,
    /// Each OSD's mean time for a shard.
    times_s: BTreeMap<u32, Seconds>,
}

impl FastFirst {
    /// `ids` are what [`Self::order`] is to know the nodes by.
    pub fn new(k: usize, sizes: &[u64], nodes: &Nodes, ids: impl Iterator<Item = u32>) -> Self {
        let mean_bytes =
            sizes.iter().map(|&bytes| bytes as f64).sum::<f64>() / sizes.len().max(1) as f64;
        let shard_bytes = (mean_bytes / k as f64) as u64;
        let times_s = nodes
            .curves
            .iter()
            .map(|curve| curve.at(shard_bytes).mean_s);
        Self {
            k,
            times_s: ids.zip(times_s).collect(),
        }
    }

    /// It moves as few as it can, and none whose time is not known. Returns whether any moved.
    pub fn order(&self, osds: &mut [u32]) -> bool {
        let mut has_moved = false;
        loop {
            let timed = |at: usize| Some((*self.times_s.get(osds.get(at)?)?, at));
            let by_time = |a: &(Seconds, usize), b: &(Seconds, usize)| a.0.total_cmp(&b.0);
            let slowest_read = (0..self.k).filter_map(timed).max_by(by_time);
            let quickest_unread = (self.k..osds.len()).filter_map(timed).min_by(by_time);
            match slowest_read.zip(quickest_unread) {
                Some(((slow_s, from), (quick_s, to))) if slow_s > ALIKE * quick_s => {
                    osds.swap(from, to)
                }
                _ => return has_moved,
            }
            has_moved = true;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    #[test]
    fn no_osd_that_is_read_is_much_slower_than_one_that_is_not_and_like_ones_stay() {
        let mut random = crate::model::seed::stream(1, "fast first");
        for spread in [1.09, 3.0].repeat(200) {
            let n = random.random_range(2..12);
            let k = random.random_range(1..n);
            let times_s = (0..n as u32).map(|osd| (osd, random.random_range(1.0..spread)));
            let order = FastFirst {
                k,
                times_s: times_s.collect(),
            };
            let mut osds = Vec::from_iter(0..n as u32);
            assert!(!order.order(&mut osds) || spread > ALIKE);
            for (read, unread) in (0..k).flat_map(|a| (k..n).map(move |b| (a, b))) {
                assert!(order.times_s[&osds[read]] <= ALIKE * order.times_s[&osds[unread]]);
            }
            assert!(!order.order(&mut osds));
            osds.sort_unstable();
            assert!(osds.into_iter().eq(0..n as u32));
        }
    }
}
