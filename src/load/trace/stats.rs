//! What a trace holds, in the paper's terms.

use super::record::Operation;
use super::{NotUnderstood, Skipped, Trace};
use crate::model::units::{Bytes, Seconds};
use crate::stats::change::{SlidingTally, rates_changed};
use anyhow::{Result, ensure};
use serde::Serialize;
use std::collections::BTreeMap;

/// The paper's five sizes, carried on in steps of four. An object counts towards the nearest.
const SIZE_CLASSES_KB: [u64; 13] = [
    1, 4, 16, 64, 256, 1_000, 4_000, 16_000, 64_000, 256_000, 1_000_000, 4_000_000, 16_000_000,
];
const MAX_HOUR_ROWS: f64 = 10_000.0;

#[derive(Serialize)]
pub struct Stats {
    pub format_name: &'static str,
    pub synthetic: bool,
    pub records: u64,
    pub reads: u64,
    pub objects_read: u64,
    pub objects_without_size: u64,
    pub duration_s: Seconds,
    pub operations: BTreeMap<&'static str, u64>,
    pub ranged_reads: u64,
    pub out_of_order: u64,
    pub whole_second_times: bool,
    pub skipped: Vec<Skipped>,
    pub not_understood: NotUnderstood,
    pub notes: Vec<String>,
    pub size_classes: Vec<SizeClass>,
    pub popularity: Skew,
    /// The hours are counted from the trace's start.
    pub hours: Vec<Stretch>,
    pub time_bins: Vec<Stretch>,
}

#[derive(Serialize)]
pub struct SizeClass {
    pub size: Bytes,
    pub objects: u64,
    pub reads: u64,
    pub rate_per_object_per_s: Option<f64>,
}

#[derive(Serialize)]
pub struct Skew {
    /// Minus the slope of log reads on log rank, over the objects read at least five times.
    pub zipf_exponent: Option<f64>,
    pub top_1_percent_share: Option<f64>,
    pub top_10_percent_share: Option<f64>,
}

#[derive(Serialize)]
pub struct Stretch {
    pub start_s: Seconds,
    pub length_s: Seconds,
    pub reads: u64,
    pub rate_per_s: Option<f64>,
}

/// Time bins are found with a sliding window of `window_s`, by default a 24th of the trace.
pub fn describe(trace: &Trace, window_s: Option<Seconds>, threshold: f64) -> Result<Stats> {
    let duration_s = trace.duration_s();
    let hour_s = 3600.0 * (duration_s / 3600.0 / MAX_HOUR_ROWS).ceil().max(1.0);
    let mut finder = BinFinder::new(
        trace.sizes.len(),
        window_s
            .unwrap_or(duration_s / 24.0)
            .max(duration_s / 2000.0)
            .max(1.0),
        threshold,
    );
    let mut reads_of = vec![0u64; trace.sizes.len()];
    let mut hours: Vec<(Seconds, u64)> = (0..=(duration_s / hour_s) as usize)
        .map(|hour| (hour as f64 * hour_s, 0))
        .collect();
    for (time_ns, entry) in trace.entries().filter(|(_, entry)| !entry.writes()) {
        let at = time_ns as f64 / 1e9;
        reads_of[entry.object() as usize] += 1;
        hours[(at / hour_s) as usize].1 += 1;
        finder.note(at, entry.object());
    }
    let reads = trace.reads();
    ensure!(
        reads_of.iter().sum::<u64>() == reads,
        "cannot read back the temporary file; check the disk under TMPDIR"
    );

    let mut classes = BTreeMap::<u64, (u64, u64)>::new();
    let median = trace.median_size();
    let read_objects = || {
        trace
            .sizes
            .iter()
            .zip(&reads_of)
            .filter(|(_, reads)| **reads > 0)
    };
    for (bytes, reads) in
        read_objects().filter_map(|(size, reads)| Some((size.or(median)? as f64, reads)))
    {
        let below = SIZE_CLASSES_KB
            .windows(2)
            .take_while(|pair| (pair[0] as f64 * pair[1] as f64).sqrt() * 1e3 < bytes)
            .count();
        let class = classes.entry(SIZE_CLASSES_KB[below] * 1000).or_default();
        *class = (class.0 + 1, class.1 + reads);
    }
    let class = |(size, (objects, reads)): (u64, (u64, u64))| SizeClass {
        size: Bytes(size),
        objects,
        reads,
        rate_per_object_per_s: (duration_s > 0.0)
            .then(|| reads as f64 / objects as f64 / duration_s),
    };
    Ok(Stats {
        format_name: trace.format,
        synthetic: trace.synthetic,
        records: trace.records(),
        reads,
        objects_read: read_objects().count() as u64,
        objects_without_size: read_objects().filter(|(size, _)| size.is_none()).count() as u64,
        duration_s,
        operations: Operation::NAMES.into_iter().zip(trace.operations).collect(),
        ranged_reads: trace.ranged_reads,
        out_of_order: trace.out_of_order,
        whole_second_times: trace.extent.whole_seconds,
        skipped: trace.skipped.clone(),
        not_understood: trace.not_understood,
        notes: [trace.notes.clone(), trace.doubts()].concat(),
        size_classes: classes.into_iter().map(class).collect(),
        popularity: skew(reads_of),
        hours: stretches(&hours, duration_s),
        time_bins: stretches(&finder.bins, duration_s),
    })
}

