use super::{SPREAD, changed, counts, reads, results, steady};
use crate::analysis::comparison::{Comparison, SavedRun};
use crate::analysis::gate::{Judgement, Rules};
use crate::analysis::{points, trend};
use crate::model::capacity::Probe;
use crate::results::{Cell, Interval, Results, Status};

fn saved(runs: [Results; 2]) -> [SavedRun; 2] {
    runs.map(|results| SavedRun {
        label: String::new(),
        results,
    })
}

/// What the gate says at a threshold of 5%.
pub fn judge(before: Results, after: Results) -> Judgement {
    judge_by(&[], before, after)
}

fn judge_by(selectors: &[&str], before: Results, after: Results) -> Judgement {
    let rules = Rules {
        threshold: Some(0.05),
        fails_inconclusive: false,
        selectors: selectors.iter().map(|text| text.parse().unwrap()).collect(),
    };
    Comparison::new(&saved([before, after]), &rules).rows[0].judgement
}

#[test]
fn slower_writes_a_longer_tail_and_wrong_bytes_are_regressions_unless_the_flag_narrows_them_away() {
    let with = |change: fn(&mut Cell)| {
        let cells = changed(steady("lru", 10.0), |cell| {
            cell.write_latency_ms = super::latency(0.7)
        });
        results([changed(cells, change)])
    };
    let slow_writes: fn(&mut Cell) = |cell| cell.write_latency_ms = super::latency(38.0);
    let long_tail: fn(&mut Cell) = |cell| cell.latency_ms.as_mut().unwrap().p99 *= 1.42;
    let wrong_bytes: fn(&mut Cell) = |cell| {
        cell.status = if cell.repeat == 1 {
            Status::Failed
        } else {
            Status::Ok
        }
    };
    for (change, selectors, expected) in [
        (slow_writes, &[][..], Judgement::Regression),
        (slow_writes, &["write.p99"], Judgement::Regression),
        (slow_writes, &["READ"], Judgement::NoChange),
        (long_tail, &[], Judgement::Regression),
        (long_tail, &["mean", "write"], Judgement::NoChange),
        (wrong_bytes, &["mean"], Judgement::FailedCell),
    ] {
        assert_eq!(
            judge_by(selectors, with(|_| ()), with(change)),
            expected,
            "{selectors:?}"
        );
    }
}

#[test]
fn a_large_fall_that_the_repeats_cannot_confirm_is_inconclusive_with_no_threshold_too() {
    let mut fallen = search(111.0, true);
    for cell in &mut fallen.cells {
        cell.probe.as_mut().unwrap().rate_per_s *= [0.6, 1.0, 1.67][cell.repeat as usize];
    }
    let runs = saved([search(196.0, true), fallen]);
    assert_eq!(
        Comparison::new(&runs, &Rules::default()).rows[0].judgement,
        Judgement::Inconclusive
    );
}

#[test]
fn a_step_is_found_at_the_run_that_had_it_first() {
    let runs =
        [("a", 10.0), ("b", 10.1), ("c", 14.0), ("d", 14.0)].map(|(label, mean_ms)| SavedRun {
            label: label.to_owned(),
            results: results([steady("lru", mean_ms)]),
        });
    let rules = Rules::default();
    let steps = trend::steps(&Comparison::new(&runs, &rules)).unwrap();
    assert_eq!(
        Vec::from_iter(steps.iter().map(|step| step.run)),
        ["c", "c"]
    );
    assert!(trend::steps(&Comparison::new(&runs[..2], &rules)).is_none());
}

#[test]
fn one_overloaded_cell_of_152_leaves_the_change_and_one_of_3_does_not() {
    for (repeats, is_flawed) in [(152, false), (3, true)] {
        let mut cells = reads("lru", &vec![10.0; repeats]);
        let interval = |mean_ms| Interval {
            mean_ms: Some(mean_ms),
            requests: counts(333, 0),
            finished: 333,
            ..Interval::default()
        };
        cells[0].intervals = [1e2, 1e3, 1e4].map(interval).into();
        cells[0].runtime_s = 10.0;
        let results = results([cells]);
        assert_eq!(
            points::of(&results)[0].rivals[0].flaw().is_some(),
            is_flawed
        );
    }
}

#[test]
fn each_kind_of_change_in_latency_gets_its_judgement() {
    let failing = changed(steady("lru", 5.0), |cell| cell.requests = counts(900, 100));
    for (after, expected) in [
        (steady("lru", 12.0), Judgement::Regression),
        (steady("lru", 10.3), Judgement::SlightlyWorse),
        (steady("lru", 10.0), Judgement::NoChange),
        (steady("lru", 8.0), Judgement::Better),
        (reads("lru", &[9.0, 11.0, 13.0]), Judgement::Inconclusive),
        (reads("lru", &[20.0]), Judgement::TooFewRepeats),
        (failing, Judgement::MoreFailures),
    ] {
        assert_eq!(
            judge(results([steady("lru", 10.0)]), results([after])),
            expected
        );
    }
}

/// In each repeat, a rate 10% under the capacity is tried, and one 10% over it fails requests.
fn search(capacity_per_s: f64, does_any_hold: bool) -> Results {
    let tried = |factor: f64| {
        changed(steady("lru", 10.0), |cell: &mut Cell| {
            let holds = does_any_hold && factor < 1.0;
            cell.requests = counts(1000, if holds { 0 } else { 100 });
            cell.probe = Some(Probe {
                rate_per_s: factor * capacity_per_s * SPREAD[cell.repeat as usize],
                holds,
                is_last: factor > 1.0,
                ..Probe::default()
            });
        })
    };
    let mut results = results([tried(0.9), tried(1.1)]);
    results.run.inputs = serde_json::json!({ "capacity": {} });
    results
}

#[test]
fn a_capacity_goes_through_the_same_gate_with_less_being_worse() {
    for (after, expected) in [
        (search(80.0, true), Judgement::Regression),
        (search(97.0, true), Judgement::SlightlyWorse),
        (search(130.0, true), Judgement::Better),
        (search(10.0, false), Judgement::Regression),
        (search(200.0, false), Judgement::Inconclusive),
    ] {
        assert_eq!(judge(search(100.0, true), after), expected);
    }
}

#[test]
fn methods_from_2_on_compare_without_a_doubt() {
    let is_doubted = |methods: [Option<u32>; 2]| {
        let runs = saved(methods.map(|method| {
            let mut run = results([steady("lru", 10.0)]);
            run.run.method = method;
            run
        }));
        Comparison::new(&runs, &Rules::default())
            .run_of_older_method()
            .is_some()
    };
    assert!(is_doubted([None, Some(4)]));
    assert!(!is_doubted([Some(2), Some(4)]) && !is_doubted([Some(4), Some(3)]));
}
