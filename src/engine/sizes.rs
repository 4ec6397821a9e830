//! Read latencies by the size of their object.

use crate::model::units::Seconds;
use crate::stats::latencies::{Latencies, Packed};
use std::collections::BTreeSet;

/// With more distinct sizes, each class ends at a power of four.
const MAX_EXACT_SIZES: usize = 12;

/// Latencies by class of object size. A workload of one size has no classes.
#[derive(Clone, Default)]
pub struct SizeClasses {
    /// Each class's greatest size, rising.
    limits: Vec<u64>,
    reads: Vec<Latencies>,
}

impl SizeClasses {
    pub fn of(sizes: &[u64]) -> Self {
        let mut limits = BTreeSet::new();
        for &bytes in sizes {
            limits.insert(bytes);
            if limits.len() > MAX_EXACT_SIZES {
                let power_of_four =
                    |bytes: &u64| 1 << bytes.next_power_of_two().ilog2().next_multiple_of(2);
                limits = sizes.iter().map(power_of_four).collect();
                break;
            }
        }
        if limits.len() < 2 {
            return Self::default();
        }
        Self {
            reads: vec![Latencies::default(); limits.len()],
            limits: limits.into_iter().collect(),
        }
    }

    #[inline]
    pub fn record(&mut self, object_bytes: u64, latency_s: Seconds) {
        let class = self.limits.partition_point(|&limit| limit < object_bytes);
        if let Some(reads) = self.reads.get_mut(class) {
            reads.record(latency_s);
        }
    }

    pub fn pack(&self) -> Vec<(u64, Packed)> {
        self.limits
            .iter()
            .copied()
            .zip(self.reads.iter().map(Latencies::pack))
            .collect()
    }
}
