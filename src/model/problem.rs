//! The optimizer's input and output files.

use super::chunk_map::{ChunkMap, MAX_OBJECTS};
use super::chunks::MAX_STORED_CHUNKS;
use super::service::{Curve, Moments};
use crate::error::{bad_input, excerpt, require};
use crate::files::json::Format;
use anyhow::Result;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Problem {
    #[serde(default)]
    pub format: Format,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cache_chunks: Option<u64>,
    /// The cache's size in bytes, which replaces `cache_chunks` where chunks differ in size.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cache_bytes: Option<u64>,
    /// The chunk size that the nodes' times are for, and that of objects which state none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chunk_bytes: Option<u64>,
    pub nodes: Vec<Node>,
    pub objects: Vec<Object>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Node {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub mean_s: f64,
    pub variance_s2: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub third_moment_s3: Option<f64>,
    /// The part of the mean that does not grow with the chunk size.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fixed_s: Option<f64>,
    /// A measured CDF for `sprout simulate --service calibrated`, as evenly spaced quantiles.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub quantiles_s: Vec<f64>,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Object {
    pub name: String,
    pub rate_per_s: f64,
    pub k: i64,
    pub nodes: Vec<i64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chunk_bytes: Option<u64>,
}

/// The paper's object-pool map, with its scheduling probabilities.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Plan {
    #[serde(default)]
    pub format: Format,
    /// Lemma 1's bound on the mean latency. Absent where the rates overload the nodes.
    #[serde(default)]
    pub bound_s: Option<f64>,
    /// Algorithm 1's bound at its start and after each outer iteration.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub convergence_s: Vec<f64>,
    pub objects: Vec<PlannedObject>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct PlannedObject {
    pub name: String,
    /// The paper's d.
    pub cached_chunks: usize,
    /// The paper's pi, in the order of the object's nodes.
    pub read_probabilities: Vec<f64>,
}

impl Node {
    pub fn moments(&self) -> Moments {
        let gamma = Moments::gamma(self.mean_s, self.variance_s2);
        Moments {
            third_s3: self.third_moment_s3.unwrap_or(gamma.third_s3),
            ..gamma
        }
    }
}

impl Problem {
    /// Refuses by name whatever is not a possible system.
    pub fn validate(&self) -> Result<()> {
        require!(
            self.cache_chunks.is_some() != self.cache_bytes.is_some(),
            "give the cache's size as `cache_chunks` or as `cache_bytes`, and only one of them"
        );
        let sized = self
            .objects
            .iter()
            .any(|object| object.chunk_bytes.is_some());
        require!(
            !sized || self.cache_bytes.is_some(),
            "objects have `chunk_bytes`, so give the cache as `cache_bytes` in place of \
             `cache_chunks`"
        );
        require!(
            self.cache_bytes.is_none()
                || self
                    .chunk_bytes
                    .is_some_and(|bytes| (1..1 << 40).contains(&bytes)),
            "`cache_bytes` needs a top-level `chunk_bytes` from 1 to 2^40: the chunk size that the \
             nodes' times are for"
        );
        require!(
            !self.nodes.is_empty(),
            "`nodes` is empty; list each node's `mean_s` and `variance_s2`"
        );
        require!(
            !self.objects.is_empty(),
            "`objects` is empty; list at least one object"
        );
        require!(
            self.objects.len() <= MAX_OBJECTS,
            "more than {MAX_OBJECTS} objects; plan for a sample of them"
        );
        for (index, node) in self.nodes.iter().enumerate() {
            if let Some(fault) = node.moments().fault() {
                return Err(bad_input!(
                    "node {index} (mean_s, variance_s2, third_moment_s3): {fault}"
                ));
            }
            require!(
                node.fixed_s
                    .is_none_or(|fixed| (0.0..=node.mean_s).contains(&fixed)),
                "node {index}: `fixed_s` must be from 0 to `mean_s`"
            );
            require!(
                node.quantiles_s.is_sorted() && node.quantiles_s.iter().all(|time| *time >= 0.0),
                "node {index}: `quantiles_s` must be rising times of 0 or more"
            );
        }
        for (index, object) in self.objects.iter().enumerate() {
            if let Some(fault) = self.fault_in(object) {
                return Err(bad_input!(
                    "object {index} (\"{}\"): {fault}",
                    excerpt(&object.name)
                ));
            }
        }
        Ok(())
    }

    fn fault_in(&self, object: &Object) -> Option<String> {
        let n = object.nodes.len();
        let last = self.nodes.len() as i64 - 1;
        if !(0.0..1e15).contains(&object.rate_per_s) {
            return Some(format!(
                "`rate_per_s` is {:e}; give a number from 0 to 1e15",
                object.rate_per_s
            ));
        }
        if n > MAX_STORED_CHUNKS {
            return Some(format!(
                "it has {n} nodes; the limit is {MAX_STORED_CHUNKS}"
            ));
        }
        if !(1..=n as i64).contains(&object.k) {
            return Some(format!(
                "k = {} with n = {n} nodes; k must be from 1 to n",
                object.k
            ));
        }
        if object.chunk_bytes.is_some_and(|bytes| bytes >= 1 << 40) {
            return Some("`chunk_bytes` is past the limit of 2^40".to_owned());
        }
        object.nodes.iter().enumerate().find_map(|(at, node)| {
            if !(0..=last).contains(node) {
                Some(format!(
                    "node {node} is unknown; nodes are numbered 0 to {last}"
                ))
            } else {
                let repeated = object.nodes[..at].contains(node);
                repeated
                    .then(|| format!("node {node} is repeated; each chunk needs a node of its own"))
            }
        })
    }

    /// Without `cache_bytes` a chunk counts as one byte, so that budgets are in bytes throughout.
    fn reference_bytes(&self) -> u64 {
        self.cache_bytes.and(self.chunk_bytes).unwrap_or(1)
    }

    pub fn budget(&self) -> u64 {
        self.cache_bytes.or(self.cache_chunks).unwrap_or(0)
    }

    pub fn chunk_map(&self) -> ChunkMap {
        let mut chunk_map = ChunkMap::new(self.nodes.len());
        for object in &self.objects {
            let nodes: Vec<u32> = object.nodes.iter().map(|&node| node as u32).collect();
            let chunk_bytes = object.chunk_bytes.unwrap_or(self.reference_bytes());
            chunk_map.push(chunk_bytes * object.k as u64, object.k as usize, &nodes);
        }
        chunk_map
    }

    pub fn curves(&self) -> Vec<Curve> {
        let curve = |node: &Node| {
            Curve::linear(
                node.moments(),
                self.reference_bytes(),
                node.fixed_s.unwrap_or(0.0),
                &node.quantiles_s,
            )
        };
        self.nodes.iter().map(curve).collect()
    }

    pub fn rates(&self) -> Vec<f64> {
        self.objects
            .iter()
            .map(|object| object.rate_per_s)
            .collect()
    }
}
