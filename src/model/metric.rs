//! The figure that rivals are judged by.

use super::latency::Latency;
use super::named::named_enum;

named_enum! {
/// A campaign's `judge`. All but the first are of latency.
Metric {
    Throughput = "throughput",
    Mean = "mean",
    P50 = "p50",
    P90 = "p90",
    P95 = "p95",
    P99 = "p99",
    P999 = "p999", } }

impl Metric {
    pub fn is_latency(self) -> bool {
        self != Self::Throughput
    }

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

    /// Its value among these latencies, in ms.
    pub fn of(self, latency: &Latency) -> Option<f64> {
        match self {
            Self::Throughput => None,
            Self::Mean => Some(latency.mean),
            Self::P50 => Some(latency.p50),
            Self::P90 => latency.p90,
            Self::P95 => latency.p95,
            Self::P99 => Some(latency.p99),
            Self::P999 => latency.p999,
        }
    }
}
