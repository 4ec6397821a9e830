//! What a trace loses when its requests are drawn from their rates: LRU's hit ratio in either order.

use super::misses::replay;
use crate::load::{Sequence, Workload};
use crate::model::op::Op;
use crate::model::remark::{Note, Remark};
use crate::model::units::Bytes;
use crate::strategy::cache::lru;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Only the start of a longer workload is compared, so that this takes seconds.
const MAX_REQUESTS: usize = 2_000_000;
/// Hit ratios that differ by more than this are a doubt.
const LARGE_GAP: f64 = 0.03;
/// A curve has two sizes for each doubling, and so spans a factor of 4096.
const CURVE_SIZES: usize = 25;

/// LRU's hit ratio in the recorded order, by the size of the cache.
pub type Curve = BTreeMap<Bytes, f64>;

fn hit_ratio(requests: impl Iterator<Item = Op>, sizes: &[u64], budget_bytes: u64) -> f64 {
    let (hits, misses) = replay(lru::empty(budget_bytes), requests.take(MAX_REQUESTS), sizes);
    hits as f64 / (hits + misses.count).max(1) as f64
}

fn recorded(workload: &Workload, budget_bytes: u64) -> Option<f64> {
    let requests = workload.replay.as_ref()?.between(0.0, workload.runtime_s);
    Some(hit_ratio(requests, &workload.sizes, budget_bytes))
}

/// It stands for the trace in a campaign that has only its rates.
pub fn curve(workload: &Workload) -> Curve {
    let largest = workload.total_bytes().min(1 << 60).next_power_of_two();
    let sizes = (0..64).flat_map(|halvings| [largest >> halvings, (largest >> halvings) / 4 * 3]);
    let point = |bytes: u64| {
        Some((
            Bytes(bytes),
            (1e4 * recorded(workload, bytes)?).round() / 1e4,
        ))
    };
    sizes.take(CURVE_SIZES).filter_map(point).collect()
}

/// It is a straight line between two sizes, and from an empty cache to the first.
fn on_curve(curve: &Curve, budget_bytes: u64) -> Option<f64> {
    let point = |(bytes, &ratio): (&Bytes, &f64)| (bytes.0 as f64, ratio);
    let below = curve.range(..=Bytes(budget_bytes)).next_back().map(point);
    let Some((to_bytes, to)) = curve
        .iter()
        .find(|(bytes, _)| bytes.0 > budget_bytes)
        .map(point)
    else {
        return Some(below?.1);
    };
    let (from_bytes, from) = below.unwrap_or_default();
    Some(from + (to - from) * (budget_bytes as f64 - from_bytes) / (to_bytes - from_bytes))
}

/// Gives both hit ratios, if the workload is drawn from a trace's rates.
pub fn note(workload: &Arc<Workload>, curve: &Curve, budget_bytes: u64) -> Option<Remark<Note>> {
    let recorded = match &workload.replay {
        Some(replay) if replay.drawn => recorded(workload, budget_bytes)?,
        _ => on_curve(curve, budget_bytes)?,
    };
    let sequence = Sequence::new(workload.clone(), 0);
    let measured = sequence.requests().skip_while(|request| request.at < 0.0);
    let drawn = hit_ratio(measured, &workload.sizes, budget_bytes);
    let both = format!(
        "a cold LRU cache of {} hits {:.1}% of the reads as they were recorded, and {:.1}% as they are drawn",
        Bytes(budget_bytes).rounded(),
        100.0 * recorded,
        100.0 * drawn
    );
    Some(if (drawn - recorded).abs() > LARGE_GAP {
        Note::LostOrder.saying(format!(
            "Rates lose the order of the trace's requests: {both}. To judge a cache, replay the trace itself."
        ))
    } else {
        Note::DrawnOrder.saying(format!(
            "The order of the trace's requests matters little: {both}."
        ))
    })
}
