//! The number that a comparison takes from each repeat of a rival.

use super::capacity::Capacity;
use super::points::Rival;
use crate::model::metric::Metric;
use crate::stats::compare::Sample;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    /// The highest rate that a search found to hold its target.
    Capacity,
    /// A figure of a whole cell.
    Cell(Metric),
}

impl Measure {
    pub fn samples(self, rival: &Rival<'_>) -> Vec<Sample> {
        match self {
            Self::Capacity => Capacity::of(rival).map_or(Vec::new(), |found| found.samples()),
            Self::Cell(metric) => rival.samples(|cell| cell.figure(metric)),
        }
    }

    /// Less of a latency is better, and more of everything else.
    pub fn is_latency(self) -> bool {
        matches!(self, Self::Cell(metric) if metric.is_latency())
    }

    /// Gives a relative change the sign that makes it positive where it is for the worse.
    pub fn loss(self, change: f64) -> f64 {
        if self.is_latency() { change } else { -change }
    }
}
