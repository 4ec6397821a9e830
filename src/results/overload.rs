//! Whether a cell was offered more than its cluster could carry.
//!
//! By chance alone, the backlog of a queue at its very limit wanders by about the square root of
//! its requests. That of an overloaded one grows in step with them.

use super::{Cell, Interval};

/// A backlog at the end counts from this share of the requests.
const MIN_BACKLOG_SHARE: f64 = 0.02;

/// Among fewer requests than this, one burst looks like an overload. In simulated cells of about 26
/// it did so in 6 of 400, and in none of 400 with about 106.
pub const FEWEST_REQUESTS: u64 = 100;

/// Returns what shows an overload, in a cell with enough requests to tell one from chance.
pub fn sign(cell: &Cell) -> Option<&'static str> {
    seeming_sign(cell).filter(|_| cell.requests.scheduled >= FEWEST_REQUESTS)
}

/// Returns what looks like an overload. Workers offer no more than is served, and so cause none.
pub fn seeming_sign(cell: &Cell) -> Option<&'static str> {
    if cell.workers.is_some() {
        None
    } else if is_latency_growing(cell) {
        Some("latency kept growing")
    } else if ends_with_backlog(cell) {
        Some("it ended with a backlog")
    } else {
        None
    }
}

fn mean_s(intervals: &[Interval]) -> f64 {
    let mut total_ms = 0.0;
    let mut requests = 0.0;
    for interval in intervals {
        if let Some(mean_ms) = interval.mean_ms {
            total_ms += mean_ms * interval.requests.completed as f64;
            requests += interval.requests.completed as f64;
        }
    }
    total_ms / requests / 1e3
}

/// Each third of the cell is above the one before: by 30%, or by more waiting requests than chance
/// explains. A steep rise counts only once the latency is a twentieth of the runtime, since one
/// among quick reads is mostly noise.
fn is_latency_growing(cell: &Cell) -> bool {
    let third = cell.intervals.len().div_ceil(3).max(1);
    let thirds_s: Vec<f64> = cell.intervals.chunks(third).map(mean_s).collect();
    let [_, .., last_s] = thirds_s[..] else {
        return false;
    };
    let grows_steeply =
        thirds_s.is_sorted_by(|a, b| 1.3 * a < *b) && last_s > 0.05 * cell.runtime_s;
    let requests = cell.requests.scheduled as f64;
    let chance_s = cell.runtime_s / requests.sqrt();
    grows_steeply || thirds_s.is_sorted_by(|a, b| a + chance_s < *b)
}

/// Far fewer requests finished during the cell than it went on to complete.
///
/// The backlog may be that of one OSD, which only some of the requests need. Its chance is then
/// that of the requests which this OSD serves in a cell, and the time to drain it tells how many.
fn ends_with_backlog(cell: &Cell) -> bool {
    let finished: u64 = cell
        .intervals
        .iter()
        .map(|interval| interval.finished)
        .sum();
    let completed: u64 = cell
        .intervals
        .iter()
        .map(|interval| interval.requests.completed)
        .sum();
    let backlog = completed.saturating_sub(finished) as f64;
    let completed = completed as f64;
    let served_by_its_queues = completed.min(backlog * cell.runtime_s / drain_s(cell));
    let chance = 3.0 * served_by_its_queues.sqrt();
    backlog > chance.max(MIN_BACKLOG_SHARE * completed)
}

/// The time from the cell's end to its last completion.
fn drain_s(cell: &Cell) -> f64 {
    cell.achieved_rate_per_s.map_or(0.0, |rate_per_s| {
        (cell.requests.completed as f64 / rate_per_s - cell.runtime_s).max(0.0)
    })
}
