//! Variants and the servers' counters on real daemons. None of these needs a quiet machine.

use crate::lab::{Lab, Running, eventually, marks, turn};
use crate::support::{Desk, number};
use nix::sys::signal::Signal;
use serde_json::Value;

const SMALL: &str = "code = { n = 3, k = 2 }\n\
    pools.pg_count = 4\n\
    host.max_outside_load = 1\n\
    [sandbox]\n\
    disk_size = '1GiB'\n\
    options.osd_max_backfills = 2\n\
    fast = []\n\
    slow = [{ count = 3, seek = '3ms', bandwidth = '500MB' }]";

/// The first variant changes nothing. Smaller chunks would be deferred writes, of which BlueStore reads the
/// last from its memory.
fn campaign(repeats: u32, variant: &str) -> String {
    format!(
        "repeats = {repeats}\nplacement = 'fixed'\n\
         workload = {{ workers = 1, objects = 10, object_size = '256KiB', rampup = 0, runtime = 1.5 }}\n\
         [[variants]]\nname = 'stock'\n[[variants]]\nname = 'changed'\n{variant}"
    )
}

fn line(lab: &Lab, campaign: &str, flags: &str) -> String {
    lab.desk.write("c.toml", campaign);
    format!(
        "sprout run c.toml --profile p.toml --conf {} {flags}",
        lab.conf
    )
}

const BUFFERED: &str = "ceph.osd.bluestore_default_buffered_read = true";

#[test]
fn options_and_pool_settings_take_effect_or_are_refused_and_the_cluster_is_left_as_it_was() {
    let lab = Lab::of_its_own(SMALL);
    lab.ceph("config set global rgw_keystone_admin_password hunter2");
    let before = lab.state();
    an_option_acts_only_in_its_variant(&lab);
    what_cannot_take_effect_is_refused(&lab);
    clean_restores_an_option_after_a_kill(&lab);
    assert_eq!(lab.state(), before);
    the_clusters_defaults_stay_out_of_the_pools(&lab);
}

fn an_option_acts_only_in_its_variant(lab: &Lab) {
    let more = "ceph.global.osd_max_scrubs = 2\nceph.mon.mon_max_pg_per_osd = 999\nceph.osd.1.osd_memory_target = '3G'";
    let campaign = campaign(2, &format!("{BUFFERED}\n{more}"));
    lab.desk
        .run(&line(lab, &campaign, "--out o"))
        .fails(2, "--allow-cluster-changes");
    lab.desk
        .run(&line(lab, &campaign, "--out o --allow-cluster-changes"))
        .ok();
    for cell in lab.desk.cells("o") {
        let is_buffered = cell["variant"] == "changed";
        assert_eq!(
            marks(&cell).contains("from their memory"),
            is_buffered,
            "{cell}"
        );
        let osds = cell["osds"].as_array().unwrap();
        let reads: f64 = osds.iter().map(|osd| number(&osd["store_reads"])).sum();
        assert!(
            (reads / number(&cell["requests"]["completed"]) - 2.0).abs() < 0.1,
            "{osds:?}"
        );
        for osd in osds.iter().filter(|osd| osd["store_reads"] != 0) {
            assert!(
                number(&osd["queue_ms"]) > 0.0
                    && (is_buffered || number(&osd["store_read_ms"]) > 2.0),
                "{osd}"
            );
        }
    }
    let options = &lab.desk.json("o/results.json")["testbeds"][0]["options"];
    assert!(
        options["global rgw_keystone_admin_password"] == "(hidden)"
            && options["osd.0 osd_max_backfills"] == "2",
        "{options}"
    );
    assert_eq!(lab.desk.run("grep -r hunter2 o").code, Some(1));
}

fn what_cannot_take_effect_is_refused(lab: &Lab) {
    for (variant, reason) in [
        (
            "ceph.osd.osd_max_scrub = 2",
            "did you mean `osd_max_scrubs`?",
        ),
        ("ceph.osd.osd_op_num_shards = 2", "only on a restart"),
        (
            "ceph.osd.bluestore_min_alloc_size = 8192",
            "only when it is made",
        ),
        (
            "ceph.osd.osd_max_scrubs = 'many'",
            "ceph.osd.osd_max_scrubs: Ceph refused",
        ),
        ("ceph.osd.osd_max_backfills = 3", "keeps the value 2"),
        (
            "ceph.pool.compresion_mode = 'force'",
            "ceph.pool.compresion_mode: Ceph refused",
        ),
    ] {
        let ran = lab
            .desk
            .run(&line(
                lab,
                &campaign(1, variant),
                "--out no --allow-cluster-changes",
            ))
            .fails(2, reason);
        assert!(!ran.err.contains("main ["), "{}", ran.err);
    }
}

