//! Local search for small problems, where moving one object moves the prices.

use super::exchange::tried;
use super::knapsack::Options;
use super::schedule::{Effort, Schedule};
use crate::model::layout::ObjectId;
use std::collections::HashSet;

/// Trials times objects: about a second at most.
const WORK: usize = 40_000;
const TRIAL: Effort = Effort(40, 2e-5);

/// Tries neighbouring plans in the order that prices suggest, and starts anew from each better one.
pub fn search(schedule: &mut Schedule<'_>) {
    schedule.settle(TRIAL);
    let mut seen = HashSet::from([schedule.cached_chunks.clone()]);
    let mut trials = WORK / schedule.instance.layout.len().max(1);
    'improved: loop {
        for target in neighbours(schedule).into_iter().filter(|target| seen.insert(target.clone())) {
            let Some(left) = trials.checked_sub(1) else { return };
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

/// Plans in which one or two objects change, and the others make room or use it up.
fn neighbours(schedule: &Schedule<'_>) -> Vec<Vec<u8>> {
    let options = Options::at_current_prices(schedule);
    let instance = &schedule.instance;
    let now = &schedule.cached_chunks;
    let mut changes: Vec<(ObjectId, u8, f64)> = Vec::new();
    for object in instance.layout.objects() {
        let from = now[object as usize];
        let others = (0..=instance.layout.k(object) as u8).filter(|&to| to != from);
        changes.extend(
            others
                .map(|to| (object, to, options.gain(object, from, to)))
                .filter(|change| change.2.is_finite()),
        );
    }
    let per_byte = |&(object, to, gain): &(ObjectId, u8, f64)| {
        gain / options.bytes(object, to.abs_diff(now[object as usize])).max(1) as f64
    };
    changes.sort_by(|a, b| per_byte(b).total_cmp(&per_byte(a)));
    let (mut more, mut fewer): (Vec<_>, Vec<_>) =
        changes.into_iter().partition(|change| change.1 > now[change.0 as usize]);
    more.truncate(32);
    fewer.truncate(32);
    let mut plans = Vec::new();
    let mut add = |fixed: ObjectId, changes: &[(ObjectId, u8, f64)]| {
        let mut target = now.clone();
        for change in changes.iter() {
            target[change.0 as usize] = change.1;
        }
        if make_room(&mut target, schedule, &options, fixed) {
            let room = instance.budget_bytes - instance.bytes_used(&target);
            options.use_up(&mut target, room, changes.last().map(|change| change.0));
            let gain = |object: ObjectId| options.gain(object, now[object as usize], target[object as usize]);
            plans.push((instance.layout.objects().map(gain).sum::<f64>(), target));
        }
    };
    for change in more.iter().chain(&fewer) {
        add(change.0, &[*change]);
    }
    for up in &more {
        for down in fewer.iter().filter(|down| down.0 != up.0) {
            add(up.0, &[*up, *down]);
        }
    }
    plans.sort_by(|a, b| b.0.total_cmp(&a.0));
    plans.into_iter().map(|plan| plan.1).collect()
}

/// Removes the chunks that are missed least until the plan fits. False if it cannot.
fn make_room(target: &mut [u8], schedule: &Schedule<'_>, options: &Options<'_>, fixed: ObjectId) -> bool {
    let instance = &schedule.instance;
    while let Some(over) =
        instance.bytes_used(target).checked_sub(instance.budget_bytes).filter(|&over| over > 0)
    {
        let removals =
            instance.layout.objects().filter(|&object| object != fixed && options.bytes(object, 1) > 0);
        let loss_per_byte = |&(object, to): &(ObjectId, u8)| {
            let from = target[object as usize];
            -options.gain(object, from, to) / options.bytes(object, from - to).min(over) as f64
        };
        let removals = removals.flat_map(|object| (0..target[object as usize]).map(move |to| (object, to)));
        let Some((object, to)) = removals.min_by(|a, b| loss_per_byte(a).total_cmp(&loss_per_byte(b))) else {
            return false;
        };
        target[object as usize] = to;
    }
    true
}
