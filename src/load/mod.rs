//! Which objects there are and when they are asked for: from stated rates, a COSBench file or a
//! trace.

pub mod anonymous;
mod build;
pub mod cosbench;
mod next_reads;
mod sequence;
pub mod spec;
mod stated;
pub mod trace;

pub use build::build;
pub use next_reads::NextReads;
pub use sequence::{Requests, Sequence};

use crate::model::chunk_map::ObjectId;
use crate::model::range::ByteRange;
use crate::model::remark::{Note, Remark};
use crate::model::units::Seconds;
use std::num::NonZeroU64;
use std::ops::Range;

/// A campaign holds each object in memory while it reads or writes it.
pub const MAX_OBJECT_BYTES: u64 = 8_000_000_000;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Request {
    pub at: Seconds,
    pub object: ObjectId,
    pub writes: bool,
    /// None for all of the object.
    pub range: Option<ByteRange>,
    /// Only [`NextReads`] fills this in: the place among all requests of the object's next read.
    /// None if a write comes first, or nothing does.
    pub next_read: Option<NonZeroU64>,
}

/// Requests a second for the objects that have any, from `start_s` to the next bin.
#[derive(Clone, Debug, Default)]
pub struct RateBin {
    pub start_s: Seconds,
    pub reads: Vec<(ObjectId, f64)>,
    pub writes: Vec<(ObjectId, f64)>,
    pub trace_requests: Option<u64>,
}

impl RateBin {
    pub fn total_rate(&self) -> f64 {
        self.reads
            .iter()
            .chain(&self.writes)
            .map(|entry| entry.1)
            .sum()
    }
}

#[derive(Clone, Default)]
pub struct Workload {
    pub sizes: Vec<u64>,
    /// Where not every object is read or written: the bytes of those that are.
    pub touched_bytes: Option<u64>,
    pub rampup_s: Seconds,
    pub runtime_s: Seconds,
    /// The first starts at 0, and its rates hold for the ramp-up too.
    pub bins: Vec<RateBin>,
    /// Groups within which each repeat deals the rates out anew, so that no result rests on where
    /// CRUSH happened to put the hot objects.
    pub shuffled: Vec<Range<ObjectId>>,
    /// Of each read that has no range of its own. None reads whole objects.
    pub read_bytes: Option<u64>,
    pub replay: Option<trace::Replay>,
    /// What was done to the source, for the report.
    pub notes: Vec<Remark<Note>>,
}

/// Of the objects that have any of these rates.
fn bytes_of<'a>(sizes: &[u64], rates: impl Iterator<Item = &'a (ObjectId, f64)>) -> u64 {
    let mut is_counted = vec![false; sizes.len()];
    let mut bytes = 0u64;
    for &(object, _) in rates {
        if !std::mem::replace(&mut is_counted[object as usize], true) {
            bytes = bytes.saturating_add(sizes[object as usize]);
        }
    }
    bytes
}

impl Workload {
    pub fn is_trace(&self) -> bool {
        self.replay.is_some()
    }

    pub fn has_writes(&self) -> bool {
        self.bins.iter().any(|bin| !bin.writes.is_empty())
            || self.replay.as_ref().is_some_and(|replay| replay.writes)
    }

    /// With `factor` times the requests a second. A trace gets there by running faster, and so ends
    /// sooner.
    pub fn sped_up(&self, factor: f64) -> Self {
        let mut workload = self.clone();
        let time_scale = self.time_scale(factor);
        workload.rampup_s *= time_scale;
        workload.runtime_s *= time_scale;
        for bin in &mut workload.bins {
            bin.start_s *= time_scale;
            for (_, rate) in bin.reads.iter_mut().chain(&mut bin.writes) {
                *rate *= factor;
            }
        }
        if let Some(replay) = &mut workload.replay {
            replay.speedup *= factor;
            replay.past_s *= time_scale;
        }
        workload
    }

    /// What [`Self::sped_up`] does to its times.
    pub fn time_scale(&self, factor: f64) -> f64 {
        if self.is_trace() { 1.0 / factor } else { 1.0 }
    }

    pub fn has_ranges(&self) -> bool {
        self.read_bytes.is_some() || self.replay.as_ref().is_some_and(|replay| replay.ranges)
    }

    pub fn total_bytes(&self) -> u64 {
        self.sizes.iter().copied().fold(0, u64::saturating_add)
    }

    /// What a cache would need to hold everything, and so what a share is of.
    pub fn cacheable_bytes(&self) -> u64 {
        self.touched_bytes.unwrap_or_else(|| self.total_bytes())
    }

    /// Of the objects that are ever read.
    pub fn read_bytes(&self) -> u64 {
        bytes_of(&self.sizes, self.bins.iter().flat_map(|bin| &bin.reads))
    }

    pub fn largest_object(&self) -> u64 {
        self.sizes.iter().copied().max().unwrap_or(0)
    }

    /// Each bin with its end.
    pub fn spans(&self) -> impl Iterator<Item = (&RateBin, Seconds)> {
        self.bins.iter().zip(
            self.bins
                .iter()
                .skip(1)
                .map(|bin| bin.start_s)
                .chain([self.runtime_s]),
        )
    }

    pub fn mean_rate(&self) -> f64 {
        self.spans()
            .map(|(bin, end)| bin.total_rate() * (end - bin.start_s))
            .sum::<f64>()
            / self.runtime_s
    }

    /// Long enough to see an object ten times on average, but short enough to follow the bins.
    pub fn natural_window_s(&self) -> Seconds {
        let telling_s = 10.0 * self.sizes.len() as f64 / self.mean_rate();
        let mean_bin_s = self.runtime_s / self.bins.len() as f64;
        match self.bins.len() {
            _ if self.is_trace() => mean_bin_s,
            1 => telling_s,
            _ => telling_s.min(mean_bin_s / 2.0),
        }
    }
}
