use super::{SPREAD, changed, counts, reads, results, steady};
use crate::analysis::comparison::{Comparison, SavedRun};
use crate::analysis::gate::Judgement;
use crate::model::capacity::Probe;
use crate::results::{Cell, Results};

fn saved(runs: [Results; 2]) -> [SavedRun; 2] {
    runs.map(|results| SavedRun {
        label: String::new(),
        results,
    })
}

/// What the gate says at a threshold of 5%.
pub fn judge(before: Results, after: Results) -> Judgement {
    Comparison::new(&saved([before, after]), Some(0.05)).rows[0].judgement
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
        Comparison::new(&runs, None).run_of_older_method().is_some()
    };
    assert!(is_doubted([None, Some(4)]));
    assert!(!is_doubted([Some(2), Some(4)]) && !is_doubted([Some(4), Some(3)]));
}
