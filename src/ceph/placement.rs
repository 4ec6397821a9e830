//! Which OSDs hold an object, and how to address one chosen OSD.
//!
//! The monitor is asked once per placement group. Names are hashed to groups here, as Ceph does it,
//! and the result is checked against the monitor's own answer.

use super::cluster::{Cluster, items, text};
use crate::model::layout::{Layout, ObjectId};
use anyhow::{Context, Result, ensure};
use serde_json::json;
use std::collections::BTreeMap;

/// Keys in different placement groups for each OSD, so that its chunks do not all share one lock.
const KEYS_PER_OSD: usize = 16;

pub fn object_name(object: ObjectId) -> String {
    format!("o{object}")
}

/// Each placement group's OSDs, in shard order.
#[derive(Clone, Debug, PartialEq)]
pub struct PgMap(Vec<Vec<u32>>);

impl PgMap {
    pub fn read(cluster: &Cluster, pool: &str) -> Result<Self> {
        let osds = |answer: &serde_json::Value| {
            items(&answer["up"])
                .iter()
                .filter_map(|osd| u32::try_from(osd.as_u64()?).ok())
                .collect::<Vec<u32>>()
        };
        let locate = |name: &str| cluster.mon(json!({ "prefix": "osd map", "pool": pool, "object": name }));
        let pool_id = locate("o0")?["pgid"]
            .as_str()
            .and_then(|pgid| Some(pgid.split_once('.')?.0.to_owned()))
            .context("Ceph gave no PG")?;
        let count = super::pools::pg_count(cluster, pool)?;
        let group = |pg: u32| {
            cluster
                .mon(json!({ "prefix": "pg map", "pgid": format!("{pool_id}.{pg:x}") }))
                .map(|answer| osds(&answer))
        };
        let map = Self((0..count).map(group).collect::<Result<_>>()?);
        for name in ["o0", "o1234567", "a name of more than twelve bytes"] {
            let expected = format!("{pool_id}.{:x}", map.group(name));
            ensure!(
                text(&locate(name)?["pgid"]) == expected,
                "the pool {pool} hashes names in a way that sprout does not know; please report this"
            );
        }
        Ok(map)
    }

    /// Ceph's `ceph_stable_mod` of the name's hash.
    fn group(&self, name: &str) -> usize {
        let (hash, mask) = (jenkins(name.as_bytes()) as usize, self.0.len().next_power_of_two() - 1);
        if hash & mask < self.0.len() { hash & mask } else { hash & (mask >> 1) }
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
            self.0.iter().map(|group| nodes(group).filter(|nodes| nodes.len() == n)).collect();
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
        let mut by_group = BTreeMap::new();
        for key in (0..20 * self.0.len()).map(|number| format!("k{number}")) {
            by_group.entry(self.group(&key)).or_insert(key);
        }
        let keys_of = |osd: &u32| {
            let keys: Vec<String> = by_group
                .iter()
                .filter(|(group, _)| self.0[**group] == [*osd])
                .map(|(_, key)| key.clone())
                .take(KEYS_PER_OSD)
                .collect();
            ensure!(
                !keys.is_empty(),
                "CRUSH gives osd.{osd} no placement group of the chunk pool; check that it is up, and its weight"
            );
            Ok(keys)
        };
        osds.iter().map(keys_of).collect()
    }
}

/// Bob Jenkins's 1996 hash, which Ceph calls rjenkins.
fn jenkins(bytes: &[u8]) -> u32 {
    let mut state: [u32; 3] = [0x9E37_79B9, 0x9E37_79B9, 0];
    let mut absorb = |block: &[u8; 12], length: u32| {
        let words = block.as_chunks::<4>().0.iter().map(|word| u32::from_le_bytes(*word));
        state.iter_mut().zip(words).for_each(|(part, word)| *part = part.wrapping_add(word));
        state[2] = state[2].wrapping_add(length);
        for (round, shift) in [13, 8, 13, 12, 16, 5, 3, 10, 15].into_iter().enumerate() {
            let (next, last) = (state[(round + 1) % 3], state[(round + 2) % 3]);
            let stirred = if round % 3 == 1 { last << shift } else { last >> shift };
            state[round % 3] = state[round % 3].wrapping_sub(next).wrapping_sub(last) ^ stirred;
        }
    };
    let (blocks, rest) = bytes.as_chunks::<12>();
    blocks.iter().for_each(|block| absorb(block, 0));
    // The third word's low byte is left to the length.
    let mut tail = [0; 12];
    rest.iter().enumerate().for_each(|(at, &byte)| tail[at + usize::from(at >= 8)] = byte);
    absorb(&tail, bytes.len() as u32);
    state[2]
}
