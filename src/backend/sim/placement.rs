//! Random placement that depends on a key alone, as CRUSH's does.

use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::fast_first::FastFirst;
use crate::model::layout::Code;
use crate::model::seed;

/// Fills `nodes` with `count` distinct nodes.
pub fn place(key: u64, node_count: usize, count: usize, nodes: &mut Vec<u32>) {
    nodes.clear();
    for node in (0..).map(|attempt| (seed::combine(key, attempt) % node_count as u64) as u32) {
        if nodes.len() >= count.min(node_count) {
            break;
        } else if !nodes.contains(&node) {
            nodes.push(node);
        }
    }
}

/// One draw of where everything is.
#[derive(Clone, Copy, Default)]
pub struct Placement {
    pub seed: u64,
    /// The number of PGs, or None where each object is placed by itself.
    pub pg_count: Option<u32>,
}

impl Placement {
    /// Objects of one group have the same nodes.
    pub fn group(self, object: ObjectId) -> u64 {
        self.pg_count.map_or(object.into(), |count| {
            seed::mix(object.into()) % u64::from(count)
        })
    }

    /// What places the object in the (n,k-d) pool for this d.
    pub fn key(self, object: ObjectId, cached: usize) -> u64 {
        seed::combine(self.seed ^ cached as u64, self.group(object))
    }

    pub fn chunk_map(
        self,
        sizes: &[u64],
        code: Code,
        node_count: usize,
        fast_first: Option<&FastFirst>,
    ) -> ChunkMap {
        let mut chunk_map = ChunkMap::new(node_count);
        let mut nodes = Vec::new();
        for (object, &bytes) in (0..).zip(sizes) {
            place(self.key(object, 0), node_count, code.n, &mut nodes);
            if let Some(fast_first) = fast_first {
                fast_first.order(&mut nodes);
            }
            chunk_map.push(bytes, code.k, &nodes);
        }
        chunk_map
    }
}

/// Each object on n nodes drawn at random.
pub fn random_chunk_map(sizes: &[u64], code: Code, node_count: usize, seed: u64) -> ChunkMap {
    Placement {
        seed,
        pg_count: None,
    }
    .chunk_map(sizes, code, node_count, None)
}
