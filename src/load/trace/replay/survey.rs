//! One pass over a replay's window, for its rates, for what it leaves out, and for the log's latencies.

use std::collections::BTreeMap;

use super::plan::{Recorded, Replay};
use super::requests::Request;
use crate::load::RateBin;
use crate::model::chunk_map::ObjectId;
use crate::model::fidelity::{Amount, Fidelity, LeftOut};
use crate::model::op::{Op, OpKind};
use crate::model::units::Seconds;
use crate::stats::latencies::Latencies;

const MAX_PERIODS: f64 = 168.0;

pub struct Survey {
    pub bins: Vec<RateBin>,
    pub fidelity: Fidelity,
    pub recorded: Option<Recorded>,
    /// How many requests the log has for objects that it has deleted before.
    pub after_delete: u64,
}

/// `median_bytes` stands in for the sizes that the log lacks, and `sample` is the share of its objects
/// that was read.
pub fn of(
    replay: &Replay,
    runtime_s: Seconds,
    bin_s: Seconds,
    median_bytes: u64,
    sample: f64,
) -> Survey {
    let count = (runtime_s / bin_s - 1e-6).ceil().max(1.0) as usize;
    let mut requests = replay.logged(0.0, runtime_s).peekable();
    let mut ledger = Ledger::default();
    let mut recording = Recording::new(runtime_s * replay.speedup);
    let mut bins = Vec::new();
    let mut after_delete = 0;
    for index in 0..count {
        let end_s = if index + 1 == count {
            runtime_s
        } else {
            (index + 1) as f64 * bin_s
        };
        let mut tally = BinTally::default();
        while let Some((at, request)) = requests.next_if(|(at, _)| *at < end_s) {
            let op = replay.op(at, request);
            ledger.enter(replay, request, op, median_bytes);
            let Some(op) = op else { continue };
            tally.add(&op);
            after_delete += u64::from(op.is_absent && request.entry.absent_key().is_none());
            if let Some(latency_ms) = request.entry.latency_ms() {
                recording.add(&op, replay.speedup, latency_ms);
            }
        }
        bins.push(tally.into_bin(index as f64 * bin_s, end_s));
    }
    Survey {
        bins,
        fidelity: ledger.close(replay, sample),
        recorded: recording.finish(),
        after_delete,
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

/// What is sent and what is not.
#[derive(Default)]
struct Ledger {
    sent: Amount,
    /// It is by kind, and by whether the object is absent.
    unsent: BTreeMap<(OpKind, bool), Amount>,
    /// The bytes that the log has beyond those of objects that were cut.
    cut_bytes: u64,
    /// How many of the window's requests are records of the trace.
    records: u64,
}

impl Ledger {
    fn enter(&mut self, replay: &Replay, request: Request, op: Option<Op>, median_bytes: u64) {
        let entry = request.entry;
        self.records += u64::from(request.kind != OpKind::List && entry.absent_key().is_none());
        let mut logged_bytes = 0;
        if entry.moves_data() && !request.is_absent {
            let object_bytes = replay.trace.sizes[entry.object() as usize].unwrap_or(median_bytes);
            let range = entry.range().filter(|_| replay.ranges);
            let bytes = range.map_or(object_bytes, |(_, length)| length);
            logged_bytes = (bytes as f64 * replay.size_scale).ceil() as u64;
        }
        let Some(op) = op else {
            let key = (
                request.kind,
                request.is_absent && replay.sending.sends(request.kind),
            );
            return *self.unsent.entry(key).or_default() += Amount {
                requests: 1,
                bytes: logged_bytes,
            };
        };
        let bytes = match logged_bytes {
            0 => 0,
            _ => logged_bytes.min(replay.sizes[op.object as usize]),
        };
        self.cut_bytes = self.cut_bytes.saturating_add(logged_bytes - bytes);
        self.sent += Amount { requests: 1, bytes };
    }

    fn close(self, replay: &Replay, sample: f64) -> Fidelity {
        let item = |what: String, reason: &str, amount: Amount| LeftOut {
            what,
            reason: reason.to_owned(),
            amount,
        };
        let mut left_out = Vec::new();
        for ((kind, is_absent), amount) in self.unsent {
            let absent = if is_absent { " for absent objects" } else { "" };
            let reason = replay.sending.why_not(kind).or(replay.sending.why_plain);
            left_out.push(item(
                format!("{kind} requests{absent}"),
                reason.unwrap_or_default(),
                amount,
            ));
        }
        // A skipped line has no time or object, so the window and the sample get their shares of them.
        let share = sample * self.records as f64 / replay.trace.records().max(1) as f64;
        for &(reason, count) in &replay.trace.unsendable {
            let requests = (count as f64 * share).round() as u64;
            left_out.push(item(
                "skipped lines".to_owned(),
                reason,
                Amount { requests, bytes: 0 },
            ));
        }
        let cut = Amount {
            requests: 0,
            bytes: self.cut_bytes,
        };
        left_out.push(item(
            "the ends of large objects".to_owned(),
            "`max_object_size` cuts them",
            cut,
        ));
        left_out.retain(|item| item.amount != Amount::default());
        left_out.sort_by_key(|item| std::cmp::Reverse(item.amount.requests));
        Fidelity {
            sent: self.sent,
            left_out,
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
