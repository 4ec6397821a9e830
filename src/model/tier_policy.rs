//! The settings of a cache tier that matter most.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct TierPolicy {
    pub min_read_recency_for_promote: u32,
    pub hit_set_period_s: f64,
    /// Whether the pool behind the tier has `fast_read` set.
    pub fast_read: bool,
    /// Whether a search chose these settings for this workload.
    pub tuned: bool,
}

impl TierPolicy {
    pub fn describe(&self) -> String {
        format!(
            "a recency of {}, hit sets of {} s, and fast_read {}",
            self.min_read_recency_for_promote,
            self.hit_set_period_s,
            if self.fast_read { "on" } else { "off" }
        )
    }
}
