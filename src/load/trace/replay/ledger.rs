//! Counts what a replay sends of its log, and what it does not.

use std::collections::BTreeMap;

use super::plan::Replay;
use super::requests::Request;
use crate::model::fidelity::{Amount, Fidelity, LeftOut};
use crate::model::op::{Op, OpKind};

#[derive(Default)]
pub struct Ledger {
    /// It stands in for the sizes that the log lacks.
    median_bytes: u64,
    /// The share of the log's objects that was read.
    sample: f64,
    /// The most that a read and a write of a whole object move, where the workload says.
    most_bytes: [Option<u64>; 2],
    sent: Amount,
    /// It is by kind, and by whether only its object's absence keeps it from being sent.
    unsent: BTreeMap<(OpKind, bool), Amount>,
    /// The bytes that the log has beyond those of requests that are shortened.
    cut_bytes: u64,
    /// The bytes of reads that the log serves after their object's delete.
    deleted_bytes: u64,
    /// How many of the window's requests are records of the trace.
    records: u64,
}

impl Ledger {
    pub fn new(median_bytes: u64, sample: f64, most_bytes: [Option<u64>; 2]) -> Self {
        Self {
            median_bytes,
            sample,
            most_bytes,
            ..Self::default()
        }
    }

    fn logged_bytes(&self, replay: &Replay, Request { entry, .. }: Request) -> u64 {
        if !entry.moves_data() {
            return 0;
        }
        let object_bytes = replay.trace.sizes[entry.object() as usize].unwrap_or(self.median_bytes);
        let range = entry.range().filter(|_| replay.ranges);
        let bytes = range.map_or(object_bytes, |(_, length)| length);
        (bytes as f64 * replay.size_scale).ceil() as u64
    }

    /// `op` is what the request is sent as, if it is.
    pub fn enter(&mut self, replay: &Replay, request: Request, op: Option<Op>) {
        self.records +=
            u64::from(request.kind != OpKind::List && request.entry.absent_key().is_none());
        let logged_bytes = self.logged_bytes(replay, request);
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
        let (bytes, lost) = if request.is_for_object() {
            let most = match (op.kind, op.range) {
                (OpKind::Read, None) => self.most_bytes[0],
                (OpKind::Write, _) => self.most_bytes[1],
                _ => None,
            };
            let most = replay.sizes[op.object as usize].min(most.unwrap_or(u64::MAX));
            (logged_bytes.min(most), &mut self.cut_bytes)
        } else {
            (0, &mut self.deleted_bytes)
        };
        *lost = lost.saturating_add(logged_bytes - bytes);
        self.sent += Amount { requests: 1, bytes };
    }

    pub fn close(self, replay: &Replay) -> Fidelity {
        let mut left_out = Vec::new();
        let mut add = |what: &str, reason: &str, requests: u64, bytes: u64| {
            left_out.push(LeftOut {
                what: what.to_owned(),
                reason: reason.to_owned(),
                amount: Amount { requests, bytes },
            });
        };
        for ((kind, is_absent), Amount { requests, bytes }) in self.unsent {
            let absent = if is_absent { " for absent objects" } else { "" };
            let reason = replay.sending.why_not(kind).or(replay.sending.why_plain);
            add(
                &format!("{kind} requests{absent}"),
                reason.unwrap_or_default(),
                requests,
                bytes,
            );
        }
        // A skipped line has no time or object, so the window and the sample get their shares of them.
        let share = self.sample * self.records as f64 / replay.trace.records().max(1) as f64;
        for &(reason, count) in &replay.trace.unsendable {
            add(
                "skipped lines",
                reason,
                (count as f64 * share).round() as u64,
                0,
            );
        }
        add(
            "parts of objects",
            "`max_object_size`, `read_size` or `write_size` cuts them",
            0,
            self.cut_bytes,
        );
        add(
            "the bytes of reads after their object's delete",
            "those find no object here. If the bucket has versions, leave `delete` out of `ops`",
            0,
            self.deleted_bytes,
        );
        left_out.retain(|item| item.amount != Amount::default());
        left_out.sort_by_key(|item| std::cmp::Reverse(item.amount.requests));
        Fidelity {
            sent: self.sent,
            left_out,
            is_of_part: false,
        }
    }
}