fn clean_restores_an_option_after_a_kill(lab: &Lab) {
    let is_buffered = || {
        lab.ceph("tell osd.2 config get bluestore_default_buffered_read")["bluestore_default_buffered_read"]
            == "true"
    };
    let long = "--out killed --allow-cluster-changes --set workload.runtime=4";
    let running =
        Running::start(&lab.desk, &line(lab, &campaign(1, BUFFERED), long)).until("main [1/2]");
    eventually("the option is set", is_buffered);
    running.signal(Signal::SIGKILL).finish();
    lab.desk
        .run(&format!("sprout clean --yes --conf {}", lab.conf))
        .ok();
    eventually("the option is restored", || !is_buffered());
}

fn the_clusters_defaults_stay_out_of_the_pools(lab: &Lab) {
    for default in [
        "default_ec_fast_read true",
        "default_flag_nodelete true",
        "erasure_code_stripe_unit 65536",
    ] {
        lab.ceph(&format!("config set global osd_pool_{default}"));
    }
    // Only Ceph 20 has this one.
    lab.desk.run(&format!(
        "ceph -c {} config set global osd_pool_default_flag_ec_optimizations true",
        lab.conf
    ));
    let before = lab.state();
    let variant = format!(
        "ceph.pool = {{ pg_num = 8, fast_read = true, compression_mode = 'force' }}\n\
         before = ['sh', '-c', 'ceph -c {} -f json osd dump > seen.json']",
        lab.conf
    );
    lab.desk
        .run(&line(
            lab,
            &campaign(1, &variant),
            "--out pools --allow-commands --allow-cluster-changes",
        ))
        .ok();
    let seen = lab.desk.json("seen.json");
    let own = seen["pools"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|pool| pool["pool_name"].as_str().unwrap().ends_with("ec-3-2"));
    let traits = |pool: &Value| {
        let flags = pool["flags_names"].as_str().unwrap();
        assert!(
            !flags.contains("nodelete")
                && !flags.contains("optimiz")
                && pool["stripe_width"] == 8192,
            "{pool}"
        );
        (
            number(&pool["pg_num"]),
            pool["fast_read"] == true,
            pool["options"]["compression_mode"] == "force",
        )
    };
    assert_eq!(
        Vec::from_iter(own.map(traits)),
        [(4.0, false, false), (8.0, true, true)]
    );
    assert_eq!(lab.state(), before);
}

#[test]
fn the_sandbox_restarts_its_daemons_for_an_option_and_names_a_slow_disk() {
    let _turn = turn();
    let desk = Desk::new();
    let slow_disk = "[[faults]]\nat = 0\naction = 'slow'\nfactor = 10\nosds = [1]\n";
    // With one thread an OSD reads one chunk at a time, so the others wait in its queue and not in its store.
    let one_thread = "ceph.osd = { osd_op_num_shards = 1, osd_op_num_threads_per_shard = 1 }\n";
    desk.write("p.toml", SMALL)
        .write("c.toml", campaign(1, one_thread) + slow_disk);
    let flags = "--set workload.workers=8 --set workload.objects=60 --set workload.runtime=3 --set profile.pools.pg_count=16";
    let ran = desk
        .run(&format!(
            "sprout run c.toml --profile p.toml --out o {flags}"
        ))
        .ok();
    assert!(
        ran.err.contains("restarting daemons")
            && ran.out.contains("osd.1 was over three times as slow"),
        "{}",
        ran.out
    );
    let cells = desk.cells("o");
    let [stock, changed] = [0, 1].map(|cell| number(&cells[cell]["osds"][1]["store_read_ms"]));
    assert!(changed < stock / 1.5, "{changed} against {stock}");
    assert!(cells.iter().all(|cell| number(&cell["server_cpu_s"]) > 0.0));
}

#[test]
fn variants_with_other_disks_get_a_sandbox_each_and_a_gateway_takes_its_option() {
    let _turn = turn();
    let desk = Desk::new();
    let variant = "profile.sandbox.slow = [{ count = 3, seek = '30ms', bandwidth = '500MB' }]\nceph.rgw.rgw_max_chunk_size = 65536";
    desk.write("p.toml", SMALL)
        .write("c.toml", campaign(1, variant));
    desk.run("sprout run c.toml --profile p.toml --backend s3 --out o  --set workload.runtime=3")
        .ok();
    let cells = desk.cells("o");
    let sum = |cell: &Value, key: &str| {
        cell["osds"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|osd| osd[key].as_f64())
            .sum::<f64>()
    };
    let reads_each =
        |cell: &Value| sum(cell, "store_reads") / number(&cell["requests"]["completed"]);
    assert!(sum(&cells[1], "store_read_ms") > 3.0 * sum(&cells[0], "store_read_ms"));
    assert!(
        reads_each(&cells[1]) > 1.5 * reads_each(&cells[0]),
        "{} against {}",
        reads_each(&cells[1]),
        reads_each(&cells[0])
    );
    assert_eq!(cells[0]["endpoints"][0]["requests"]["failed"], 0);
}
