//! The shared caches, aimed reads and fast-first shards, on the simulator.

use crate::simulated::{mean_ms, run, simulate};
use crate::support::{Desk, number};
use serde_json::Value;

fn hit_ratio(cell: &Value) -> f64 {
    number(&cell["cache"]["hit_ratio"])
}

#[test]
fn sixteen_clients_hit_a_shared_cache_as_one_does_and_the_report_names_the_place() {
    let campaign = "strategies = ['ceph-tier', 'shared-coded+live', 'coded+live']\nrepeats = 3\n\
        profile.tier.tune = false\ncache.size = '768KiB'\n\
        workload = { objects = 300, rate = 93, popularity = 'zipf(0.8)', runtime = 20 }";
    let (many, printed) = run(campaign, "--clients 16");
    let (one, _) = run(campaign, "--set cache.size=12MiB");
    let (many, one) = (many.cells("o"), one.cells("o"));
    assert_eq!(hit_ratio(&many[1]), hit_ratio(&one[1]));
    assert_eq!(many[1]["cache"]["fill_bytes"], 12 << 20);
    assert_eq!(
        many[0]["cache"]["budget_bytes"],
        many[1]["cache"]["budget_bytes"]
    );
    assert!(mean_ms(&many, "coded+live") > 1.5 * mean_ms(&many, "shared-coded+live"));
    // A hit in the pool takes a trip that one in memory does not.
    assert!(number(&many[1]["latency_ms"]["p50"]) > 0.1);
    assert!(printed.contains("from the cache's place"), "{printed}");
}

#[test]
fn clients_follow_one_plan_to_new_popular_objects_as_fast_as_the_move_rate_allows() {
    for rates in ["known", "measured"] {
        let campaign = format!(
            "strategies = ['shared-whole', 'shared-exact', 'shared-coded+live']\nrepeats = 1\n\
             planner.rates = '{rates}'\ncache = {{ size = '1MiB', move_rate = ['5MB', '10KB'] }}\n\
             [workload]\nobjects = 100\npopularity = 'zipf(1.2)'\ninterval = 30\n\
             bins = [{{ duration = 60, rate = 80 }}, {{ duration = 120, rate = 80, shift = 50 }}]"
        );
        for cell in run(campaign, "--clients 4").0.cells("o") {
            let [before, after] = [1, 5].map(|at| number(&cell["intervals"][at]["hit_ratio"]));
            let cache = &cell["cache"];
            assert!(cell["requests"]["failed"] == 0 && before > 0.65, "{before}");
            assert!(
                number(&cache["peak_bytes"]).max(number(&cache["fill_bytes"]))
                    <= number(&cache["budget_bytes"])
            );
            // At the lower rate only five of the sixteen objects can enter in time.
            let has_followed = after > before - 0.05;
            assert_eq!(
                has_followed,
                cell["parameters"]["cache.move_rate"] == "5MB",
                "{rates}: {before}, {after}"
            );
        }
    }
}

#[test]
fn a_shared_cache_runs_with_workers_ranges_writes_and_a_lost_fast_osd() {
    for (keys, flags) in [
        ("workload.workers = 8", "--clients 4"),
        ("workload.read_size = '16KiB'", "--clients 4"),
        ("workload.write_share = 0.2", ""),
        (
            "workload.mix = { read = 8, create = 1, head = 1 }\nstrategies = ['shared-whole']",
            "",
        ),
        ("outage = { state = 'down', osd = 12 }", ""),
    ] {
        let strategies =
            "strategies = ['shared-whole+fast-read', 'shared-exact+live', 'shared-coded+planned']";
        let strategies = if keys.contains("strategies") {
            ""
        } else {
            strategies
        };
        let campaign = format!(
            "{strategies}\n{keys}\nrepeats = 1\nworkload.popularity = 'zipf(0.8)'\nworkload.runtime = 10"
        );
        for cell in run(campaign, flags).0.cells("o") {
            assert!(
                cell["requests"]["failed"] == 0 && hit_ratio(&cell) > 0.3,
                "{keys}: {}",
                cell["cache"]
            );
        }
    }
}

