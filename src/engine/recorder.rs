//! Counts and latencies per interval, time bin and number of cached chunks, in bounded memory.
//!
//! A request belongs to the interval in which it was scheduled, so that scheduled = completed +
//! failed in each. Requests scheduled before time 0 are ramp-up and are not recorded.

use super::Failure;
use super::cutoff::Cutoff;
use super::measurement::{Measurement, Slice};
use super::sizes::SizeClasses;
use crate::model::remark::Mark;
use crate::model::units::Seconds;
use crate::results::Counts;
use crate::stats::latencies::Latencies;

/// Past this many, neighbouring intervals merge.
pub const MAX_INTERVALS: usize = 1000;
const DEFAULT_INTERVALS: f64 = 288.0;

pub struct Served {
    pub cached_chunks: usize,
    pub k: usize,
    pub bytes: u64,
    /// More than `bytes` for a range.
    pub object_bytes: u64,
}

pub struct Recorder {
    so_far: Measurement,
    /// Each slice's histogram, until its last request is in and it can be packed.
    open: Vec<Option<Box<Latencies>>>,
    first_open: usize,
    bin_starts: Vec<Seconds>,
    by_cached_chunks: Vec<Latencies>,
    first_bytes: Latencies,
    writes: Latencies,
    dispatch_lag: Latencies,
    by_size: SizeClasses,
    cutoff: Option<Cutoff>,
}

impl Recorder {
    /// A `runtime_s` of 0 stands for a run that lasts until its last request has finished.
    pub fn new(runtime_s: Seconds, interval_s: Option<Seconds>, bin_starts: Vec<Seconds>) -> Self {
        let interval_s = interval_s
            .map_or((runtime_s / DEFAULT_INTERVALS).ceil().max(1.0), |chosen| {
                chosen * (runtime_s / chosen / MAX_INTERVALS as f64).ceil().max(1.0)
            });
        let count = (runtime_s / interval_s - 1e-9).ceil() as usize;
        let slices = vec![Slice::default(); count];
        let bins = vec![Counts::default(); bin_starts.len()];
        Self {
            so_far: Measurement {
                runtime_s,
                interval_s,
                slices,
                bins,
                ..Measurement::default()
            },
            open: vec![None; count],
            first_open: 0,
            bin_starts,
            by_cached_chunks: Vec::new(),
            first_bytes: Latencies::default(),
            writes: Latencies::default(),
            dispatch_lag: Latencies::default(),
            by_size: SizeClasses::default(),
            cutoff: None,
        }
    }

    /// Those of the workload's objects.
    pub fn with_sizes(self, sizes: &[u64]) -> Self {
        Self {
            by_size: SizeClasses::of(sizes),
            ..self
        }
    }

    pub fn with_cutoff(self, cutoff: Option<Cutoff>) -> Self {
        Self { cutoff, ..self }
    }

    /// Whether to send no further request. If so, the cell ends here.
    #[inline]
    pub fn cuts_short(&mut self, next_request_at: Seconds) -> bool {
        let is_hopeless = self.cutoff.as_ref().is_some_and(Cutoff::is_hopeless);
        if is_hopeless {
            self.so_far.cut_at_s = Some(next_request_at);
        }
        is_hopeless
    }

    pub fn runtime_s(&self) -> Seconds {
        self.so_far.runtime_s
    }

    fn index(&mut self, at: Seconds) -> usize {
        if self.so_far.runtime_s > 0.0 {
            return ((at / self.so_far.interval_s) as usize).min(self.open.len() - 1);
        }
        while at / self.so_far.interval_s >= MAX_INTERVALS as f64 {
            self.merge_neighbours();
        }
        let index = (at / self.so_far.interval_s) as usize;
        if index >= self.open.len() {
            self.open.resize(index + 1, None);
            self.so_far.slices.resize(index + 1, Slice::default());
        }
        index
    }

    fn merge_neighbours(&mut self) {
        for index in 0..self.open.len() {
            self.pack(index);
        }
        let merged = |pair: &[Slice]| {
            let mut sum = pair[0].clone();
            for slice in &pair[1..] {
                sum.add(slice).expect("this recorder packed them");
            }
            sum
        };
        self.so_far.slices = self.so_far.slices.chunks(2).map(merged).collect();
        self.so_far.interval_s *= 2.0;
        self.open = vec![None; self.so_far.slices.len()];
        self.first_open /= 2;
    }

    fn pack(&mut self, index: usize) {
        if let Some(latencies) = self.open[index].take() {
            let packed = &mut self.so_far.slices[index].reads;
            if packed.histogram.is_empty() {
                *packed = latencies.pack();
            } else {
                packed
                    .add(&latencies.pack())
                    .expect("this recorder packed it");
            }
        }
    }

    /// Applies `change` to the counts of the interval and the bin of `at`. Returns the interval.
    fn count(&mut self, at: Seconds, change: fn(&mut Counts)) -> Option<usize> {
        let index = (at >= 0.0).then(|| self.index(at))?;
        change(&mut self.so_far.slices[index].requests);
        if let Some(bin) = self
            .bin_starts
            .partition_point(|&start| start <= at)
            .checked_sub(1)
        {
            change(&mut self.so_far.bins[bin]);
        }
        Some(index)
    }

