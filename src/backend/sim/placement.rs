//! Random placement that depends on a key alone, as CRUSH's does.

use crate::model::chunk_map::ChunkMap;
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

/// Each object on n nodes drawn at random.
pub fn random_chunk_map(
    sizes: &[u64],
    code: Code,
    node_count: usize,
    placement_seed: u64,
) -> ChunkMap {
    let mut chunk_map = ChunkMap::new(node_count);
    let mut nodes = Vec::new();
    for (object, &bytes) in (0..).zip(sizes) {
        place(
            seed::combine(placement_seed, object),
            node_count,
            code.n,
            &mut nodes,
        );
        chunk_map.push(bytes, code.k, &nodes);
    }
    chunk_map
}
