//! Which OSD each chunk of an object belongs on, and the locator key that leads there.
//!
//! A chunk is stored under its key, so only the keys that it was written with can find it. They are
//! therefore kept, handed to every client, and never worked out again from a newer map.

use crate::ceph::locator::keys_by_osd;
use crate::ceph::pg_map::{PgMap, pg_of};
use crate::engine::client::CalibratedChunkMap;
use crate::model::buckets::Buckets;
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::seed;
use crate::model::service::{Nodes, ServiceTime};
use serde::{Deserialize, Serialize};

/// Keys in different placement groups for each OSD, so that its chunks do not all share one lock.
const KEYS_PER_OSD: usize = 16;

pub fn object_name(object: ObjectId) -> String {
    format!("o{object}")
}

/// The namespace that stands for one of a campaign's `buckets`.
pub fn namespace(bucket: u32) -> String {
    if bucket == 0 {
        String::new()
    } else {
        format!("b{bucket}")
    }
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
pub struct Placement {
    /// The objects' namespaces. Their chunks are all in the default one.
    pub buckets: Buckets,
    /// The OSD of each node, by rising id.
    pub osds: Vec<u32>,
    /// The host of each node, where reads are aimed at replicas.
    pub hosts: Vec<String>,
    /// For each PG of the (n,k) pool, the node of each chunk.
    nodes_by_pg: Vec<Vec<u32>>,
    /// For each node, its keys in the chunk pool. None lead to an OSD that has no PG of it.
    keys_by_node: Vec<Vec<u32>>,
    /// How many of the PGs have a chunk on another OSD than their shard, which the chunk pool does
    /// not reach.
    pub pgs_with_stand_ins: usize,
}

impl Placement {
    /// `base` is the (n,k) pool's map. None if the chunk pool reaches fewer than n of `osds`.
    pub fn new(osds: &[u32], n: usize, base: &PgMap, chunks: Option<&PgMap>) -> Option<Self> {
        let unplaced = Self {
            buckets: Buckets::default(),
            osds: osds.to_vec(),
            hosts: Vec::new(),
            nodes_by_pg: Vec::new(),
            keys_by_node: vec![Vec::new(); osds.len()],
            pgs_with_stand_ins: 0,
        };
        unplaced.following(n, base, chunks)
    }

    /// The placement under newer maps. Every key that still leads to its OSD is kept, so that few
    /// chunks move.
    pub fn following(&self, n: usize, base: &PgMap, chunks: Option<&PgMap>) -> Option<Self> {
        let available = chunks.map(keys_by_osd).unwrap_or_default();
        let renewed = |(osd, old): (&u32, &Vec<u32>)| {
            available.get(osd).map_or(Vec::new(), |new| renew(old, new))
        };
        let keys_by_node: Vec<Vec<u32>> = self
            .osds
            .iter()
            .zip(&self.keys_by_node)
            .map(renewed)
            .collect();
        let is_usable = |node: &u32| chunks.is_none() || !keys_by_node[*node as usize].is_empty();
        let usable: Vec<u32> = (0..self.osds.len() as u32).filter(is_usable).collect();

        let mut nodes_by_pg = Vec::new();
        let mut pgs_with_stand_ins = 0;
        for (pg, shards) in base.up.iter().enumerate() {
            let node_of =
                |chunk: usize| Some(self.osds.binary_search(shards.get(chunk)?).ok()? as u32);
            let own: Vec<Option<u32>> = (0..n)
                .map(|chunk| node_of(chunk).filter(is_usable))
                .collect();
            pgs_with_stand_ins += usize::from(own.contains(&None));
            nodes_by_pg.push(with_stand_ins(&own, &usable, pg)?);
        }
        Some(Self {
            buckets: self.buckets.clone(),
            osds: self.osds.clone(),
            hosts: self.hosts.clone(),
            nodes_by_pg,
            keys_by_node,
            pgs_with_stand_ins,
        })
    }

    /// Whether every chunk is on the same OSD in both, whatever its key.
    pub fn has_same_osds(&self, other: &Self) -> bool {
        self.nodes_by_pg == other.nodes_by_pg
    }

    pub fn namespace(&self, object: ObjectId) -> String {
        namespace(self.buckets.of(object))
    }

    /// Its PG in the (n,k) pool. Ceph hashes a namespace together with the name.
    pub fn pg(&self, object: ObjectId) -> usize {
        let hashed = match self.namespace(object) {
            namespace if namespace.is_empty() => object_name(object),
            namespace => format!("{namespace}\x1f{}", object_name(object)),
        };
        pg_of(&hashed, self.nodes_by_pg.len())
    }

    pub fn chunk_map(&self, sizes: &[u64], k: usize) -> ChunkMap {
        let mut chunk_map = ChunkMap::new(self.osds.len());
        for (object, &bytes) in (0..).zip(sizes) {
            chunk_map.push(bytes, k, &self.nodes_by_pg[self.pg(object)]);
        }
        chunk_map
    }

    /// The chunk map on nodes with the table's service times. Either all nodes have times, or none.
    pub fn calibrated_chunk_map(
        &self,
        sizes: &[u64],
        k: usize,
        table: &[ServiceTime],
    ) -> CalibratedChunkMap {
        let all = Nodes::from_table(table, false);
        let curve = |&osd: &u32| Some(all.curves[all.index_of(osd)?].clone());
        let curves = self
            .osds
            .iter()
            .map(curve)
            .collect::<Option<_>>()
            .unwrap_or_default();
        CalibratedChunkMap::new(
            self.chunk_map(sizes, k),
            &Nodes {
                osds: self.osds.clone(),
                curves,
            },
        )
    }

    /// The key of the object's chunk on this node.
    pub fn key(&self, object: ObjectId, node: u32) -> u32 {
        self.keys_by_node[node as usize][object as usize % KEYS_PER_OSD]
    }
}

/// An OSD's keys: those of `old` that are still `available`, and others in the place of the rest.
fn renew(old: &[u32], available: &[u32]) -> Vec<u32> {
    let kept = |slot: usize| old.get(slot).copied().filter(|key| available.contains(key));
    (0..KEYS_PER_OSD)
        .map(|slot| kept(slot).unwrap_or(available[slot % available.len()]))
        .collect()
}

/// Fills the gaps with nodes that the PG does not have. Each PG ranks the nodes in an order of its
/// own, which spreads the stand-ins and keeps them the same from map to map.
fn with_stand_ins(own: &[Option<u32>], usable: &[u32], pg: usize) -> Option<Vec<u32>> {
    let mut spare = Vec::new();
    if own.contains(&None) {
        spare.extend(usable.iter().filter(|&&node| !own.contains(&Some(node))));
        spare.sort_by_key(|&node: &u32| seed::combine(pg as u64, node.into()));
    }
    own.iter()
        .map(|node| node.or_else(|| spare.pop()))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ceph::locator::key_name;
    use rand::RngExt;
    use rand::seq::IndexedRandom;

    /// The ids have gaps. The chunk pool never reaches the last OSD.
    const OSDS: [u32; 8] = [0, 1, 3, 4, 7, 8, 9, 12];

    fn random_map(random: &mut seed::Random, osds: &[u32], pgs: usize, width: usize) -> PgMap {
        let up: Vec<Vec<u32>> = (0..pgs)
            .map(|_| osds.sample(random, width).copied().collect())
            .collect();
        PgMap {
            pool_id: 1,
            acting: up.clone(),
            up,
        }
    }

    /// Each chunk's key, after checking that it leads to the OSD that the chunk belongs on.
    fn checked_keys(placement: &Placement, base: &PgMap, chunks: &PgMap) -> Vec<u32> {
        let chunk_map = placement.chunk_map(&[1000; 200], 2);
        let mut keys = Vec::new();
        for object in chunk_map.objects() {
            let shards = &base.up[pg_of(&object_name(object), base.up.len())];
            let nodes = chunk_map.nodes(object);
            for (chunk, &node) in nodes.iter().enumerate() {
                let key = placement.key(object, node);
                let osd = chunks.up[pg_of(&key_name(key), chunks.up.len())][0];
                assert_eq!(osd, OSDS[node as usize]);
                assert!(osd == shards[chunk] || (shards[chunk] == 12 && !shards.contains(&osd)));
                assert!(!nodes[..chunk].contains(&node));
                keys.push(key);
            }
        }
        keys
    }

    #[test]
    fn keys_lead_to_the_shards_osds_and_a_moved_pg_changes_only_its_own() {
        let mut random = seed::stream(1, "placement");
        for _ in 0..20 {
            let mut base = random_map(&mut random, &OSDS, 12, 4);
            let mut chunks = random_map(&mut random, &OSDS[..7], 128, 1);
            let first = Placement::new(&OSDS, 4, &base, Some(&chunks)).unwrap();
            let before = checked_keys(&first, &base, &chunks);
            assert_eq!(
                first.pgs_with_stand_ins,
                base.up.iter().filter(|osds| osds.contains(&12)).count()
            );

            let moved = pg_of(&key_name(before[random.random_range(0..before.len())]), 128);
            chunks.up[moved] = vec![if chunks.up[moved] == [0] { 1 } else { 0 }];
            let second = first.following(4, &base, Some(&chunks)).unwrap();
            for (old, new) in before.iter().zip(checked_keys(&second, &base, &chunks)) {
                assert_eq!(*old != new, pg_of(&key_name(*old), 128) == moved);
            }

            base.up[0].rotate_left(1);
            let third = second.following(4, &base, Some(&chunks)).unwrap();
            checked_keys(&third, &base, &chunks);
            assert!(second.has_same_osds(&first) && !third.has_same_osds(&second));
        }
    }

    #[test]
    fn a_chunk_pool_on_too_few_osds_gives_no_placement() {
        let mut random = seed::stream(1, "placement");
        let base = random_map(&mut random, &OSDS, 8, 4);
        assert_eq!(
            Placement::new(
                &OSDS,
                4,
                &base,
                Some(&random_map(&mut random, &OSDS[..3], 64, 1))
            ),
            None
        );
    }
}
