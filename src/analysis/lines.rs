//! The points of a sweep that lie along one key.

use std::collections::{HashMap, HashSet};

use super::points::Point;
use crate::model::parameters::Parameters;

pub const WORKERS: &str = "workload.workers";

/// Whether the key says how much is asked of the store.
pub fn is_load(key: &str) -> bool {
    [
        WORKERS,
        "workload.rate",
        "workload.rate_per_object",
        "workload.trace.speedup",
    ]
    .contains(&key)
}

/// Points that differ in one key alone.
pub struct Line<'a> {
    pub key: &'a str,
    pub other_keys: Parameters,
    pub points: Vec<&'a Point<'a>>,
}

/// There is one for each setting of the other keys, or one in all where keys move together.
pub fn along<'a>(key: &'a str, points: &'a [Point<'a>]) -> Vec<Line<'a>> {
    let with_key = || {
        points
            .iter()
            .filter(|point| point.parameters.contains_key(key))
    };
    let mut lines: Vec<Line<'a>> = Vec::new();
    let mut positions = HashMap::new();
    for point in with_key() {
        let other_keys = point.keys_but(key);
        let position = *positions.entry(other_keys.clone()).or_insert(lines.len());
        if position == lines.len() {
            lines.push(Line {
                key,
                other_keys,
                points: Vec::new(),
            });
        }
        lines[position].points.push(point);
    }
    lines.retain(|line| line.points.len() > 1);
    let values = HashSet::<_>::from_iter(with_key().map(|point| &point.parameters[key]));
    if lines.is_empty() && values.len() > 1 {
        lines.push(Line {
            key,
            other_keys: Parameters::new(),
            points: with_key().collect(),
        });
    }
    lines
}
