use crate::lab::{Lab, Running, marks};
use crate::support::number;
use nix::sys::signal::Signal;
use serde_json::{Value, json};
use std::collections::BTreeSet;

const ALL: &str = "strategies = ['no-cache', 'ceph-tier', 'equivalent-pools', 'lru', 'exact', \
    'functional', 'adaptive']";

#[test]
fn the_pools_have_the_papers_codes_and_objects_land_by_the_map() {
    let lab = Lab::enter();
    let before = lab.state();
    lab.desk.write(
        "c.toml",
        "strategies = ['equivalent-pools', 'functional', 'ceph-tier']\n\
         repeats = 1\n\
         cache.size = '1344KiB'\n\
         workload = { objects = 30, rampup = 0, runtime = 2, rate = 40 }",
    );
    let run = Running::start(&lab.desk, "sprout run c.toml --out o")
        .until("main [1/")
        .signal(Signal::SIGSTOP);

    let map = lab.ceph("osd dump");
    let pool = |ending: &str| {
        map["pools"]
            .as_array()
            .unwrap()
            .iter()
            .find(|pool| pool["pool_name"].as_str().unwrap().ends_with(ending))
            .unwrap()
    };
    for (ending, k, m) in [
        ("ec-7-4", "4", "3"),
        ("ec-7-3", "3", "4"),
        ("ec-7-2", "2", "5"),
    ] {
        let profile =
            &map["erasure_code_profiles"][pool(ending)["erasure_code_profile"].as_str().unwrap()];
        assert_eq!(
            json!([
                profile["k"],
                profile["m"],
                profile["plugin"],
                profile["crush-device-class"]
            ]),
            json!([k, m, "jerasure", "hdd"])
        );
    }
    for (ending, size) in [
        ("ec-7-1", 7),
        ("ec-7-0", 2),
        ("tier-cache", 2),
        ("-chunks", 1),
    ] {
        let pool = pool(ending);
        assert!(
            pool["type"] == 1
                && pool["size"] == size
                && pool["pg_autoscale_mode"] == "off"
                && pool["application_metadata"]["sprout"].is_object(),
            "{pool}"
        );
    }
    let osds_of = |pool: &str, key: &str| {
        lab.ceph(&format!("osd map {pool} {key}"))["acting"]
            .as_array()
            .unwrap()
            .clone()
    };
    assert!(
        osds_of(&lab.pool("ec-7-0"), "o0")
            .iter()
            .all(|osd| number(osd) >= 12.0)
    );

    let plan = lab.desk.json("o/plans/0000-equivalent-pools-r0-plan0.json");
    let mut pools_in_use = 0;
    for cached in 0..=4 {
        let pool = lab.pool(&format!("ec-7-{}", 4 - cached));
        let objects = plan["objects"].as_array().unwrap();
        let planned: BTreeSet<&str> = objects
            .iter()
            .filter(|object| object["cached_chunks"] == cached)
            .map(|object| object["name"].as_str().unwrap())
            .collect();
        // The (7,4) pool has every object, for the tier.
        let listing = lab.rados(&format!("-p {pool} ls"));
        let all = objects
            .iter()
            .map(|object| object["name"].as_str().unwrap());
        assert_eq!(
            listing.lines().collect::<BTreeSet<_>>(),
            if cached == 0 {
                all.collect()
            } else {
                planned.clone()
            }
        );
        if let Some(name) = planned.first() {
            let bytes = 65_536 * if cached == 4 { 4 } else { 4 - cached };
            assert!(
                lab.rados(&format!("-p {pool} stat {name}"))
                    .trim()
                    .ends_with(&format!("size {bytes}"))
            );
            pools_in_use += 1;
        }
    }
    assert!(pools_in_use >= 3);

    let chunk_pool = lab.pool("ec-7-4").replace("ec-7-4", "chunks");
    let listed: Vec<Value> =
        serde_json::from_str(&lab.rados(&format!("-p {chunk_pool} ls --format json"))).unwrap();
    assert_eq!(listed.len(), 30 * 7);
    let osd_of = |chunk: usize| {
        osds_of(
            &chunk_pool,
            listed
                .iter()
                .find(|entry| entry["name"] == format!("o17.c{chunk}"))
                .unwrap()["locator"]
                .as_str()
                .unwrap(),
        )
    };
    assert_eq!(
        (0..7).flat_map(osd_of).collect::<Vec<_>>(),
        osds_of(&lab.pool("ec-7-4"), "o17")
    );

    let promotions = || {
        (12..14)
            .map(|osd| {
                number(&lab.ceph(&format!("tell osd.{osd} perf dump"))["osd"]["tier_promote"])
            })
            .sum::<f64>()
    };
    let promoted_before = promotions();
    let run = run.signal(Signal::SIGCONT).until("main [2/");
    crate::lab::eventually("a writeback tier starts to evict at the budget", || {
        lab.ceph("osd dump")["pools"]
            .as_array()
            .unwrap()
            .iter()
            .any(|pool| {
                let evicts_at = number(&pool["target_max_bytes"])
                    * number(&pool["cache_target_full_ratio_micro"])
                    / 1e6;
                pool["cache_mode"] == "writeback" && (evicts_at - 1344.0 * 1024.0).abs() < 10.0
            })
    });
    let ran = run.finish().ok();
    let tier = &lab.desk.cells("o")[2]["cache"];
    assert!(
        promotions() > promoted_before && number(&tier["hit_ratio"]) > 0.0,
        "{tier}"
    );
    // Ceph evicts lazily, so a tier of five objects may overshoot. The verdict must then say so.
    let fill = number(&tier["fill_bytes"]) / number(&tier["budget_bytes"]);
    assert!(
        fill > 0.3 && (fill <= 1.25 || ran.out.contains("did not compete on equal terms")),
        "{tier}"
    );
    assert_eq!(
        lab.desk.json("o/results.json")["testbeds"][0]["service_times"]
            .as_array()
            .unwrap()
            .len(),
        14
    );
    assert_eq!(lab.state(), before);
}

