//! The figure that rivals are judged by.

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
        P999 = "p999",
    }
}