fn stretches(starts: &[(Seconds, u64)], end_s: Seconds) -> Vec<Stretch> {
    let ends = starts.iter().skip(1).map(|next| next.0).chain([end_s]);
    let stretch = |(&(start_s, reads), end_s): (&(Seconds, u64), Seconds)| {
        let length_s = end_s - start_s;
        Stretch {
            start_s,
            length_s,
            reads,
            rate_per_s: (length_s > 0.0).then(|| reads as f64 / length_s),
        }
    };
    starts.iter().zip(ends).map(stretch).collect()
}

fn skew(mut reads: Vec<u64>) -> Skew {
    reads.retain(|&count| count > 0);
    reads.sort_unstable_by(|a, b| b.cmp(a));
    let total = reads.iter().sum::<u64>() as f64;
    let top = |share: f64| {
        (total > 0.0).then(|| {
            reads[..(share * reads.len() as f64).ceil() as usize]
                .iter()
                .sum::<u64>() as f64
                / total
        })
    };
    // Weighting by 1 / rank gives each decade of ranks an equal say, so that the long tail does not
    // decide.
    let mut weight = 0.0;
    let mut x = 0.0;
    let mut y = 0.0;
    let mut xx = 0.0;
    let mut xy = 0.0;
    let frequent = reads.partition_point(|&count| count >= 5);
    for (rank, &count) in (1..).map(f64::from).zip(&reads[..frequent]) {
        let log_rank = rank.ln();
        let log_count = (count as f64).ln();
        weight += 1.0 / rank;
        x += log_rank / rank;
        y += log_count / rank;
        xx += log_rank * log_rank / rank;
        xy += log_rank * log_count / rank;
    }
    let zipf_exponent =
        (frequent >= 5).then(|| ((x * y - weight * xy) / (weight * xx - x * x)).max(0.0));
    Skew {
        zipf_exponent,
        top_1_percent_share: top(0.01),
        top_10_percent_share: top(0.1),
    }
}

/// Starts a bin when the window differs from the first whole window of the present bin.
struct BinFinder {
    window: SlidingTally,
    threshold: f64,
    reference: Option<Vec<u32>>,
    bins: Vec<(Seconds, u64)>,
}

impl BinFinder {
    fn new(objects: usize, window_s: Seconds, threshold: f64) -> Self {
        Self {
            window: SlidingTally::new(objects, window_s),
            threshold,
            reference: None,
            bins: vec![(0.0, 0)],
        }
    }

    fn note(&mut self, at: Seconds, object: u32) {
        while at >= self.window.next_step_at() {
            let now = self.window.next_step_at().max(0.0);
            self.window.advance(now);
            let age_s = now - self.bins.last().map_or(0.0, |bin| bin.0);
            match &self.reference {
                Some(reference)
                    if rates_changed(reference, self.window.tally(), self.threshold) =>
                {
                    self.bins.push((now, 0));
                    self.reference = None;
                }
                None if age_s >= 0.999 * self.window.length_s() => {
                    self.reference = Some(self.window.tally().to_vec())
                }
                _ => {}
            }
        }
        self.window.note(at, object);
        if let Some(bin) = self.bins.last_mut() {
            bin.1 += 1;
        }
    }
}
