//! Each gives a clear error, and leaves nothing half made.

use crate::lab::Lab;
use crate::support::{Desk, Ran};
use std::net::TcpListener;

#[test]
fn without_ceph_installed_the_error_says_what_to_install() {
    let desk = Desk::new();
    Ran::from(
        desk.command("sprout demo --out o")
            .env("PATH", "/nonexistent")
            .output()
            .unwrap(),
    )
    .fails(1, "apt-get install ceph-mon");
    assert!(!desk.path("o").exists() && !desk.sandboxes.exists());
}

/// Writes a ceph.conf that leads to it.
fn silent_monitor(desk: &Desk) -> TcpListener {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    desk.write(
        "ceph.conf",
        format!(
            "[global]\nmon host = v2:{}\nauth client required = none\n",
            silent.local_addr().unwrap()
        ),
    );
    silent
}

#[test]
fn a_monitor_that_never_answers_is_given_up_on() {
    let desk = Desk::new();
    let _monitor = silent_monitor(&desk);
    desk.run("timeout 30 sprout demo --conf ceph.conf --out o")
        .fails(1, "no monitor answered");
    assert!(!desk.path("o").exists());
}

/// The crash that this prevents is rare, so it asks the loader whether the destructors ran.
#[test]
fn librados_is_not_torn_down_under_a_call_that_was_given_up_on() {
    let desk = Desk::new();
    let _monitor = silent_monitor(&desk);
    let run_demo = |option: &str| {
        desk.write("profile.toml", format!("[cluster.options]\n{option}\n"));
        desk.run("env LD_DEBUG=files sprout demo --conf ceph.conf --profile profile.toml")
    };
    let tore_down = |ran: Ran| {
        let mut lines = ran.err.lines();
        lines.any(|line| line.contains("calling fini") && line.contains("librados"))
    };
    let closed = run_demo("no_such_option = 1").fails(2, "no_such_option");
    assert!(tore_down(closed));
    let still_connecting = run_demo("client_mount_timeout = 300").fails(1, "no monitor answered");
    assert!(!tore_down(still_connecting));
}

#[test]
fn a_wrong_key_a_weak_user_too_few_osds_and_too_little_space_are_refused() {
    let lab = Lab::enter();
    let key = "AQAAAAAAAAAAABAAAAAAAAAAAAAAAAAAAAAAAA==";
    lab.desk
        .write("wrong", format!("[client.admin]\nkey = {key}\n"));
    lab.desk
        .run(&format!(
            "ceph -c {} auth get-or-create client.weak mon 'allow r' -o weak",
            lab.conf
        ))
        .ok();
    let before = lab.state();
    for (arguments, message) in [
        ("--keyring wrong", "refused the key of client.admin"),
        ("--id weak --keyring weak", "ceph auth caps client.weak"),
        ("--set profile.code.n=13", "too few OSDs: 12 of class `hdd`"),
        (
            r#"--set profile.cluster.fast_class=nvme --set 'strategies=["ceph-tier"]'"#,
            "too few OSDs: 0 of class `nvme`",
        ),
        (
            "--set profile.cluster.failure_domain=rack",
            "too few failure domains",
        ),
        ("--set profile.pools.pg_count=512", "lower pools.pg_count"),
        ("--set workload.object_size=1GB", "too little space"),
    ] {
        let ran = lab
            .desk
            .run(&format!(
                "timeout 30 sprout demo --backend ceph --conf {} --out o {arguments}",
                lab.conf
            ))
            .fails(1, message);
        assert!(!lab.desk.path("o").exists() && !ran.err.contains(key));
    }
    lab.desk
        .run("sprout demo --out o --set profile.code.n=13")
        .fails(1, "too few OSDs");
    lab.desk
        .run(
            "sprout demo --out o --set workload.objects=1000000 --set workload.object_size=1GB \
             --set profile.sandbox.disk_size=9000TB",
        )
        .fails(1, "too little space: the sandbox");
    // Only the further pools of equivalent-pools pass the limit on PGs.
    let crowded = lab.desk.run(&format!(
        "sprout demo --dry-run --conf {} --set profile.pools.pg_count=256",
        lab.conf
    ));
    assert!(
        crowded
            .ok()
            .out
            .contains("skipping equivalent-pools: the pools need")
    );
    let plan = lab
        .desk
        .run(&format!(
            "sprout demo --dry-run --conf {} --out o",
            lab.conf
        ))
        .ok()
        .out;
    assert!(
        [
            "14 cells",
            "osd pool create",
            "osd tier add",
            "Raw space",
            "Expected duration"
        ]
        .iter()
        .all(|part| plan.contains(part)),
        "{plan}"
    );
    assert!(lab.state() == before && !lab.desk.path("o").exists());
}
