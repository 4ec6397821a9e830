//! The reads that bring a new cache tier to the state of one that has long served the workload.

use super::data::objects::Objects;
use crate::console::Progress;
use crate::engine::Outcome;
use crate::experiment::job::TierSetup;
use crate::experiment::profile::Tier;
use crate::interrupt;
use crate::load::Sequence;
use crate::model::chunk_map::ObjectId;
use crate::model::place::{Part, Place};
use crate::model::units::Seconds;
use anyhow::Result;
use futures_util::{StreamExt, stream};
use std::collections::BTreeSet;
use std::time::Duration;

/// No step of the warming takes longer than this.
const LONGEST_S: Seconds = 60.0;
/// What the throttles take to settle, since the OSDs steer them once a second.
const SETTLING_S: Seconds = 3.0;
const MAX_FAILURES: u32 = 10;

/// Reads `content` into a tier that promotes everything. False if some reads failed.
///
/// Throttled OSDs skip promotions from half of Ceph's limits up, so the reads then stay below that.
pub fn fill(
    objects: &Objects,
    content: &[ObjectId],
    throttled_osds: Option<usize>,
) -> Result<bool> {
    let chunk_map = &objects.pools.chunk_map;
    let bytes: u64 = content.iter().map(|&object| chunk_map.bytes(object)).sum();
    let at_limits_s = f64::max(
        content.len() as f64 / Tier::STOCK_PROMOTED_OBJECTS_PER_S as f64,
        bytes as f64 / Tier::STOCK_PROMOTED_BYTES_PER_S as f64,
    );
    let length_s = throttled_osds.map_or(0.0, |osds| 3.0 * at_limits_s / osds.max(1) as f64);
    read_within(objects, content, length_s)
}

/// Replays as much of the past as the hit sets remember, up to the ramp-up. False if some of that
/// failed.
///
/// A period that is too long to wait for is taken to be half over: every object read in that half
/// is put in the hit set at once.
pub fn warm_hit_sets(objects: &Objects, setup: &TierSetup, sequence: &Sequence) -> Result<bool> {
    let rampup_s = sequence.workload.rampup_s;
    let period_s = setup.hit_set_period_s;
    let is_long = period_s > LONGEST_S / 2.0;
    let remembered_s = f64::from(setup.settings.min_read_recency_for_promote) * period_s;
    let replayed_s = if is_long {
        SETTLING_S
    } else {
        remembered_s.min(LONGEST_S)
    };
    let mut touched = BTreeSet::new();
    let mut replayed = Vec::new();
    for request in sequence.history() {
        if request.at >= -replayed_s {
            replayed.push(request.object);
        } else if is_long && request.at >= -period_s / 2.0 {
            touched.insert(request.object);
        }
    }
    let touch = async |object: ObjectId| objects.pools.touch(object).await;
    let is_touched = spread_over(objects, &Vec::from_iter(touched), 0.0, touch)?;
    Ok(read_within(objects, &replayed, (replayed_s - rampup_s).max(0.0))? && is_touched)
}

fn read_within(objects: &Objects, list: &[ObjectId], length_s: Seconds) -> Result<bool> {
    let read = async |object: ObjectId| {
        objects
            .pools
            .fetch(object, Part::Whole(Place::Pool(0)))
            .await
    };
    spread_over(objects, list, length_s, read)
}

fn spread_over(
    objects: &Objects,
    list: &[ObjectId],
    length_s: Seconds,
    operation: impl AsyncFn(ObjectId) -> Outcome,
) -> Result<bool> {
    let mut progress = Progress::new("warming the tier", list.len() as u64);
    let gap_s = length_s.min(LONGEST_S) / list.len().max(1) as f64;
    objects.runtime.block_on(async {
        let start = tokio::time::Instant::now();
        let in_turn = async |(turn, &object): (u32, &ObjectId)| {
            tokio::time::sleep_until(start + Duration::from_secs_f64(gap_s * f64::from(turn)))
                .await;
            operation(object).await
        };
        let mut outcomes = stream::iter((0..).zip(list))
            .map(in_turn)
            .buffer_unordered(objects.pools.concurrency());
        let mut failures = 0;
        while failures < MAX_FAILURES
            && let Some(outcome) = outcomes.next().await
        {
            interrupt::check()?;
            failures += u32::from(outcome.is_err());
            progress.advance(1);
        }
        Ok(failures == 0)
    })
}
