//! The figures of a cell that rivals can be judged by.

use super::Cell;
use crate::model::latency::Latency;
use crate::model::metric::Metric;

fn pick(metric: Metric, rate_per_s: Option<f64>, latency: Option<Latency>) -> Option<f64> {
    match metric {
        Metric::Throughput => rate_per_s,
        Metric::Mean => Some(latency?.mean),
        Metric::P50 => Some(latency?.p50),
        Metric::P90 => latency?.p90,
        Metric::P95 => latency?.p95,
        Metric::P99 => Some(latency?.p99),
        Metric::P999 => latency?.p999,
    }
}

impl Metric {
    pub fn quantile(self) -> Option<f64> {
        match self {
            Self::Throughput | Self::Mean => None,
            Self::P50 => Some(0.5),
            Self::P90 => Some(0.9),
            Self::P95 => Some(0.95),
            Self::P99 => Some(0.99),
            Self::P999 => Some(0.999),
        }
    }
}

impl Cell {
    /// The operations a second of all kinds together, or a figure of `latency_ms`.
    pub fn figure(&self, metric: Metric) -> Option<f64> {
        pick(metric, self.achieved_rate_per_s, self.latency_ms)
    }
}