#[test]
fn a_corrupted_object_or_chunk_is_caught() {
    let lab = Lab::enter();
    let desk = lab.campaign(
        "strategies = ['lru', 'no-cache', 'functional']\n\
         cache.size = 0\n\
         workload = { objects = 2, object_size = 4000, rampup = 0, runtime = 2, rate = 30 }",
    );
    let run = Running::start(desk, "sprout run c.toml --out o")
        .until("main [1/")
        .signal(Signal::SIGSTOP);
    let flip_a_bit = |address: &str, name: &str| {
        lab.rados(&format!("{address} get {name} bytes"));
        let mut bytes = std::fs::read(desk.path("bytes")).unwrap();
        bytes[900] ^= 1;
        desk.write("bytes", bytes);
        lab.rados(&format!("{address} put {name} bytes"));
    };
    flip_a_bit(&format!("-p {}", lab.pool("ec-7-4")), "o1");
    let pool = lab.pool("chunks");
    for line in lab
        .rados(&format!("-p {pool} ls"))
        .lines()
        .filter(|line| line.starts_with("o1."))
    {
        let (name, key) = line.split_once('\t').unwrap();
        flip_a_bit(&format!("-p {pool} --object-locator {key}"), name);
    }
    run.signal(Signal::SIGCONT)
        .finish()
        .fails(1, "o1 is corrupt");
    let cells = desk.cells("o");
    assert!(cells[0]["requests"]["failed"] == 0);
    for cell in &cells[1..] {
        assert!(
            cell["status"] == "failed"
                && number(&cell["errors"]["corrupt"]) > 0.0
                && number(&cell["requests"]["completed"]) > 0.0,
            "{}",
            marks(cell)
        );
    }
}

#[test]
fn objects_from_0_bytes_to_256_mb_round_trip() {
    let lab = Lab::enter();
    let trace = "time,object,size\n0.1,empty,0\n0.2,tiny,1\n0.3,odd,100003\n0.4,huge,256000000\n0.5,empty,0\n";
    let campaign = "strategies = ['no-cache', 'functional']\n\
        cache.size = '130MB'\n\
        workload.trace.file = 't.csv'";
    lab.campaign(campaign)
        .write("t.csv", trace)
        .run("sprout run c.toml --out o --set profile.pools.segment_size=40MB")
        .ok();
    for cell in lab.desk.cells("o") {
        assert!(
            cell["requests"]["completed"] == 5 && cell["bytes"]["delivered"] == 256_100_004,
            "{}",
            marks(&cell)
        );
    }
}

#[test]
fn no_strategy_gives_a_stale_or_mixed_read_while_objects_are_rewritten() {
    let lab = Lab::enter();
    let workload = "[workload]\n\
        objects = 8\n\
        object_size = 40001\n\
        write_share = 0.2\n\
        popularity = 'zipf(1)'\n\
        rampup = 0\n\
        bins = [{ duration = 1, rate = 50 }, { duration = 1, rate = 50, shift = 4 }]";
    let strategies = ALL.replace(']', ", 'gdsf+live', 'belady+planned', 'whole+fast-read']");
    lab.campaign(&format!("{strategies}\ncache.size = '30%'\n{workload}"))
        .run("sprout run c.toml --out o --set profile.pools.segment_size=8KiB")
        .ok();
    for cell in lab.desk.cells("o") {
        assert!(
            cell["requests"]["failed"] == 0 && cell["write_latency_ms"].is_object(),
            "{}: {}",
            cell["strategy"],
            marks(&cell)
        );
        assert!(
            cell["strategy"] == "no-cache" || number(&cell["cache"]["hit_ratio"]) > 0.0,
            "{}",
            cell["strategy"]
        );
    }
}

#[test]
fn the_ibm_sample_runs_with_every_strategy() {
    let (lab, Some(sample)) = (
        Lab::enter(),
        crate::support::shared("samples/traces/ibm-cos-sample.txt"),
    ) else {
        return;
    };
    let trace = format!(
        "[workload.trace]\n\
         file = '{sample}'\n\
         sample = 0.15\n\
         speedup = 3000\n\
         size_scale = 0.01\n\
         max_object_size = '256KiB'"
    );
    lab.campaign(&format!("{ALL}\n{trace}"))
        .run("sprout run c.toml --out o")
        .ok();
    for cell in lab.desk.cells("o") {
        assert!(
            cell["bins"]
                .as_array()
                .unwrap()
                .iter()
                .all(|bin| bin["requests"]["completed"] == bin["trace_requests"]),
            "{}",
            marks(&cell)
        );
    }
}
