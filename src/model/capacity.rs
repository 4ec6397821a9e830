//! A latency target, and what one cell of a search for the highest rate within it found.

use serde::{Deserialize, Serialize};

use super::latency::Latency;
use super::metric::Metric;
use super::named::named_enum;
use super::units::{Span, figure};

/// A campaign's `[capacity]` table. All that are given must hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Target {
    mean: Option<Span>,
    p50: Option<Span>,
    p90: Option<Span>,
    p95: Option<Span>,
    p99: Option<Span>,
    p999: Option<Span>,
}

impl Target {
    /// Each metric that has a limit, with that limit in ms.
    pub fn limits(&self) -> impl Iterator<Item = (Metric, f64)> + use<> {
        let all = [
            (Metric::Mean, self.mean),
            (Metric::P50, self.p50),
            (Metric::P90, self.p90),
            (Metric::P95, self.p95),
            (Metric::P99, self.p99),
            (Metric::P999, self.p999),
        ];
        all.into_iter()
            .filter_map(|(metric, limit)| Some((metric, limit?.0 * 1e3)))
    }

    /// The limit over the latency, less 1, for the metric that is nearest to its limit. For a
    /// simple queue it falls in a straight line as the rate rises.
    pub fn headroom(&self, latency: &Latency) -> Option<f64> {
        let of_one = |(metric, limit_ms): (Metric, f64)| {
            Some(limit_ms / metric.of(latency)?.max(1e-6) - 1.0)
        };
        self.limits().filter_map(of_one).reduce(f64::min)
    }

    /// The target as text, such as `a p99 of 100 ms`.
    pub fn describe(&self) -> String {
        let of_one = |(metric, limit_ms): (Metric, f64)| {
            format!("a {} of {} ms", metric.name(), figure(limit_ms))
        };
        self.limits().map(of_one).collect::<Vec<_>>().join(" and ")
    }
}

named_enum! {
    /// What kept a rate from holding the target.
    Bottleneck {
        /// The disks were all about equally busy.
        Disks = "disks",
        HotOsd = "hot-osd",
        /// The client's driver fell behind, or its machine was short of cores.
        Client = "client",
        Failures = "failures",
        /// Reads take about as long as the target with nothing busy.
        Latency = "latency",
        /// Someone's S3 server, of which no more can be seen.
        Server = "server",
    }
}

/// One cell's part in a search.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Probe {
    pub target: Target,
    /// The mean rate that was asked for. The offered one differs from it by chance.
    pub rate_per_s: f64,
    /// For a trace: how many times as fast as it was recorded.
    pub speedup: Option<f64>,
    pub holds: bool,
    /// See [`Target::headroom`]. None where something else than latency decided.
    pub headroom: Option<f64>,
    /// What kept the rate from holding the target, if it did not hold.
    pub limited_by: Option<Bottleneck>,
    pub busiest_osd: Option<u32>,
    /// Whether it was ended once it could no longer hold.
    pub cut_short: bool,
    /// Whether the cell only fills in the curve below the capacity.
    pub for_curve: bool,
    /// Whether its rival has no further cell in this repeat.
    pub is_last: bool,
}
