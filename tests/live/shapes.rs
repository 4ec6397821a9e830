//! Clusters that a run must either cope with, or refuse with a remedy.

use crate::lab::{Lab, Running, eventually, free_port, marks};

const SMALL: &str = "code = { n = 3, k = 2 }\n\
    pools.pg_count = 8\n\
    host.max_outside_load = 1\n\
    [sandbox]\n\
    disks = 'memory'\n\
    slow = [{ count = 4, seek = 0, bandwidth = 1 }]\n\
    fast = [{ count = 2, seek = 0, bandwidth = 1 }]";

fn small_lab(strategies: &str) -> Lab {
    let lab = Lab::of_its_own(SMALL);
    let workload = "{ objects = 20, object_size = '8KiB', rate = 40, rampup = 0, runtime = 1 }";
    lab.desk.write(
        "c.toml",
        format!("strategies = {strategies}\nrepeats = 1\nworkload = {workload}"),
    );
    lab
}

fn run(lab: &Lab, arguments: &str) -> crate::support::Ran {
    lab.desk.run(&format!(
        "sprout run c.toml --profile p.toml --conf {} {arguments}",
        lab.conf
    ))
}

fn statuses(lab: &Lab, out: &str) -> Vec<bool> {
    lab.desk
        .cells(out)
        .iter()
        .map(|cell| cell["status"] != "skipped" && cell["requests"]["failed"] == 0)
        .collect()
}

#[test]
fn a_strategy_whose_pool_the_cluster_cannot_have_is_skipped_and_the_others_run() {
    let lab = small_lab("['ceph-tier', 'lru', 'equivalent-pools', 'functional']");
    let before = lab.state();
    // The check finds this one: both fast OSDs are on one host.
    for osd in 0..6 {
        lab.ceph(&format!(
            "osd crush set osd.{osd} 1 root=default host=h{}",
            osd.min(4)
        ));
    }
    let by_host = "--set profile.cluster.failure_domain=host";
    let ran = run(&lab, &format!("{by_host} --out few")).ok();
    assert_eq!(
        statuses(&lab, "few"),
        [false, true, false, true],
        "{}",
        ran.err
    );
    assert!(
        marks(&lab.desk.cells("few")[0]).contains("too few failure domains: class `ssd` spans 1")
    );

    // And this one shows only once the pool is made: CRUSH cannot draw the second fast host, and
    // upmap is forbidden.
    lab.ceph("osd set-require-min-compat-client jewel");
    lab.ceph("osd crush set osd.5 0.0001 root=default host=h0");
    let ran = run(&lab, &format!("{by_host} --out short")).ok();
    assert_eq!(
        statuses(&lab, "short"),
        [false, true, false, true],
        "{}",
        ran.err
    );
    assert!(
        marks(&lab.desk.cells("short")[0]).contains("CRUSH left a PG short of OSDs"),
        "{}",
        ran.err
    );
    assert_eq!(lab.state(), before);
}

#[test]
fn pools_that_start_small_are_used_only_once_they_have_grown() {
    let lab = small_lab("['no-cache', 'functional']");
    lab.ceph("config set mon mon_osd_max_initial_pgs 32");
    let ran = run(&lab, "--set profile.pools.pg_count=40 --out o").ok();
    for cell in lab.desk.cells("o") {
        assert!(
            cell["requests"]["failed"] == 0 && cell["redone"].is_null(),
            "{}\n{}",
            marks(&cell),
            ran.err
        );
    }
    assert!(!ran.err.contains("placement:"), "{}", ran.err);

    // Merging goes one PG at a time, which leaves time to look.
    lab.ceph("osd pool create others 32");
    lab.ceph("osd pool set others pg_num 1");
    assert!(
        run(&lab, "--dry-run")
            .ok()
            .out
            .contains("the pool others is changing its number of PGs")
    );
}

#[test]
fn stretch_mode_is_refused_before_anything_is_made() {
    let lab = small_lab("['no-cache']");
    let desk = &lab.desk;
    lab.ceph("mon set election_strategy connectivity");
    let mut monitors = Vec::new();
    for (count, name) in [(2, "b"), (3, "c")] {
        let address = format!("[v2:127.0.0.1:{}]", free_port());
        let monitor = format!(
            "ceph-mon -c {} -i {name} --mon-data {}",
            lab.conf,
            desk.path(name).display()
        );
        lab.ceph("mon getmap -o monmap");
        desk.run(&format!("{monitor} --mkfs --monmap monmap")).ok();
        monitors.push(Running::start(
            desk,
            &format!("{monitor} --foreground --public-addrv {address}"),
        ));
        eventually("the monitor joins", || {
            lab.ceph("mon stat")["quorum"].as_array().unwrap().len() == count
        });
    }
    for (name, site) in [("a", "east"), ("b", "west"), ("c", "third")] {
        lab.ceph(&format!("mon set_location {name} datacenter={site}"));
    }
    for osd in 0..6 {
        let site = ["east", "west"][osd % 2];
        lab.ceph(&format!(
            "osd crush set osd.{osd} 1 root=default datacenter={site} host=h{osd}"
        ));
    }
    lab.ceph("osd crush rule create-replicated stretched default host");
    lab.ceph("mon enable_stretch_mode c stretched datacenter");
    eventually("stretch mode is on", || {
        lab.ceph("osd dump")["stretch_mode"]["stretch_mode_enabled"] == true
    });
    let before = lab.state();
    run(&lab, "--out o").fails(1, "is in stretch mode");
    assert_eq!(lab.state(), before);
}
