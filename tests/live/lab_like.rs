//! A cluster as labs have it: hosts of uneven weight, an OSD of nearly none, gaps in the ids, and
//! Ceph's own settings.

use crate::lab::{Lab, Running, eventually, marks, sleep};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

/// Prompt maps only shorten the test. The balancer, autoscaler, scrubs, throttles and caches are as
/// shipped.
const PROFILE: &str = "cluster.failure_domain = 'host'
pools.pg_count = 32
host.max_outside_load = 1
[sandbox]
stock = true
options = { paxos_propose_interval = 0.05, mgr_stats_period = 1, mgr_tick_period = 1 }
slow = [{ count = 13, seek = '4ms', bandwidth = '150MB', jitter = 0.1 }]
fast = [{ count = 2, seek = '100us', bandwidth = '500MB' }]";

/// Each host's OSDs and their weights. 13 and 14 are fast, and 2 and 7 are gone.
const HOSTS: [&[(u32, f64)]; 8] = [
    &[(0, 4.0), (1, 4.0), (13, 1.0)],
    &[(3, 4.0), (14, 1.0)],
    &[(4, 3.0), (5, 0.001)],
    &[(6, 2.0), (8, 2.0)],
    &[(9, 2.0)],
    &[(10, 2.0)],
    &[(11, 0.2)],
    &[(12, 0.2)],
];

const STRATEGIES: &str = "['no-cache', 'functional', 'exact', 'adaptive', 'ceph-tier', \
    'ceph-tier-stock', 'equivalent-pools', 'lru']";

fn lab_like() -> Lab {
    let lab = Lab::of_its_own(PROFILE);
    for osd in [2, 7] {
        let pid = std::fs::read_to_string(lab.file(&format!("osd.{osd}.pid"))).unwrap();
        kill(Pid::from_raw(pid.trim().parse().unwrap()), Signal::SIGKILL).unwrap();
        lab.ceph(&format!("osd down {osd}"));
        lab.ceph(&format!("osd purge {osd} --yes-i-really-mean-it"));
    }
    for (host, osds) in HOSTS.iter().enumerate() {
        for (osd, weight) in *osds {
            lab.ceph(&format!(
                "osd crush set osd.{osd} {weight} root=default host=h{host}"
            ));
        }
    }
    lab.ceph("osd pool create bystander");
    lab.desk.write("precious", "do not touch");
    lab.rados("-p bystander put o0 precious");
    lab
}

/// The OSD of each stored chunk of `o3`, and those of its shards in the (n,k) pool.
fn chunks_and_shards(lab: &Lab) -> (Vec<Value>, Vec<Value>) {
    let base = lab.pool("ec-7-4");
    let pool = base.replace("ec-7-4", "chunks");
    let osds_of = |pool: &str, key: &str| {
        lab.ceph(&format!("osd map {pool} {key}"))["up"]
            .as_array()
            .unwrap()
            .clone()
    };
    let mut listed: Vec<Value> =
        serde_json::from_str(&lab.rados(&format!("-p {pool} ls --format json"))).unwrap();
    assert_eq!(listed.len(), 40 * 7);
    listed.retain(|entry| entry["name"].as_str().unwrap().starts_with("o3."));
    listed.sort_by_key(|entry| entry["name"].to_string());
    let chunks = listed
        .iter()
        .flat_map(|entry| osds_of(&pool, entry["locator"].as_str().unwrap()));
    (chunks.collect(), osds_of(&base, "o3"))
}

