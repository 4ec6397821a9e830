//! What a verdict says, and what it refuses to say.

use crate::simulated::{run, simulate};
use crate::support::{Desk, number};
use serde_json::{Value, json};

#[test]
fn a_reason_stands_in_the_place_of_a_change_that_means_nothing() {
    for (campaign, reason) in [
        (
            "strategies = ['no-cache', 'none+live']\n\
             limits.op_timeout = '35ms'\n\
             workload.rate = 40",
            "no-cache failed",
        ),
        (
            "strategies = ['no-cache', 'adaptive']\nworkload = { rate = 230, runtime = 20 }",
            "no-cache was overloaded",
        ),
        (
            "strategies = ['lru', 'no-cache']\ncache.size = '200%'",
            "lru took next to no time",
        ),
    ] {
        let (desk, printed) = run(campaign, "");
        assert!(
            printed.contains(reason)
                && !printed.contains("% (")
                && !printed.contains("higher than"),
            "{printed}"
        );
        let compared = desk.run("sprout report o o --format csv").ok().out;
        assert!(compared.contains(",,,,,"), "{compared}");
    }
}

#[test]
fn the_points_of_a_sweep_are_compared_with_its_first() {
    let (_, printed) = run(
        "strategies = ['lru']\ncache.size = ['10%', '20%', '60%']",
        "",
    );
    assert!(
        printed.contains("and most at cache.size = 60%: it is")
            && printed.contains("lower than at cache.size = 10% (95% interval")
            && printed.contains("against the first point"),
        "{printed}"
    );
}

#[test]
fn beside_a_swept_load_a_point_is_compared_with_the_first_at_its_own_load() {
    let (desk, _) = run(
        "strategies = ['lru']\ncache.size = ['10%', '60%']\nworkload.rate = [10, 20]",
        "",
    );
    let verdicts = desk
        .run("sprout report o --format json --judge mean")
        .json();
    let comparisons = verdicts["comparisons"].as_array().unwrap();
    assert_eq!(comparisons.len(), 2);
    for one in comparisons {
        let first =
            json!({ "cache.size": "10%", "workload.rate": one["parameters"]["workload.rate"] });
        assert_eq!(one["against_parameters"], first);
    }
}

#[test]
fn a_cell_that_falls_behind_slowly_is_overloaded_and_a_busy_one_is_not() {
    for cell in simulate(
        "strategies = ['no-cache']\n\
         placement = 'fixed'\n\
         workload = { rate = [110, 190], runtime = 200 }",
    ) {
        let falls_behind = number(&cell["latency_ms"]["mean"]) > 1000.0;
        assert_eq!(
            cell["marks"].to_string().contains("overloaded"),
            falls_behind,
            "{}",
            cell["latency_ms"]
        );
        assert_eq!(falls_behind, cell["parameters"]["workload.rate"] == 190);
    }
}

#[test]
fn a_backlog_on_one_osd_is_an_overload_though_most_requests_go_round_it() {
    let desk = Desk::new();
    let ran = desk
        .run("sprout run coding-best --backend sim --out o")
        .ok();
    assert!(ran.out.contains("exact+live was overloaded"), "{}", ran.out);
    for cell in desk.cells("o") {
        let is_marked = cell["marks"].to_string().contains("overloaded");
        let carried = number(&cell["achieved_rate_per_s"]) / number(&cell["offered_rate_per_s"]);
        assert!(is_marked || carried > 0.8, "{}", cell["requests"]);
        assert!(!is_marked || carried < 0.95, "{}", cell["requests"]);
    }
}

#[test]
fn a_bound_is_for_the_service_times_that_are_simulated() {
    let campaign = "strategies = ['functional']\n\
        repeats = 1\n\
        workload.runtime = 200\n\
        profile.sim.service = ['deterministic', 'gamma', 'exponential']";
    for cell in simulate(campaign) {
        let share = number(&cell["latency_ms"]["mean"]) / number(&cell["bound_ms"]);
        assert!(
            (0.6..1.0).contains(&share),
            "{}: {share}",
            cell["parameters"]
        );
    }
    let desk = Desk::new();
    let node = json!({ "mean_s": 0.01, "variance_s2": 0 });
    let object = json!({ "name": "a", "rate_per_s": 50, "k": 2, "nodes": [0, 1] });
    desk.write(
        "p.json",
        json!({ "format": 1, "cache_chunks": 0, "nodes": [node, node], "objects": [object] })
            .to_string(),
    );
    desk.run("sprout plan p.json --out plan.json").ok();
    let simulated = desk
        .run("sprout simulate p.json plan.json --service exponential --requests 50000 --json")
        .json();
    assert!(number(&simulated["latency_ms"]["mean"]) < number(&simulated["bound_ms"]));
}

/// Twenty points of three repeats, of which the first has these means.
fn results(first_means: [f64; 3]) -> String {
    let mut cells = Vec::new();
    for point in 0..20 {
        for (repeat, &first) in first_means.iter().enumerate() {
            let mean = if point == 0 { first } else { 10.0 };
            cells.push(json!({
                "strategy": "lru", "repeat": repeat, "parameters": { "point": point },
                "latency_ms": { "mean": mean, "p50": mean, "p99": mean },
            }));
        }
    }
    json!({ "format": 1, "backend": "ceph", "cells": cells }).to_string()
}

