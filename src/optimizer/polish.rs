//! Local search for small problems, where moving one object moves the prices.

use super::exchange::tried;
use super::knapsack::CostTable;
use super::schedule::{Effort, Schedule};
use crate::model::chunk_map::ObjectId;
use std::collections::HashSet;

/// Trials times objects: about a second at most.
const WORK: usize = 40_000;
const TRIAL: Effort = Effort {
    rounds: 40,
    tolerance: 2e-5,
};

/// Tries neighbouring plans in the order that prices suggest, and starts anew from each better one.
pub fn search(schedule: &mut Schedule<'_>) {
    schedule.settle(TRIAL);
    let mut seen = HashSet::from([schedule.cached_chunks.clone()]);
    let mut trials = WORK / schedule.instance.chunk_map.len().max(1);
    'improved: loop {
        for target in neighbours(schedule)
            .into_iter()
            .filter(|target| seen.insert(target.clone()))
        {
            let Some(left) = trials.checked_sub(1) else {
                return;
            };
            trials = left;
            let trial = tried(schedule, &target, TRIAL);
            if trial.bound_s() < schedule.bound_s() * (1.0 - 1e-6) {
                *schedule = trial;
                continue 'improved;
            }
        }
        return;
    }
}

/// One object with another number of cached chunks.
#[derive(Clone, Copy)]
struct Change {
    object: ObjectId,
    to: u8,
    gain_per_byte: f64,
}

/// The most worthwhile first.
fn possible_changes(schedule: &Schedule<'_>, costs: &CostTable<'_>) -> Vec<Change> {
    let chunk_map = schedule.instance.chunk_map;
    let mut changes = Vec::new();
    for object in chunk_map.objects() {
        let from = schedule.cached_chunks[object as usize];
        for to in 0..=chunk_map.k(object) as u8 {
            let gain = costs.gain(object, from, to);
            if to != from && gain.is_finite() {
                let bytes = costs.bytes(object, to.abs_diff(from)).max(1);
                changes.push(Change {
                    object,
                    to,
                    gain_per_byte: gain / bytes as f64,
                });
            }
        }
    }
    changes.sort_by(|a, b| b.gain_per_byte.total_cmp(&a.gain_per_byte));
    changes
}

/// Plans in which one or two objects change, and the others make room or use it up.
fn neighbours(schedule: &Schedule<'_>) -> Vec<Vec<u8>> {
    let costs = CostTable::at_current_prices(schedule);
    let instance = &schedule.instance;
    let now = &schedule.cached_chunks;
    let (mut more, mut fewer): (Vec<Change>, Vec<Change>) = possible_changes(schedule, &costs)
        .into_iter()
        .partition(|change| change.to > now[change.object as usize]);
    more.truncate(32);
    fewer.truncate(32);
    let mut plans = Vec::new();
    let mut add = |changes: &[Change]| {
        let mut target = now.clone();
        for change in changes {
            target[change.object as usize] = change.to;
        }
        if make_room(&mut target, schedule, &costs, changes[0].object) {
            let room = instance.budget_bytes - instance.bytes_used(&target);
            costs.use_up(
                &mut target,
                room,
                changes.last().map(|change| change.object),
            );
            let gain = |object: ObjectId| {
                costs.gain(object, now[object as usize], target[object as usize])
            };
            plans.push((instance.chunk_map.objects().map(gain).sum::<f64>(), target));
        }
    };
    for &change in more.iter().chain(&fewer) {
        add(&[change]);
    }
    for &up in &more {
        for &down in fewer.iter().filter(|down| down.object != up.object) {
            add(&[up, down]);
        }
    }
    plans.sort_by(|(gain, _), (other_gain, _)| other_gain.total_cmp(gain));
    plans.into_iter().map(|(_, plan)| plan).collect()
}

/// Removes the chunks that are missed least until the plan fits. False if it cannot.
fn make_room(
    target: &mut [u8],
    schedule: &Schedule<'_>,
    costs: &CostTable<'_>,
    fixed: ObjectId,
) -> bool {
    let instance = &schedule.instance;
    while let Some(over) = instance
        .bytes_used(target)
        .checked_sub(instance.budget_bytes)
        .filter(|&over| over > 0)
    {
        let removals = instance
            .chunk_map
            .objects()
            .filter(|&object| object != fixed && costs.bytes(object, 1) > 0);
        let loss_per_byte = |&(object, to): &(ObjectId, u8)| {
            let from = target[object as usize];
            -costs.gain(object, from, to) / costs.bytes(object, from - to).min(over) as f64
        };
        let removals =
            removals.flat_map(|object| (0..target[object as usize]).map(move |to| (object, to)));
        let Some((object, to)) =
            removals.min_by(|a, b| loss_per_byte(a).total_cmp(&loss_per_byte(b)))
        else {
            return false;
        };
        target[object as usize] = to;
    }
    true
}
