//! The points of a sweep that lie along one key.

use super::distinct;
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
    for point in with_key() {
        let other_keys = point.keys_but(key);
        match lines.iter_mut().find(|line| line.other_keys == other_keys) {
            Some(line) => line.points.push(point),
            None => lines.push(Line {
                key,
                other_keys,
                points: vec![point],
            }),
        }
    }
    lines.retain(|line| line.points.len() > 1);
    if lines.is_empty() && distinct(with_key().map(|point| &point.parameters[key])).len() > 1 {
        lines.push(Line {
            key,
            other_keys: Parameters::new(),
            points: with_key().collect(),
        });
    }
    lines
}
