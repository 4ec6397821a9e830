use crate::lab::{Lab, marks};
use crate::support::number;

#[test]
fn a_killed_osd_and_a_paused_monitor_lose_no_coded_read_and_mark_the_cell() {
    let lab = Lab::enter();
    let faults = "faults = [{ at = 1, action = 'stop', osds = [0] }, { at = 3, action = \
        'pause-monitor', duration = 4 }]";
    lab.campaign(&format!(
        "strategies = ['functional', 'adaptive']\n\
         {faults}\n\
         workload = {{ objects = 60, rate = 50, rampup = 0, runtime = 7.5 }}"
    ))
    .run("sprout run c.toml --out o")
    .ok();
    for cell in lab.desk.cells("o") {
        assert!(
            cell["status"] == "marked"
                && cell["requests"]["failed"] == 0
                && number(&cell["bytes"]["extra"]) > 0.0,
            "{}",
            cell["requests"]
        );
        assert!(
            marks(&cell).contains("OSD_DOWN") && marks(&cell).contains("monitor did not answer"),
            "{}",
            marks(&cell)
        );
    }
    assert!(
        lab.desk
            .run("sprout sandbox status")
            .ok()
            .out
            .contains("14 of 14")
    );
}

#[test]
fn ten_times_what_the_cluster_can_serve_gives_counted_errors_in_bounded_memory() {
    let lab = Lab::enter();
    let campaign = "strategies = ['no-cache', 'functional']\n\
        workload = { objects = 60, rate = 2400, rampup = 0, runtime = 3 }\n\
        limits = { op_timeout = 2, bytes_in_flight = '64MiB' }";
    let ran = lab
        .campaign(campaign)
        .run("time -f %M sprout run c.toml --out o")
        .ok();
    let emulated = lab.desk.json("o/results.json")["disks_emulated"] == true;
    for cell in lab.desk.cells("o") {
        assert!(
            cell["status"] == "marked" && number(&cell["requests"]["completed"]) > 0.0,
            "{}",
            marks(&cell)
        );
        assert!(
            !emulated || number(&cell["errors"]["shed"]) > 1000.0,
            "{}",
            marks(&cell)
        );
    }
    // Without the bound, each cell would have held about 1.7 GB.
    assert!(
        ran.err.lines().last().unwrap().parse::<u64>().unwrap() < 600_000,
        "{}",
        ran.err
    );
}

#[test]
fn a_stall_of_one_second_is_in_the_latency_of_every_request_scheduled_during_it() {
    let lab = Lab::enter();
    let stall = "faults = [{ at = 1, action = 'pause', duration = 1, osds = [0, 1, 2, 3, 4, 5, 6, \
        7, 8, 9, 10, 11] }]";
    lab.campaign(&format!(
        "strategies = ['no-cache']\n\
         {stall}\n\
         workload = {{ objects = 40, rate = 100, rampup = 1, runtime = 3, interval = 0.1 }}"
    ))
    .run("sprout run c.toml --out o")
    .ok();
    let cell = &lab.desk.cells("o")[0];
    // From 1.2 s, which leaves the signals time to arrive.
    for interval in &cell["intervals"].as_array().unwrap()[12..20] {
        let left_ms = 1000.0 * (2.0 - number(&interval["start_s"]) - 0.1);
        assert!(
            number(&interval["scheduled"]) > 0.0 && number(&interval["min_ms"]) >= left_ms,
            "{interval}"
        );
    }
    assert_eq!(cell["requests"]["failed"], 0);
}

#[test]
fn a_slowed_disk_is_busier_for_each_read() {
    let lab = Lab::enter();
    if !lab.has_emulated_disks() {
        return;
    }
    // The disks differ, and a pool leaves some of them unread, so each is set against itself.
    let busy_s_per_read = |name: &str, faults: &str| -> Vec<Option<f64>> {
        lab.campaign(&format!(
            "strategies = ['no-cache']\nfaults = [{faults}]\n\
             workload = {{ objects = 60, rate = 15, rampup = 0, runtime = 4 }}"
        ))
        .run(&format!("sprout run c.toml --out {name}"))
        .ok();
        let of_osd = |osd: &serde_json::Value| {
            (number(&osd["store_reads"]) >= 8.0)
                .then(|| number(&osd["utilization"]) / number(&osd["reads_per_s"]))
        };
        let osds = &lab.desk.cells(name)[0]["osds"];
        osds.as_array().unwrap().iter().map(of_osd).collect()
    };
    let fault = "{ at = 0, action = 'slow', osds = [0, 1, 2, 3, 4, 5, 6, 7], factor = 4 }";
    let slowed = busy_s_per_read("slowed", fault);
    let usual = busy_s_per_read("usual", "");
    let factors = |osds: std::ops::Range<usize>| -> Vec<f64> {
        osds.filter_map(|osd| Some(slowed[osd]? / usual[osd]?))
            .collect()
    };
    let of_slowed = factors(0..8);
    assert!(
        !of_slowed.is_empty()
            && of_slowed.iter().all(|factor| (3.0..5.5).contains(factor))
            && factors(8..12).iter().all(|&factor| factor < 1.5),
        "{slowed:?} against {usual:?}"
    );
}

#[test]
fn writes_go_on_while_an_osd_is_down_and_its_stale_chunks_are_never_read() {
    let lab = Lab::enter();
    // The OSD is back for the last seconds, with old chunks that would decode to wrong bytes.
    lab.campaign(
        "strategies = ['functional']\n\
         faults = [{ at = 0.5, action = 'pause', osds = [0], duration = 3.5 }]\n\
         workload = { objects = 30, rate = 60, write_share = 0.2, rampup = 0, runtime = 7 }",
    )
    .run("sprout run c.toml --out o")
    .ok();
    let cell = &lab.desk.cells("o")[0];
    assert!(
        cell["requests"]["failed"] == 0 && number(&cell["write_latency_ms"]["max"]) < 3000.0,
        "{} {}",
        cell["write_latency_ms"],
        marks(cell)
    );
}

#[test]
fn reads_of_a_frozen_osd_time_out_while_it_is_still_frozen() {
    let lab = Lab::enter();
    lab.campaign(
        "strategies = ['no-cache']\n\
         limits.op_timeout = '500ms'\n\
         faults = [{ at = 0.5, action = 'pause', osds = [0, 1, 2, 3, 4, 5] }]\n\
         workload = { objects = 10, rate = 20, rampup = 0, runtime = 1.5 }",
    )
    .run("sprout run c.toml --out o")
    .ok();
    let cell = &lab.desk.cells("o")[0];
    assert!(
        number(&cell["errors"]["timeout"]) > 5.0
            && cell["errors"]["timeout"] == cell["requests"]["failed"],
        "{}",
        cell["errors"]
    );
}
