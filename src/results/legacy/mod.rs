//! All that exists only for what older releases stored.

pub mod doubts;
mod remarks;
pub mod resume;

pub use remarks::lost_input_in;

use super::{Cell, Results};
use crate::model::latency::Latency;
use crate::model::op::OpKind;

/// Before 0.1.3 a cell had no `operations`, and a latency only for its reads and for its writes.
pub fn latency_of(cell: &Cell, kind: OpKind) -> Option<Latency> {
    match kind {
        OpKind::Read => cell.latency_ms,
        OpKind::Write => cell.write_latency_ms,
        _ => None,
    }
}

pub fn kinds_of(cell: &Cell) -> Vec<OpKind> {
    let has_latency = |&kind: &OpKind| latency_of(cell, kind).is_some();
    [OpKind::Read, OpKind::Write]
        .into_iter()
        .filter(has_latency)
        .collect()
}

/// Gives results that were just read what today's release would have written.
pub fn upgrade(results: &mut Results) {
    remarks::add_codes(results);
}
