//! A latency target, and what one cell of a search for the highest rate within it found.

use super::latency::Latency;
use super::named::named_enum;
use super::units::{Span, figure};
use serde::{Deserialize, Serialize};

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

#[derive(Clone, Copy)]
pub struct Statistic {
    pub name: &'static str,
    /// None for the mean.
    pub quantile: Option<f64>,
    pub of: fn(&Latency) -> Option<f64>,
}

const fn statistic(
    name: &'static str,
    quantile: Option<f64>,
    of: fn(&Latency) -> Option<f64>,
) -> Statistic {
    Statistic { name, quantile, of }
}

pub const MEAN: Statistic = statistic("mean", None, |latency| Some(latency.mean));
const P50: Statistic = statistic("p50", Some(0.5), |latency| Some(latency.p50));
const P90: Statistic = statistic("p90", Some(0.9), |latency| latency.p90);
const P95: Statistic = statistic("p95", Some(0.95), |latency| latency.p95);
pub const P99: Statistic = statistic("p99", Some(0.99), |latency| Some(latency.p99));
const P999: Statistic = statistic("p999", Some(0.999), |latency| latency.p999);

impl Target {
    /// Each statistic that has one, with its limit in ms.
    pub fn limits(&self) -> impl Iterator<Item = (Statistic, f64)> + use<> {
        let all = [
            (MEAN, self.mean),
            (P50, self.p50),
            (P90, self.p90),
            (P95, self.p95),
            (P99, self.p99),
            (P999, self.p999),
        ];
        all.into_iter()
            .filter_map(|(statistic, limit)| Some((statistic, limit?.0 * 1e3)))
    }

    /// The limit over the latency, less 1, for the statistic that is nearest to its limit. For a
    /// simple queue it falls in a straight line as the rate rises.
    pub fn headroom(&self, latency: &Latency) -> Option<f64> {
        let of_one = |(statistic, limit_ms): (Statistic, f64)| {
            Some(limit_ms / (statistic.of)(latency)?.max(1e-6) - 1.0)
        };
        self.limits().filter_map(of_one).reduce(f64::min)
    }

    /// `a p99 of 100 ms`.
    pub fn describe(&self) -> String {
        let of_one = |(statistic, limit_ms): (Statistic, f64)| {
            format!("a {} of {} ms", statistic.name, figure(limit_ms))
        };
        self.limits().map(of_one).collect::<Vec<_>>().join(" and ")
    }
}

named_enum! {
    /// What kept a rate from holding the target.
    Bottleneck {
        /// They were all about as busy.
        Disks = "disks",
        HotOsd = "hot-osd",
        /// Its driver fell behind, or its machine was short of cores.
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
    /// Where it did not hold.
    pub limited_by: Option<Bottleneck>,
    pub busiest_osd: Option<u32>,
    /// Whether it was ended once it could no longer hold.
    pub cut_short: bool,
    /// Such a cell only fills in the curve below the capacity.
    pub for_curve: bool,
    /// Whether its rival has no further cell in this repeat.
    pub is_last: bool,
}
