//! Reads that are aimed at replicas, and PGs with their fastest OSDs first, on ordinary pools.

use crate::lab::{Lab, Running, marks};
use crate::support::number;
use nix::sys::signal::Signal;

#[test]
fn aimed_reads_reach_their_replicas_with_no_size_1_pool_and_hosts_that_hold_two_are_refused() {
    let lab = Lab::enter();
    let before = lab.state();
    // One object is more than its primary can serve, so reads must go to the others.
    let desk = lab.desk.write(
        "c.toml",
        "strategies = ['none+aimed']\nlayouts = ['replica-3']\nrepeats = 1\n\
         profile = { pools.pg_count = 8, host.max_outside_load = 1 }\n\
         workload = { objects = 1, object_size = '64KiB', rate = 120, rampup = 0.3, runtime = 2 }",
    );
    let ran = desk.run("sprout run c.toml --out o").ok();
    let cell = &desk.cells("o")[0];
    assert!(
        cell["requests"]["failed"] == 0 && number(&cell["aimed_share"]) > 0.9,
        "{}",
        cell["aimed_share"]
    );
    assert!(ran.out.contains("By the OSDs' counters"), "{}", ran.out);
    let pools = &desk.json("o/results.json")["testbeds"][0]["pools"];
    assert!(
        pools.as_array().unwrap().len() == 1 && pools[0]["layout"] == "replicated size 3 on hdd"
    );

    lab.ceph("osd crush set osd.1 1 root=default host=host-0");
    let refused = desk.run("sprout run c.toml --out refused");
    lab.ceph("osd crush set osd.1 1 root=default host=host-1");
    refused.fails(1, "two replicas can share the host host-0");
    assert_eq!(lab.state(), before);
}

#[test]
fn fast_first_keeps_the_slow_osds_out_of_the_data_positions_of_each_new_pool() {
    let lab = Lab::enter();
    // Three OSDs are said to be slow, which is as many as the code can do without.
    let desk = lab.desk.write(
        "c.toml",
        "strategies = ['no-cache']\nlayouts = [{ code = '4+3', shards = 'fast-first' }]\nrepeats = 2\n\
         workload = { objects = 30, rate = 30, rampup = 0, runtime = 1 }\n\
         [profile]\npools.pg_count = 8\nhost.max_outside_load = 1\nservice_times = [\n\
         { osds = [0, 1, 2], chunk_size = '64KiB', mean_ms = 40 },\n\
         { osds = [3, 4, 5, 6, 7, 8, 9, 10, 11], chunk_size = '64KiB', mean_ms = 14 }]",
    );
    let run = Running::start(desk, "sprout run c.toml --out o")
        .until("main [2/")
        .signal(Signal::SIGSTOP);
    let pgs = lab.ceph("osd dump")["pg_upmap"].clone();
    run.signal(Signal::SIGCONT).finish().ok();
    assert!(!pgs.as_array().unwrap().is_empty());
    for cell in desk.cells("o") {
        assert!(
            cell["requests"]["failed"] == 0 && !marks(&cell).contains("fastest"),
            "{}",
            marks(&cell)
        );
        let reads = |osd: usize| number(&cell["osds"][osd]["reads_per_s"]);
        assert!(
            (0..3).map(reads).sum::<f64>() < 0.05 * (3..12).map(reads).sum::<f64>(),
            "{}",
            cell["osds"]
        );
    }
    assert_eq!(lab.ceph("osd dump")["pg_upmap"], serde_json::json!([]));
}