    pub fn scheduled(&mut self, at: Seconds, lag_s: Option<Seconds>) {
        let Some(index) = self.count(at, |counts| counts.scheduled += 1) else {
            return;
        };
        if let Some(lag) = lag_s {
            self.dispatch_lag.record(lag);
        }
        let all_in = |counts: Counts| counts.scheduled == counts.completed + counts.failed;
        while self.first_open < index && all_in(self.so_far.slices[self.first_open].requests) {
            self.pack(self.first_open);
            self.first_open += 1;
        }
    }

    pub fn asked(&mut self, scheduled_at: Seconds, bytes: u64, extra_bytes: u64) {
        if scheduled_at >= 0.0 {
            self.so_far.traffic.read = self.so_far.traffic.read.saturating_add(bytes);
            self.so_far.traffic.extra += extra_bytes;
        }
    }

    fn completed(&mut self, scheduled_at: Seconds, finished_at: Seconds) -> Option<usize> {
        if finished_at >= 0.0
            && (finished_at < self.so_far.runtime_s || self.so_far.runtime_s == 0.0)
        {
            let index = self.index(finished_at);
            self.so_far.slices[index].finished += 1;
        }
        self.so_far.last_finish_s = self.so_far.last_finish_s.max(finished_at);
        self.count(scheduled_at, |counts| counts.completed += 1)
    }

    pub fn read(&mut self, scheduled_at: Seconds, finished_at: Seconds, served: Served) {
        let Some(index) = self.completed(scheduled_at, finished_at) else {
            return;
        };
        let latency = finished_at - scheduled_at;
        if let Some(cutoff) = &mut self.cutoff {
            cutoff.note_read(latency);
        }
        let slice = &mut self.so_far.slices[index];
        slice.chunks += served.k as u64;
        slice.chunks_from_cache += served.cached_chunks as u64;
        self.so_far.traffic.delivered = self.so_far.traffic.delivered.saturating_add(served.bytes);
        self.open[index].get_or_insert_default().record(latency);
        if self.by_cached_chunks.len() <= served.cached_chunks {
            self.by_cached_chunks
                .resize_with(served.cached_chunks + 1, Latencies::default);
        }
        self.by_cached_chunks[served.cached_chunks].record(latency);
        self.by_size.record(served.object_bytes, latency);
    }

    pub fn first_byte(&mut self, scheduled_at: Seconds, arrived_at: Seconds) {
        if scheduled_at >= 0.0 {
            self.first_bytes.record(arrived_at - scheduled_at);
        }
    }

    pub fn wrote(&mut self, scheduled_at: Seconds, finished_at: Seconds) {
        if self.completed(scheduled_at, finished_at).is_some() {
            self.writes.record(finished_at - scheduled_at);
        }
    }

    pub fn failed(&mut self, scheduled_at: Seconds, failure: Failure) {
        if self
            .count(scheduled_at, |counts| counts.failed += 1)
            .is_some()
        {
            if let Some(cutoff) = &mut self.cutoff {
                cutoff.note_failure();
            }
            *self
                .so_far
                .errors
                .entry(failure.name().to_owned())
                .or_default() += 1;
        } else if failure == Failure::Corrupt {
            self.so_far
                .mark(Mark::WrongBytes.saying("a read during ramp-up returned corrupt bytes"));
        }
    }

    pub fn cache_holds(&mut self, bytes: Option<u64>) {
        self.so_far.fill_bytes = bytes;
        self.so_far.peak_bytes = self.so_far.peak_bytes.max(bytes);
    }

    pub fn finish(mut self) -> Measurement {
        for index in 0..self.open.len() {
            self.pack(index);
        }
        Measurement {
            runtime_s: if self.so_far.runtime_s > 0.0 {
                self.so_far.runtime_s
            } else {
                self.so_far.last_finish_s
            },
            by_cached_chunks: self.by_cached_chunks.iter().map(Latencies::pack).collect(),
            by_size: self.by_size.pack(),
            first_bytes: self.first_bytes.pack(),
            writes: self.writes.pack(),
            dispatch_lag: self.dispatch_lag.pack(),
            ..self.so_far
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_of_any_length_keeps_a_bounded_number_of_intervals_and_every_request() {
        let mut recorder = Recorder::new(0.0, None, Vec::new());
        for at in (-50..20_000).map(f64::from) {
            recorder.scheduled(at, None);
            match at as u64 % 10 {
                1 => recorder.failed(at, Failure::Timeout),
                _ => recorder.read(
                    at,
                    at + 0.5,
                    Served {
                        cached_chunks: 0,
                        k: 4,
                        bytes: 1,
                        object_bytes: 1,
                    },
                ),
            }
            assert!(recorder.open.iter().flatten().count() <= 2);
        }
        let measurement = recorder.finish();
        assert!(measurement.slices.len() <= MAX_INTERVALS);
        assert_eq!(
            measurement.requests(),
            Counts {
                scheduled: 20_000,
                completed: 18_000,
                failed: 2000
            }
        );
        for slice in &measurement.slices {
            assert_eq!(
                slice.requests.scheduled,
                slice.reads.unpack().unwrap().count() + slice.requests.failed
            );
        }
    }
}