#[test]
fn aimed_reads_are_live_ones_on_replicas_and_skip_a_code() {
    let cells = simulate(
        "strategies = ['no-cache', 'none+aimed', 'none+live']\nlayouts = ['replica-3', '4+2']\nrepeats = 1\n\
         workload = { rate = 280, runtime = 60 }",
    );
    let [primary, aimed, live] = [0, 1, 2].map(|cell| number(&cells[cell]["latency_ms"]["mean"]));
    assert!(aimed < 0.75 * primary && (aimed / live - 1.0).abs() < 0.03);
    assert_eq!(cells[4]["status"], "skipped");
}

#[test]
fn fast_first_reads_no_slow_disk_that_it_can_do_without_and_leaves_like_disks_alone() {
    let reads_per_s = |slow_ms: f64| {
        let cells = simulate(format!(
            "strategies = ['no-cache']\nlayouts = [{{ code = '4+3', shards = 'fast-first' }}]\nrepeats = 1\n\
             profile.service_times = [{{ osds = [0, 1, 2], chunk_size = '64KiB', mean_ms = {slow_ms} }}, \
             {{ osds = [3, 4, 5, 6, 7, 8], chunk_size = '64KiB', mean_ms = 10 }}]\nworkload.rate = 45"
        ));
        assert_eq!(cells[0]["layout"], "4+3 fast-first");
        number(&cells[0]["osds"][0]["reads_per_s"])
    };
    assert_eq!(reads_per_s(20.0), 0.0);
    assert!(reads_per_s(10.5) > 12.0);
}

#[test]
fn what_cannot_run_is_refused_with_its_reason() {
    let desk = Desk::new();
    for (campaign, backend, message) in [
        (
            "strategies = ['none+aimed']",
            "sim",
            "add layouts = [\"replica-3\"]",
        ),
        (
            "strategies = ['shared-coded']",
            "sim",
            "use `shared-coded+planned`",
        ),
        ("strategies = ['shared-whole']", "s3", "needs RADOS"),
        (
            "strategies = ['shared-whole']\ncache.move_rate = 0",
            "sim",
            "cache.move_rate is 0",
        ),
        (
            "strategies = ['lru']\ncache.move_rate = ['1MB', '2MB']",
            "sim",
            "has no effect",
        ),
        (
            "strategies = ['lru']\nlayouts = [{ code = '4+2', shards = 'fast-first' }]",
            "s3",
            "not known over S3",
        ),
        (
            "layouts = [{ code = 'replica-3-balanced', shards = 'fast-first' }]",
            "sim",
            "leave `shards` out",
        ),
    ] {
        desk.write("c.toml", campaign)
            .run(&format!("sprout run c.toml --backend {backend}"))
            .fails(2, message);
    }
}

#[test]
fn a_shared_cache_is_filled_again_after_writes_and_follows_a_new_plan() {
    let cells = simulate(
        "strategies = ['shared-whole', 'shared-exact', 'shared-coded+live']\nrepeats = 1\n\
         cache = { size = '30%', move_rate = '20MB' }\n\
         [workload]\n\
         objects = 12\nobject_size = 99999\nrampup = 0\nwrite_share = 0.15\npopularity = 'zipf(1.2)'\n\
         bins = [{ duration = 10, rate = 30 }, { duration = 10, rate = 30, shift = 6 }]",
    );
    assert_eq!(cells.len(), 3);
    for cell in cells {
        // The three hottest objects draw 66% of the reads, and 15% of those follow a write: 56% should hit.
        // A cache that kept the first plan would reach about 32%.
        assert!((0.48..0.7).contains(&hit_ratio(&cell)), "{}", cell["cache"]);
    }
}
