//! The gate's false alarms and its power, on pairs of small simulated runs.

use super::{assert_rare, campaigns, simulate};
use crate::analysis::comparison::{Comparison, Outcome, SavedRun};
use crate::analysis::gate::Rules;
use crate::results::Results;

const READS: &str = "workload = { objects = 30, rate = 60, rampup = 0.3, runtime = 2 }\n";
const MIX: &str = "[workload]\nobjects = 30\nrampup = 0.3\nruntime = 2\n\
    mix = { read = 5, write = 2, create = 1, delete = 1, head = 1, list = 1 }\n";

/// With no cache, `lru` differs from `no-cache` only in its luck with the disks. So it stands for the
/// same set-up on another day.
fn again(campaign: &str, seed: u64) -> Results {
    let mut results = simulate(
        &format!("strategies = ['lru']\ncache.size = 0\n{campaign}"),
        seed,
    );
    for cell in &mut results.cells {
        cell.strategy = "no-cache".to_owned();
    }
    results
}

/// In how many of so many pairs of runs the gate fails at 5%. The later run has the first one's
/// seed and `seed_step` more.
fn failures(before: &str, after: &str, seed_step: u64, pairs: u64) -> usize {
    let rules = Rules {
        threshold: Some(0.05),
        ..Rules::default()
    };
    let fails = |&seed: &u64| {
        let first = simulate(&format!("strategies = ['no-cache']\n{before}"), seed);
        let runs = [first, again(after, seed + seed_step)].map(|results| SavedRun {
            label: String::new(),
            results,
        });
        Comparison::new(&runs, &rules).outcome() == Outcome::Failed
    };
    (0..pairs).filter(fails).count()
}

#[test]
fn the_same_set_up_fails_the_gate_in_at_most_one_pair_of_runs_in_twenty() {
    for (what, campaign) in [
        ("reads", READS.to_owned()),
        ("a mix at a rate", format!("{MIX}rate = 60")),
        ("a mix with workers", format!("{MIX}workers = [1, 4]")),
        (
            "rates up to an overload",
            READS.replace("rate = 60", "rate = [60, 150, 200]"),
        ),
    ] {
        for (test, seed_step) in [("paired", 0), ("unpaired", 1 << 32)] {
            assert_rare(
                &format!("false alarms on {what}, {test}"),
                failures(&campaign, &campaign, seed_step, campaigns()),
            );
        }
    }
}

#[test]
fn real_losses_fail_the_gate_with_three_repeats() {
    const ALL: &str = "[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]";
    let pairs = campaigns() / 10;
    let load =
        |load: &str| format!("workload = {{ objects = 300, rampup = 1, runtime = 20, {load} }}\n");
    for (what, load, osds, factor, least_share) in [
        ("one overloaded disk", load("rate = 100"), "[11]", 3.0, 0.9),
        (
            "workers on disks that are 20% slower",
            load("workers = 8"),
            ALL,
            1.2,
            0.9,
        ),
        (
            "a mix on disks that are 20% slower",
            load("rate = 50, write_share = 0.3"),
            ALL,
            1.2,
            0.9,
        ),
        (
            "reads on disks that are 5% slower",
            load("rate = 100"),
            ALL,
            1.05,
            0.3,
        ),
    ] {
        let slower = format!(
            "{load}faults = [{{ at = 0, action = 'slow', factor = {factor}, osds = {osds} }}]"
        );
        let found = failures(&load, &slower, 0, pairs);
        println!("found {what}: {found} of {pairs}");
        assert!(
            found as f64 >= least_share * pairs as f64,
            "{what}: {found} of {pairs}"
        );
    }
}
