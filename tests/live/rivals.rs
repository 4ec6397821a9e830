//! What each rival is given on real daemons: its pool's flags, its throttles and its placement.

use crate::lab::{Lab, Running, marks};
use crate::support::number;
use nix::sys::signal::Signal;
use serde_json::Value;

fn slow_reads_per_s(cell: &Value) -> f64 {
    cell["osds"]
        .as_array()
        .unwrap()
        .iter()
        .take(12)
        .map(|osd| number(&osd["reads_per_s"]))
        .sum()
}

#[test]
fn fast_read_asks_every_shard_and_each_repeat_has_new_pools_with_the_chunks_beside_their_shards() {
    let lab = Lab::enter();
    let before = lab.state();
    let desk = lab.campaign(
        "strategies = ['none+live', 'no-cache', 'none+fast-read']\n\
         workload = { objects = 20, rate = 30, rampup = 0, runtime = 1.5 }",
    );
    let shards = || lab.ceph(&format!("osd map {} o3", lab.pool("ec-7-4")))["up"].clone();
    let run = Running::start(desk, "sprout run c.toml --out o --set repeats=2")
        .until("main [1/")
        .signal(Signal::SIGSTOP);
    let first = shards();
    let run = run
        .signal(Signal::SIGCONT)
        .until("main [4/")
        .signal(Signal::SIGSTOP);
    let pool = lab.pool("chunks");
    let listing = lab.rados(&format!("-p {pool} ls"));
    let (_, key) = listing
        .lines()
        .find_map(|line| line.split_once("o3.c2\t"))
        .unwrap();
    assert_eq!(listing.lines().count(), 20 * 7);
    assert_eq!(
        lab.ceph(&format!("osd map {pool} {key}"))["up"][0],
        shards()[2]
    );
    assert_ne!(shards(), first);
    run.signal(Signal::SIGCONT).finish().ok();
    let cells = desk.cells("o");
    assert!(cells.iter().all(|cell| cell["requests"]["failed"] == 0));
    for (plain, fast) in [(1, 2), (3, 4)] {
        let ratio = slow_reads_per_s(&cells[fast]) / slow_reads_per_s(&cells[plain]);
        // Seven shards for four, over windows that a busy machine can stretch.
        assert!((1.3..2.0).contains(&ratio), "{ratio}");
    }
    assert_eq!(lab.state(), before);
}

#[test]
fn the_stock_tier_has_cephs_defaults_and_a_cluster_is_not_changed_without_the_opt_in() {
    let lab = Lab::enter();
    let before = lab.state();
    let desk = lab.campaign(
        "strategies = ['ceph-tier-stock']\n\
         workload = { objects = 60, rate = 40, rampup = 0, runtime = 60 }",
    );
    let default = |name: &str| {
        desk.run(&format!(
            "ceph-osd --conf /dev/null --show-config-value {name}"
        ))
        .ok()
        .out
        .trim()
        .to_owned()
    };
    let run = Running::start(desk, "sprout run c.toml --out o").until("prepare");
    for name in [
        "osd_tier_promote_max_bytes_sec",
        "osd_tier_promote_max_objects_sec",
    ] {
        let wanted = default(name);
        crate::lab::eventually(name, || {
            lab.ceph(&format!("tell osd.12 config get {name}"))[name] == *wanted
        });
    }
    let pool = &lab.pools_ending("tier-cache")[0];
    for name in [
        "hit_set_count",
        "hit_set_period",
        "hit_set_search_last_n",
        "hit_set_grade_decay_rate",
        "min_read_recency_for_promote",
        "min_write_recency_for_promote",
    ] {
        assert_eq!(
            pool[name].to_string(),
            default(&format!("osd_tier_default_cache_{name}")),
            "{name}"
        );
    }
    run.signal(Signal::SIGINT).finish();
    assert_eq!(lab.state(), before);

    let ran = desk
        .run(&format!(
            "sprout run c.toml --conf {} --out theirs --set workload.runtime=1",
            lab.conf
        ))
        .ok();
    assert!(
        ran.err.contains("will not have Ceph's default throttles")
            && marks(&desk.cells("theirs")[0]).contains("not Ceph's defaults")
    );
}

#[test]
fn a_cell_that_other_work_disturbs_is_measured_again() {
    let lab = Lab::enter();
    let desk = lab.campaign(
        "strategies = ['no-cache', 'lru']\n\
         workload = { objects = 20, rate = 20, rampup = 0, runtime = 7 }",
    );
    let loops = 6 * std::thread::available_parallelism().unwrap().get();
    // The linters beside these tests may take the whole machine, and then nothing can be told.
    let run = Running::start(
        desk,
        "sprout run c.toml --out o --set profile.host.max_outside_load=0.7",
    )
    .until("main [1/");
    // The work starts within the cell, and must fill well over that share of it. The daemons of other
    // tests count as Ceph's own work, so there are enough loops to crowd those out.
    crate::lab::sleep(0.7);
    desk.run(&format!(
        "sh -c 'for loop in $(seq {loops}); do timeout 7 sh -c \"while :; do :; done\" & done; \
         wait'"
    ));
    let ran = run.finish().ok();
    let cell = &desk.cells("o")[1];
    let is_noticed = cell["redone"].to_string().contains("was busy")
        || marks(cell).contains("was busy")
        || ran.err.contains("waiting for other work");
    assert!(
        is_noticed && cell["host"]["disk_lateness_ms"].is_number() == lab.has_emulated_disks(),
        "{}\n{}",
        cell["host"],
        ran.err
    );
}
