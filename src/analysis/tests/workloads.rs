//! Workers, mixes and `judge`.

use super::*;
use crate::analysis::gate::Judgement;
use crate::analysis::knee::{self, Place};
use crate::analysis::winner::{self, Outcome};
use crate::analysis::{overall, points};
use crate::model::metric::Metric;
use crate::model::op::OpKind;
use crate::results::OpStats;

/// So many workers do as many operations of each kind, with these means.
fn workers(strategy: &str, count: u32, means_ms: &[(OpKind, f64)]) -> Vec<Cell> {
    let cells = changed(steady(strategy, means_ms[0].1), |cell| {
        let factor = SPREAD[cell.repeat as usize];
        let turn_ms: f64 = means_ms.iter().map(|(_, mean_ms)| factor * mean_ms).sum();
        let rate_per_s = 1e3 * f64::from(count) / turn_ms;
        cell.workers = Some(count);
        cell.achieved_rate_per_s = Some(rate_per_s * means_ms.len() as f64);
        for &(kind, mean_ms) in means_ms {
            let stats = OpStats {
                requests: counts(1000, 0),
                rate_per_s: Some(rate_per_s),
                latency_ms: latency(factor * mean_ms),
                ..OpStats::default()
            };
            cell.operations.insert(kind, stats);
        }
    });
    at("workload.workers", count, cells)
}

/// The winner, and the operations at which it is worse.
fn won(results: &Results) -> (String, Vec<OpKind>) {
    let points = points::of(results);
    let outcome: Outcome<'_> = winner::at(results, &points[0]);
    let lead = outcome.win().unwrap();
    (
        lead.best.name.to_owned(),
        lead.worse_at.iter().map(|(kind, _)| *kind).collect(),
    )
}

fn quick_reads_against_quick_writes(count: u32) -> [Vec<Cell>; 2] {
    [
        workers("lru", count, &[(OpKind::Read, 2.0), (OpKind::Write, 30.0)]),
        workers(
            "no-cache",
            count,
            &[(OpKind::Read, 8.0), (OpKind::Write, 12.0)],
        ),
    ]
}

#[test]
fn workers_are_judged_by_throughput_unless_told_otherwise_and_a_winner_names_its_price() {
    let mut run = results(quick_reads_against_quick_writes(8));
    assert_eq!(won(&run), ("no-cache".to_owned(), vec![OpKind::Read]));
    run.run.judge = Some(Metric::P99);
    assert_eq!(won(&run), ("lru".to_owned(), vec![OpKind::Write]));

    let sweep = results([1, 8].map(quick_reads_against_quick_writes).concat());
    let points = points::of(&sweep);
    let lead = overall::lead(&sweep, &points).unwrap();
    assert_eq!((lead.best, lead.worse_at), ("no-cache", vec![OpKind::Read]));
    assert!((lead.change.estimate - 0.6).abs() < 1e-9);
}

#[test]
fn the_gate_takes_less_throughput_for_worse() {
    let run = |mean_ms| results([workers("lru", 4, &[(OpKind::Create, mean_ms)])]);
    assert_eq!(gate::judge(run(10.0), run(12.0)), Judgement::Regression);
    assert_eq!(gate::judge(run(10.0), run(8.0)), Judgement::Better);
}

#[test]
fn the_knee_of_a_simple_queue_is_at_half_of_its_limit() {
    let point = |rate: u32| {
        let cells = steady("lru", 1e3 / f64::from(100 - rate));
        at(
            "workload.rate",
            rate,
            changed(cells, |cell| cell.achieved_rate_per_s = Some(rate.into())),
        )
    };
    for (rates, expected) in [
        ([10, 30, 50, 70], (50.0, Place::Within)),
        ([60, 70, 80, 90], (60.0, Place::AtLowestLoad)),
    ] {
        let sweep = results(rates.map(point));
        let points = points::of(&sweep);
        let curve = knee::curves(&points).remove(0).1.remove(0);
        assert_eq!((curve.knee.load, curve.place), expected);
    }
}

#[test]
fn the_knee_is_where_the_servers_become_all_busy() {
    // Each of so many servers takes 10 ms.
    let knee_of = |servers: f64| {
        let point = |count: u32| {
            let mean_ms = 10.0 * f64::max(1.0, f64::from(count) / servers);
            workers("lru", count, &[(OpKind::Read, mean_ms)])
        };
        let sweep = results([16, 1, 64, 4].map(point));
        let points = points::of(&sweep);
        let curve = knee::curves(&points).remove(0).1.remove(0);
        (curve.knee.load, curve.place)
    };
    assert_eq!(knee_of(16.0), (16.0, Place::Within));
    assert_eq!(knee_of(4.3), (4.0, Place::Within));
    assert_eq!(knee_of(1.0), (1.0, Place::Within));
    assert_eq!(knee_of(100.0), (64.0, Place::AtHighestLoad));
}
