//! Bursts and failing OSDs: extra reads stay few, and latency comes back.

use crate::simulated::{extra_share, simulate};
use crate::support::number;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

/// Over the intervals that start within the span.
fn mean_between(cell: &Value, span_s: std::ops::Range<f64>) -> f64 {
    let intervals = cell["intervals"].as_array().unwrap().iter();
    let within = intervals.filter(|interval| span_s.contains(&number(&interval["start_s"])));
    let means: Vec<f64> = within
        .map(|interval| number(&interval["mean_ms"]))
        .collect();
    means.iter().sum::<f64>() / means.len() as f64
}

#[test]
fn after_a_burst_adaptive_is_back_sooner_than_lru() {
    let cells = simulate(
        "strategies = ['lru', 'adaptive']\n\
         repeats = 1\n\
         workload.bins = [{ duration = 10, rate = 190 }, { duration = 3, rate = 500 }, { duration \
         = 100, rate = 190 }]",
    );
    let back_at = |cell: &Value| {
        let limit_ms = 2.0 * mean_between(cell, 0.0..10.0);
        (13..113)
            .find(|&at| mean_between(cell, at.into()..(at + 1).into()) < limit_ms)
            .unwrap_or(113)
    };
    assert!(
        back_at(&cells[1]) < back_at(&cells[0]).min(30),
        "{} {}",
        back_at(&cells[1]),
        back_at(&cells[0])
    );
    assert!(cells[1]["requests"]["failed"] == 0 && extra_share(&cells[1]) < 0.1);
}

#[test]
fn chunk_reads_recover_from_any_burst_pause_and_dead_osd() {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    for seed in 0..24 {
        let rate = random.random_range(110..180);
        let burst = format!(
            "{{ duration = {}, rate = {} }}",
            random.random_range(1..4),
            random.random_range(200..600)
        );
        let mut faults = Vec::new();
        for _ in 0..random.random_range(0..3) {
            faults.push(format!(
                "{{ at = {}, action = '{}', osds = [{}], duration = {} }}",
                random.random_range(10..16),
                ["pause", "stop", "slow"][random.random_range(0..3)],
                random.random_range(0..12),
                random.random_range(1..8)
            ));
        }
        if seed % 3 == 0 {
            faults.push(format!(
                "{{ at = 12, action = 'stop', osds = [{}] }}",
                random.random_range(0..12)
            ));
        }
        let campaign = format!(
            "strategies = ['adaptive', 'lru+live']\n\
             repeats = 1\n\
             seed = {seed}\n\
             faults = [{}]\n\
             workload.bins = [{{ duration = 10, rate = {rate} }}, {burst}, {{ duration = 60, rate \
             = {rate} }}]",
            faults.join(", ")
        );
        for cell in simulate(&campaign) {
            let growth = mean_between(&cell, 55.0..70.0) / mean_between(&cell, 0.0..10.0);
            assert!(
                growth < 2.0 && cell["requests"]["failed"] == 0 && extra_share(&cell) < 0.1,
                "{}: {growth} times, {} extra, {}\n{campaign}",
                cell["strategy"],
                extra_share(&cell),
                cell["errors"]
            );
        }
    }
}

#[test]
fn planned_reads_do_not_take_a_long_queue_for_a_dead_osd() {
    let cells = simulate(
        "strategies = ['functional']\n\
         repeats = 1\n\
         workload.bins = [{ duration = 5, rate = 500 }, { duration = 60, rate = 150 }]",
    );
    assert!(number(&cells[0]["latency_ms"]["max"]) > 2000.0 && extra_share(&cells[0]) < 0.07);
    assert!(mean_between(&cells[0], 50.0..65.0) < 60.0);
}

#[test]
fn writes_go_on_with_two_osds_stopped_and_fail_with_three() {
    let failed = |osds: &str| {
        let cells = simulate(format!(
            "strategies = ['functional', 'adaptive', 'lru+live']\n\
             repeats = 1\n\
             faults = [{{ at = 5, action = 'stop', osds = {osds} }}]\n\
             workload = {{ rate = 50, write_share = 0.1, runtime = 60 }}"
        ));
        cells
            .iter()
            .map(|cell| number(&cell["requests"]["failed"]) > 0.0)
            .collect::<Vec<_>>()
    };
    assert_eq!(failed("[3]"), [false; 3]);
    assert_eq!(failed("[3, 7]"), [false; 3]);
    assert_eq!(failed("[3, 7, 8]"), [true; 3]);
}
