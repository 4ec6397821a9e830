//! The figures of a cell that rivals can be judged by.

use super::{Cell, OpKind, Results};
use crate::model::metric::Metric;

impl Cell {
    /// The operations a second of all kinds together, or a figure of `latency_ms`.
    pub fn figure(&self, metric: Metric) -> Option<f64> {
        match metric {
            Metric::Throughput => self.achieved_rate_per_s,
            _ => metric.of(self.latency_ms.as_ref()?),
        }
    }

    /// The kinds of operation that it ran.
    pub fn kinds(&self) -> Vec<OpKind> {
        if self.operations.is_empty() {
            return super::legacy::kinds_of(self);
        }
        self.operations.keys().copied().collect()
    }

    pub fn figure_of(&self, kind: OpKind, metric: Metric) -> Option<f64> {
        if self.operations.is_empty() {
            return metric.of(&super::legacy::latency_of(self, kind)?);
        }
        let stats = self.operations.get(&kind)?;
        match metric {
            Metric::Throughput => stats.rate_per_s,
            _ => metric.of(stats.latency_ms.as_ref()?),
        }
    }

    /// What all operations together read and wrote. Releases before 0.1.3 did not record it.
    pub fn bytes_per_s(&self) -> Option<f64> {
        self.operations
            .values()
            .filter_map(|stats| stats.bytes_per_s)
            .reduce(|sum, more| sum + more)
    }

    /// The mean latency over every kind of operation, where `latency_ms` has only the reads.
    pub fn mean_of_all_ms(&self) -> Option<f64> {
        let timed = || {
            self.operations
                .values()
                .filter_map(|stats| Some((stats.requests.completed as f64, stats.latency_ms?.mean)))
        };
        let count: f64 = timed().map(|(count, _)| count).sum();
        let total_ms: f64 = timed().map(|(count, mean_ms)| count * mean_ms).sum();
        (count > 0.0)
            .then(|| total_ms / count)
            .or(self.figure(Metric::Mean))
    }
}

impl Results {
    /// What the cell's rivals are judged by. The operations of a COSBench file have no rivals, and
    /// two runs of one are compared by their latency.
    pub fn judge_of(&self, cell: &Cell) -> Metric {
        let is_closed_loop = cell.workers.is_some() && !self.is_cosbench();
        self.run.judge.unwrap_or(if is_closed_loop {
            Metric::Throughput
        } else {
            Metric::Mean
        })
    }
}
