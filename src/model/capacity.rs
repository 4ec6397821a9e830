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
    /// The length of the cells that confirm a result. Left out, it follows from the limits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confirm: Option<Span>,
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

    /// About how long a queue at the limit takes to forget how it began.
    ///
    /// Its backlog wanders like a random walk, which needs N^2 requests to move by N, and the limit
    /// allows a backlog of the rate times the latency.
    pub fn settling_s(&self, rate_per_s: f64) -> f64 {
        // A higher rate is spread over many queues, which settle side by side.
        const MOST_OF_ONE_QUEUE_PER_S: f64 = 1000.0;
        // Each limit is taken as the p99 of the exponential latency that just meets it.
        let as_p99_s = |(metric, limit_ms): (Metric, f64)| {
            let means = metric.quantile().map_or(1.0, |share| -(1.0 - share).ln());
            limit_ms / 1e3 / means * 100f64.ln()
        };
        let p99_s = self.limits().map(as_p99_s).fold(f64::INFINITY, f64::min);
        rate_per_s.min(MOST_OF_ONE_QUEUE_PER_S) * p99_s * p99_s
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
    /// Whether it is one of the long cells, which have the last word where there are any.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub confirms: bool,
    /// Whether the cell only fills in the curve below the capacity.
    pub for_curve: bool,
    /// Whether its rival has no further cell in this repeat.
    pub is_last: bool,
}
