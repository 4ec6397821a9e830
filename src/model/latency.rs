//! A distribution of latencies in brief, in ms.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
pub struct Latency {
    pub mean: f64,
    pub p50: f64,
    pub p99: f64,
    pub min: Option<f64>,
    pub p90: Option<f64>,
    pub p95: Option<f64>,
    pub p999: Option<f64>,
    pub max: Option<f64>,
    pub stddev: Option<f64>,
}
