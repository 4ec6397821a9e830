//! Which OSDs hold an object, and how to address one chosen OSD.
//!
//! The monitor is asked once per placement group. Names are hashed to groups here, as Ceph does it,
//! and the result is checked against the monitor's own answer.

use super::pg_map::{PgMap, pg_of};
use crate::model::layout::{Layout, ObjectId};
use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;

/// Keys in different placement groups for each OSD, so that its chunks do not all share one lock.
const KEYS_PER_OSD: usize = 16;

pub fn object_name(object: ObjectId) -> String {
    format!("o{object}")
}

impl PgMap {
    fn group(&self, name: &str) -> usize {
        pg_of(name, self.up.len())
    }

    /// `osds` lists the OSD of each node.
    pub fn layout(&self, sizes: &[u64], n: usize, k: usize, osds: &[u32]) -> Result<Layout> {
        let nodes = |group: &Vec<u32>| {
            group
                .iter()
                .map(|osd| osds.binary_search(osd).ok().map(|node| node as u32))
                .collect::<Option<Vec<u32>>>()
        };
        let groups: Option<Vec<Vec<u32>>> =
            self.up.iter().map(|group| nodes(group).filter(|nodes| nodes.len() == n)).collect();
        let groups = groups.context(
            "CRUSH put a placement group on too few OSDs, or on one without service times; calibrate again",
        )?;
        let mut layout = Layout::new(osds.len());
        (0..)
            .zip(sizes)
            .for_each(|(object, &bytes)| layout.push(bytes, k, &groups[self.group(&object_name(object))]));
        Ok(layout)
    }

    /// For a size-1 pool: locator keys that lead to each of `osds`.
    pub fn keys(&self, osds: &[u32]) -> Result<Vec<Vec<String>>> {
        let all = keys_by_osd(self);
        let keys_of = |osd: &u32| {
            let keys: Vec<String> =
                all.get(osd).into_iter().flatten().map(|&key| key_name(key)).take(KEYS_PER_OSD).collect();
            ensure!(
                !keys.is_empty(),
                "CRUSH gives osd.{osd} no placement group of the chunk pool; check that it is up, and its weight"
            );
            Ok(keys)
        };
        osds.iter().map(keys_of).collect()
    }
}

pub fn key_name(key: u32) -> String {
    format!("k{key}")
}

/// For a size-1 pool: the locator keys that lead to each OSD, one for each of its PGs.
pub fn keys_by_osd(map: &PgMap) -> BTreeMap<u32, Vec<u32>> {
    let mut by_pg = BTreeMap::new();
    for key in 0..20 * map.up.len() as u32 {
        by_pg.entry(pg_of(&key_name(key), map.up.len())).or_insert(key);
    }
    let mut by_osd: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
    for (pg, key) in by_pg {
        if let [osd] = map.up[pg][..] {
            by_osd.entry(osd).or_default().push(key);
        }
    }
    by_osd
}