#[test]
fn every_strategy_runs_with_no_cell_spoiled_by_placement_and_the_cluster_is_left_as_it_was() {
    let lab = lab_like();
    let desk = &lab.desk;
    let before = lab.state();
    let workload = "{ objects = 40, rate = 40, rampup = 0.5, runtime = 4 }";
    desk.write(
        "c.toml",
        format!("strategies = {STRATEGIES}\nrepeats = 1\nworkload = {workload}"),
    );
    let command = format!(
        "sprout run c.toml --profile p.toml --conf {} --out o",
        lab.conf
    );
    let preview = desk.run(&format!("{command} --dry-run")).ok().out;
    assert!(
        preview.contains("ok-to-stop") && preview.contains("[5, 11, 12] have so little weight"),
        "{preview}"
    );

    // An operator drains an OSD that holds a chunk of o3, in the middle of `functional`.
    let run = Running::start(desk, &command)
        .until("main [1/")
        .signal(Signal::SIGSTOP);
    let ours = lab
        .pools_ending("")
        .into_iter()
        .filter(|pool| pool["application_metadata"]["sprout"].is_object());
    for pool in ours {
        assert!(
            pool["flags_names"]
                .as_str()
                .unwrap()
                .contains("noscrub,nodeep-scrub"),
            "{pool}"
        );
    }
    let shards = chunks_and_shards(&lab).1;
    let drained = shards.iter().find(|osd| **osd == 0 || **osd == 1).unwrap();
    let run = run.signal(Signal::SIGCONT);
    sleep(2.0);
    lab.ceph(&format!("osd out {drained}"));

    let run = run.until("main [2/").signal(Signal::SIGSTOP);
    let (chunks, shards) = chunks_and_shards(&lab);
    let is_light = |osd: &Value| [5, 11, 12].iter().any(|light| osd == light);
    let in_place = chunks
        .iter()
        .zip(&shards)
        .filter(|(chunk, shard)| chunk == shard || is_light(shard))
        .count();
    // The balancer may have had a turn since.
    assert!(
        !chunks.contains(drained) && in_place >= 5,
        "{chunks:?} {shards:?}"
    );

    let run = run.signal(Signal::SIGCONT).until("main [5/");
    assert!(lab.pools_ending("-chunks").is_empty());
    let ran = run.finish().ok();
    let cells = desk.cells("o");
    assert_eq!(cells.len(), 8);
    for cell in &cells {
        let spoiled = ["mov", "missing", "degraded", "changed", "placement"]
            .iter()
            .any(|word| marks(cell).contains(word));
        let whole = cell["latency_ms"].is_object() && cell["requests"]["failed"] == 0;
        assert!(
            whole && !spoiled,
            "{}: {}\n{}",
            cell["strategy"],
            marks(cell),
            ran.err
        );
    }
    assert!(
        cells[1]["redone"].is_array() && ran.err.contains("placement: moved"),
        "{}",
        ran.err
    );
    assert!(
        ran.err.contains("upmap entries complete them") && ran.err.contains("not calibrated"),
        "{}",
        ran.err
    );

    let testbed = &desk.json("o/results.json")["testbeds"][0];
    let facts = &testbed["facts"];
    let version = facts["Client's librados"].as_str().unwrap();
    assert!(
        facts["Daemons"]
            .as_str()
            .unwrap()
            .contains(&format!("13 osd {version}")),
        "{facts}"
    );
    assert!(
        facts["Balancer"] == "on, mode upmap" || !lab.has_balancer(),
        "{facts}"
    );
    assert!(
        facts["Scheduler"] == "wpq" || facts["Scheduler"] == "mclock_scheduler, profile balanced",
        "{facts}"
    );
    let base = &testbed["pools"][0];
    assert!(
        base["erasure_code_profile"]["plugin"] == "jerasure"
            && base["flags"].to_string().contains("noscrub")
    );

    eventually("the cluster is as it was", || lab.state() == before);
    assert_eq!(lab.rados("-p bystander get o0 -"), "do not touch");
    let bystanders: Vec<String> = lab
        .pools_ending("")
        .iter()
        .map(|pool| format!("{}.", pool["pool"]))
        .collect();
    for entry in lab.ceph("osd dump")["pg_upmap"].as_array().unwrap() {
        assert!(
            bystanders
                .iter()
                .any(|pool| entry["pgid"].as_str().unwrap().starts_with(pool)),
            "{entry}"
        );
    }
}