#[test]
fn fail_above_has_three_answers() {
    let desk = Desk::new();
    desk.write("before.json", results([10.0; 3]));
    let judge = |means: [f64; 3], flag: &str| {
        desk.write("after.json", results(means)).run(&format!(
            "sprout report before.json after.json --fail-above 5 {flag}"
        ))
    };
    // +60%, from +33% to +93%.
    judge([14.85, 16.0, 17.25], "").fails(1, "rose significantly");
    judge([9.0, 11.0, 13.0], "").fails(0, "inconclusive");
    judge([9.0, 11.0, 13.0], "--fail-inconclusive").fails(3, "inconclusive");
    judge([10.0, 10.1, 10.2], "--fail-inconclusive").fails(0, "passed");
}

#[test]
fn a_cache_in_the_server_that_is_far_from_its_budget_is_a_doubt() {
    let report = |strategy: &str, fill_bytes: u64| {
        let cell = |strategy: &str, fill_bytes: u64| {
            json!({
                "strategy": strategy, "repeat": 0,
                "latency_ms": { "mean": 10, "p50": 10, "p99": 10 },
                "cache": { "budget_bytes": 100, "fill_bytes": fill_bytes },
            })
        };
        let cells = [cell("lru", 100), cell(strategy, fill_bytes)];
        let results = json!({ "format": 1, "backend": "s3", "cells": cells });
        let desk = Desk::new();
        desk.write("r.json", results.to_string());
        desk.run("sprout report r.json --format md").ok().out
    };
    for strategy in ["d3n", "ceph-tier"] {
        for (fill_bytes, is_doubted) in [(50, true), (80, false), (120, false), (200, true)] {
            let printed = report(strategy, fill_bytes);
            let doubt = format!("{strategy} ended up holding {fill_bytes}% of the cache budget");
            assert_eq!(printed.contains(&doubt), is_doubted, "{printed}");
        }
    }
}

fn repeats_of(cells: &[Value], strategy: &str) -> usize {
    cells
        .iter()
        .filter(|cell| cell["strategy"] == strategy)
        .count()
}

const PRECISE: &str = "strategies = ['lru', 'no-cache', 'lru+live']\n\
    precision = '3%'\n\
    focus = ['lru+live']\n\
    workload = { rampup = 1, runtime = 3 }";

#[test]
fn precision_adds_repeats_until_its_focus_is_sure_and_resumes_among_them() {
    let (desk, printed) = run(PRECISE, "");
    let cells = desk.cells("o");
    let repeats = repeats_of(&cells, "lru");
    assert!(
        repeats > 5
            && repeats_of(&cells, "lru+live") == repeats
            && repeats_of(&cells, "no-cache") == repeats
    );
    assert!(
        printed.contains(&format!("It took {repeats} repeats")),
        "{printed}"
    );
    let mut files: Vec<_> = std::fs::read_dir(desk.path("o/journal"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    files.retain(|path| path.to_string_lossy().contains("cells-"));
    files.sort();
    for file in files.iter().rev().take(3) {
        std::fs::remove_file(file).unwrap();
    }
    let resumed = desk
        .run("sprout run c.toml --backend sim --out o --resume")
        .ok();
    assert_eq!(resumed.err.matches("main [added]").count(), 3);
    assert!(desk.cells("o") == cells && !resumed.out.contains("incomplete"));
}

#[test]
fn a_run_out_of_time_says_so_and_goes_on_with_more() {
    let (desk, printed) = run(PRECISE, "--set time_limit=1ms");
    assert!(
        desk.cells("o").len() == 9 && printed.contains("ended after 3 repeats, before"),
        "{printed}"
    );
    desk.run("sprout run c.toml --backend sim --out o --resume")
        .ok();
    assert!(desk.cells("o").len() > 9);
    for (change, message) in [
        ("precision=5", "write it like"),
        ("'focus=[\"gsdf\"]'", "is not known"),
    ] {
        desk.run(&format!(
            "sprout run c.toml --backend sim --dry-run --set {change}"
        ))
        .fails(2, message);
    }
}

#[test]
fn each_repeat_has_a_placement_of_its_own_unless_it_is_fixed() {
    // One object's four data chunks are on four OSDs.
    let placements = |setting: &str| {
        let (desk, printed) = run(
            format!("strategies = ['no-cache']\nworkload = {{ objects = 1, rate = 5 }}\n{setting}"),
            "",
        );
        let is_read = |osd: &Value| number(&osd["reads_per_s"]) > 0.0;
        let osds = |cell: &Value| {
            cell["osds"]
                .as_array()
                .unwrap()
                .iter()
                .map(is_read)
                .collect::<Vec<_>>()
        };
        let distinct: std::collections::BTreeSet<_> = desk.cells("o").iter().map(osds).collect();
        (distinct.len(), printed.contains("had one placement"))
    };
    assert_eq!(placements(""), (3, false));
    assert_eq!(placements("placement = 'fixed'"), (1, true));
}

#[test]
fn a_cell_of_a_few_dozen_reads_is_too_short_to_be_called_overloaded() {
    // One disk of a second, at nine tenths of its limit and then at twice that.
    let codes = |load: &str| {
        let cells = crate::simulated::simulate(format!(
            "strategies = ['no-cache']\nlayouts = ['replica-2']\nrepeats = 40\n\
             profile.service_times = [{{ osds = [0, 1], chunk_size = 1, mean_ms = 1000 }}]\n\
             workload = {{ objects = 1, object_size = 1, rampup = 0, {load} }}"
        ));
        ["\"overloaded", "too_short_to_tell"].map(|code| {
            let has_it = |cell: &&serde_json::Value| cell["mark_codes"].to_string().contains(code);
            cells.iter().filter(has_it).count()
        })
    };
    let [overloaded, too_short] = codes("rate = 0.9, runtime = 30");
    assert!(overloaded == 0 && too_short > 0);
    assert_eq!(codes("rate = 1.8, runtime = 100"), [40, 0]);
}
