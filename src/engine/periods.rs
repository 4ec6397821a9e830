//! Latencies by the trace's hour and the kind of operation, to be set against those of its log.

use std::collections::BTreeMap;

use crate::model::op::OpKind;
use crate::model::units::Seconds;
use crate::stats::latencies::{Latencies, Packed};

pub type ByPeriod = BTreeMap<u32, BTreeMap<OpKind, Packed>>;

#[derive(Clone)]
pub struct Periods {
    period_s: Seconds,
    packed: ByPeriod,
    /// Only the latest two periods are kept as histograms.
    open: BTreeMap<(u32, OpKind), Latencies>,
}

impl Periods {
    pub fn new(period_s: Seconds) -> Self {
        Self {
            period_s,
            packed: ByPeriod::new(),
            open: BTreeMap::new(),
        }
    }

    pub fn record(&mut self, kind: OpKind, scheduled_at: Seconds, latency_s: Seconds) {
        let period = (scheduled_at / self.period_s) as u32;
        self.pack_before(period.saturating_sub(1));
        self.open
            .entry((period, kind))
            .or_default()
            .record(latency_s);
    }

    fn pack_before(&mut self, period: u32) {
        while let Some(oldest) = self
            .open
            .first_entry()
            .filter(|oldest| oldest.key().0 < period)
        {
            let ((period, kind), latencies) = oldest.remove_entry();
            let packed = self
                .packed
                .entry(period)
                .or_default()
                .entry(kind)
                .or_default();
            packed.add(&latencies.pack()).expect("it was packed here");
        }
    }

    pub fn finish(mut self) -> ByPeriod {
        self.pack_before(u32::MAX);
        self.packed
    }
}
