use crate::lab::{Lab, marks};
use crate::support::number;

#[test]
fn calibrate_times_the_disks_even_for_small_chunks_and_the_simulator_takes_its_profile() {
    let lab = Lab::enter();
    lab.desk
        .run("sprout calibrate --chunk-size 4KiB,1MiB --samples 8 --out p.toml")
        .ok();
    let rows = lab.desk.run("sprout check p.toml --json").json()["profile"]["service_times"]
        .as_array()
        .unwrap()
        .clone();
    assert_eq!(rows.len(), 28);
    assert!(rows.iter().all(|row| number(&row["third_moment_ms3"]) > 0.0
        && row["quantiles_ms"].as_array().unwrap().len() == 41));
    if lab.has_emulated_disks() {
        // No slow disk seeks in under 9.5 ms, give or take its jitter, and memory answers in under
        // 1 ms.
        for row in rows.iter().filter(|row| row["fast"] != true) {
            assert!(number(&row["quantiles_ms"][0]) > 4.0, "{row}");
        }
    }
    lab.desk
        .run("sprout run demo --profile p.toml --backend sim --out o --set time_limit=0s")
        .ok();
}

#[test]
fn calibration_gets_past_a_drives_cache_and_warns_where_it_is_not_allowed_to() {
    let disks = "slow = [{ count = 3, seek = '10ms', bandwidth = '400MB', cache = '16MiB' }]";
    let lab = Lab::of_its_own(&format!(
        "code = {{ n = 3, k = 2 }}\n[sandbox]\nfast = []\n{disks}"
    ));
    if !lab.has_emulated_disks() {
        return;
    }
    let desk = &lab.desk;
    let calibrate = "sprout calibrate --profile p.toml --chunk-size 4KiB --samples 40";
    let ran = desk.run(&format!("{calibrate} --out spread.toml")).ok();
    assert!(!ran.err.contains("implausibly"), "{}", ran.err);
    for row in desk.run("sprout check spread.toml --json").json()["profile"]["service_times"]
        .as_array()
        .unwrap()
    {
        assert!(number(&row["quantiles_ms"][0]) >= 10.0, "{row}");
    }

    // 8 MiB to calibrate on, which the drives hold whole.
    let campaign = "strategies = ['functional']\n\
        repeats = 1\n\
        profile.pools.calibration_span = 0\n\
        workload = { objects = 10, object_size = '8KiB', rate = 20, rampup = 0, runtime = 1 }";
    let ran = desk
        .write("c.toml", campaign)
        .run("sprout run c.toml --profile p.toml --out o --set profile.host.max_outside_load=1")
        .ok();
    assert!(
        ran.out.contains("implausibly fast for the class hdd"),
        "{}{}",
        ran.out,
        ran.err
    );
}

#[test]
fn a_mean_above_its_bound_is_marked_with_the_likely_reason() {
    let lab = Lab::enter();
    if !lab.has_emulated_disks() {
        return;
    }
    let too_quick =
        "[{ osds = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11], chunk_size = '64KiB', mean_ms = 1 }]";
    lab.campaign(
        "strategies = ['functional']\n\
         workload = { objects = 20, rate = 20, rampup = 0, runtime = 2 }",
    )
    .run(&format!(
        "sprout run c.toml --out o --set \"profile.service_times={too_quick}\""
    ))
    .ok();
    let marks = marks(&lab.desk.cells("o")[0]);
    assert!(marks.contains("is above its bound of"), "{marks}");
    assert!(
        marks.contains("the profile's service times") || marks.contains("fell behind"),
        "{marks}"
    );
}

#[test]
fn the_size_1_pools_go_right_after_calibration_where_no_cell_reads_them() {
    let lab = Lab::enter();
    let campaign = "strategies = ['equivalent-pools']\nrepeats = 1\nprofile.pools.pg_count = 8\n\
        profile.host.max_outside_load = 1\n\
                    workload = { objects = 10, rate = 20, rampup = 0, runtime = 600 }";
    let run = crate::lab::Running::start(
        lab.desk.write("c.toml", campaign),
        "sprout run c.toml --out o",
    );
    let run = run.until("calibrate");
    assert_eq!(lab.pools_ending("-chunks").len(), 2);
    let _run = run.until("prepare");
    assert!(lab.pools_ending("").iter().all(|pool| pool["size"] != 1));
}
