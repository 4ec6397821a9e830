//! One pass over a replay's window, for its rates, for what it leaves out, and for the log's latencies.

use std::collections::BTreeMap;

use super::ledger::Ledger;
use super::plan::{Recorded, Replay};
use crate::load::RateBin;
use crate::model::chunk_map::ObjectId;
use crate::model::fidelity::Fidelity;
use crate::model::op::{Op, OpKind};
use crate::model::units::Seconds;
use crate::stats::latencies::Latencies;

const MAX_PERIODS: f64 = 168.0;

pub struct Survey {
    pub bins: Vec<RateBin>,
    pub fidelity: Fidelity,
    pub recorded: Option<Recorded>,
}

pub fn of(replay: &Replay, runtime_s: Seconds, bin_s: Seconds, mut ledger: Ledger) -> Survey {
    let count = (runtime_s / bin_s - 1e-6).ceil().max(1.0) as usize;
    let mut requests = replay.logged(0.0, runtime_s).peekable();
    let mut recording = Recording::new(runtime_s * replay.speedup);
    let mut bins = Vec::new();
    for index in 0..count {
        let end_s = if index + 1 == count {
            runtime_s
        } else {
            (index + 1) as f64 * bin_s
        };
        let mut tally = BinTally::default();
        while let Some((at, request)) = requests.next_if(|(at, _)| *at < end_s) {
            let op = replay.op(at, request);
            ledger.enter(replay, request, op);
            let Some(op) = op else { continue };
            tally.add(&op);
            if let Some(latency_ms) = request.entry.latency_ms() {
                recording.add(&op, replay.speedup, latency_ms);
            }
        }
        bins.push(tally.into_bin(index as f64 * bin_s, end_s));
    }
    Survey {
        bins,
        fidelity: ledger.close(replay),
        recorded: recording.finish(),
    }
}

#[derive(Default)]
struct BinTally {
    reads: BTreeMap<ObjectId, u64>,
    writes: BTreeMap<ObjectId, u64>,
    others: BTreeMap<OpKind, u64>,
}

impl BinTally {
    fn add(&mut self, op: &Op) {
        *match op.kind {
            _ if op.is_cacheable_read() => self.reads.entry(op.object).or_default(),
            OpKind::Write | OpKind::Create => self.writes.entry(op.object).or_default(),
            kind => self.others.entry(kind).or_default(),
        } += 1;
    }

    fn into_bin(self, start_s: Seconds, end_s: Seconds) -> RateBin {
        let counts = self.reads.values().chain(self.writes.values());
        let trace_requests = Some(counts.chain(self.others.values()).sum());
        let rate = |count: u64| count as f64 / (end_s - start_s);
        let of_object = |(object, count)| (object, rate(count));
        let of_kind = |(kind, count)| (kind, 0, rate(count));
        RateBin {
            start_s,
            reads: self.reads.into_iter().map(of_object).collect(),
            writes: self.writes.into_iter().map(of_object).collect(),
            others: self.others.into_iter().map(of_kind).collect(),
            trace_requests,
        }
    }
}

/// Gathers [`Recorded`], with the histograms of one period at a time.
struct Recording {
    so_far: Recorded,
    by_kind: BTreeMap<OpKind, Latencies>,
    period: u32,
    of_period: BTreeMap<OpKind, Latencies>,
}

impl Recording {
    fn new(window_s: Seconds) -> Self {
        Self {
            so_far: Recorded {
                period_s: 3600.0 * (window_s / 3600.0 / MAX_PERIODS).ceil().max(1.0),
                ..Recorded::default()
            },
            by_kind: BTreeMap::new(),
            period: 0,
            of_period: BTreeMap::new(),
        }
    }

    fn add(&mut self, op: &Op, speedup: f64, latency_ms: f32) {
        let period = (op.at / (self.so_far.period_s / speedup)) as u32;
        if period != self.period {
            self.end_period();
            self.period = period;
        }
        for histograms in [&mut self.by_kind, &mut self.of_period] {
            let latencies = histograms.entry(op.kind).or_default();
            latencies.record(f64::from(latency_ms) / 1e3);
        }
    }

    fn end_period(&mut self) {
        for (kind, latencies) in std::mem::take(&mut self.of_period) {
            let summary = latencies.summary().map(|ms| ((self.period, kind), ms));
            self.so_far.by_period.extend(summary);
        }
    }

    fn finish(mut self) -> Option<Recorded> {
        self.end_period();
        let summary =
            |(&kind, latencies): (&OpKind, &Latencies)| Some((kind, latencies.summary()?));
        self.so_far.by_kind = self.by_kind.iter().filter_map(summary).collect();
        Some(self.so_far).filter(|recorded| !recorded.by_kind.is_empty())
    }
}
