//! Tells when a cell can no longer hold its latency target, whatever its other requests do.
//!
//! It waits for a miss by a wide margin. A near miss runs to its end, since the search needs its
//! latency.

use crate::model::capacity::Target;
use crate::model::units::Seconds;

/// A cell is hopeless at these multiples of the late reads that a percentile allows, and of the
/// latency that a mean allows.
const LATE_MARGIN: f64 = 8.0;
const MEAN_MARGIN: f64 = 2.5;
const LEAST_LATE_READS: f64 = 20.0;

#[derive(Clone)]
enum Allowance {
    LateReads { after_s: Seconds, left: f64 },
    TotalLatency { left_s: Seconds },
}

#[derive(Clone)]
pub struct Cutoff {
    allowances: Vec<Allowance>,
    is_hopeless: bool,
}

impl Cutoff {
    /// `reads` is how many the whole cell should have.
    pub fn new(target: Target, reads: f64) -> Self {
        let mut allowances = Vec::new();
        for (metric, limit_ms) in target.limits() {
            let limit_s = limit_ms / 1e3;
            allowances.push(match metric.quantile() {
                None => Allowance::TotalLatency {
                    left_s: MEAN_MARGIN * limit_s * reads,
                },
                Some(quantile) => {
                    let allowed = 1.0 - quantile;
                    let share = f64::min(LATE_MARGIN * allowed, allowed.midpoint(1.0));
                    Allowance::LateReads {
                        after_s: limit_s,
                        left: LEAST_LATE_READS.max(share * reads),
                    }
                }
            });
        }
        Self {
            allowances,
            is_hopeless: false,
        }
    }

    pub fn note_read(&mut self, latency_s: Seconds) {
        for allowance in &mut self.allowances {
            let left = match allowance {
                Allowance::LateReads { after_s, left } => {
                    *left -= f64::from(latency_s > *after_s);
                    *left
                }
                Allowance::TotalLatency { left_s } => {
                    *left_s -= latency_s;
                    *left_s
                }
            };
            self.is_hopeless |= left < 0.0;
        }
    }

    pub fn note_failure(&mut self) {
        self.is_hopeless = true;
    }

    pub fn is_hopeless(&self) -> bool {
        self.is_hopeless
    }
}
