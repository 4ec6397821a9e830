use crate::simulated::simulate;
use crate::support::{Desk, number, project};
use serde_json::Value;

const SMALL: &str = "name = \"small\"\n\
    strategies = [\"lru\", \"functional\"]\n\
    repeats = 2\n\
    [workload]\n\
    objects = 100\n\
    object_size = \"1MB\"\n\
    rate = [20, 40]\n\
    runtime = \"30s\"\n\
    [cache]\n\
    size = \"8MiB\"\n";

#[test]
fn every_built_in_file_is_valid() {
    for folder in ["workloads", "profiles"] {
        for entry in std::fs::read_dir(project(folder)).unwrap() {
            let name = entry.unwrap().file_name().into_string().unwrap();
            let kind = Desk::new()
                .run(&format!("sprout check {folder}/{name} --json"))
                .json()["kind"]
                .clone();
            assert_eq!(
                kind,
                if folder == "profiles" {
                    "profile"
                } else {
                    "campaign"
                },
                "{name}"
            );
        }
    }
    let desk = Desk::new();
    desk.write("empty.toml", "name = 'uneven'\n[code]\n");
    assert_eq!(
        desk.run("sprout check uneven --json").json(),
        desk.run("sprout check empty.toml --json").json()
    );
}

#[test]
fn strategies_share_each_repeats_requests_and_their_order_rotates() {
    let cells = simulate(SMALL);
    let order: Vec<String> = cells
        .iter()
        .map(|cell| {
            format!(
                "{}{}",
                &cell["strategy"].as_str().unwrap()[..1],
                cell["parameters"]["workload.rate"]
            )
        })
        .collect();
    assert_eq!(
        order,
        ["l20", "f20", "l40", "f40", "f20", "l20", "f40", "l40"]
    );
    let arrivals = |cell: &Value| {
        cell["intervals"]
            .as_array()
            .unwrap()
            .iter()
            .map(|interval| interval["scheduled"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(arrivals(&cells[0]), arrivals(&cells[1]));
    assert_ne!(arrivals(&cells[0]), arrivals(&cells[5]));
    assert_eq!(
        (
            &cells[0]["cache"]["budget_bytes"],
            &cells[0]["cache"]["peak_bytes"]
        ),
        (&(8 << 20).into(), &8_000_000.into())
    );
    assert!(number(&cells[1]["latency_ms"]["mean"]) < number(&cells[1]["bound_ms"]));
}

#[test]
fn a_campaign_saved_on_windows_gives_the_same_cells() {
    let windows = format!(
        "\u{feff}{}",
        SMALL
            .replace('\n', "\r\n")
            .replace("[cache]", "[Cache]")
            .replace("lru", "LRU")
    );
    assert_eq!(
        simulate(
            windows
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect::<Vec<u8>>()
        ),
        simulate(SMALL)
    );
}

#[test]
fn mistakes_are_refused_with_their_place_and_a_remedy() {
    for (from, to, message) in [
        (
            "objects",
            "objcts",
            "c.toml:5: workload.objcts: unknown key `objcts`; did you mean `objects`?",
        ),
        (
            "\"lru\"",
            "\"lur\"",
            "c.toml:2: strategies[0]: `lur` is not known",
        ),
        (
            "\"1MB\"",
            "\"1 megabite\"",
            "c.toml:6: workload.object_size: `1 megabite` is not a size",
        ),
        ("\"30s\"", "30s", "c.toml:8:"),
        ("\"small\"", "“small”", "curly quotes"),
        ("100", "99999999999", "limit of 20000000"),
        ("[20, 40]", "nan", "a rate is NaN"),
        (
            "[cache]",
            "[profile.tier]\nreplica = 2\n[cache]",
            "c.toml:10: profile.tier.replica: unknown key `replica`; did you mean `replicas`?",
        ),
    ] {
        let desk = Desk::new();
        desk.write("c.toml", SMALL.replace(from, to))
            .run("sprout run c.toml --backend sim --out o")
            .fails(2, message);
        assert!(!desk.path("o").exists());
    }
}

#[test]
fn the_loss_of_n_minus_k_plus_d_nodes_loses_no_read_and_one_more_does() {
    // Seven nodes and one object, whose cache holds two of its chunks.
    let failed = |stopped: &str| {
        let campaign = format!(
            "strategies = ['functional', 'adaptive']\n\
             repeats = 1\n\
             faults = [{{ at = 5, action = 'stop', osds = {stopped} }}]\n\
             workload = {{ objects = 1, object_size = 4000, rate = 10, runtime = 60 }}\n\
             cache.size = 2000\n\
             profile.sandbox.slow = [{{ count = 7, seek = '10ms', bandwidth = '100MB' }}]"
        );
        simulate(campaign)
            .iter()
            .map(|cell| number(&cell["requests"]["failed"]) > 0.0)
            .collect::<Vec<bool>>()
    };
    assert_eq!(failed("[0, 1, 3, 4, 6]"), [false, false]);
    assert_eq!(failed("[0, 1, 2, 3, 4, 6]"), [true, true]);
}

#[test]
fn the_cache_follows_a_new_time_bin_whether_rates_are_known_or_measured() {
    let campaign = "strategies = ['equivalent-pools', 'functional', 'adaptive']\n\
        repeats = 1\n\
        points = [{ planner.rates = 'known' }, { planner.rates = 'measured' }, { planner = { rates \
        = 'measured', bin = '20s' } }]\n\
        [workload]\n\
        popularity = 'zipf(1.2)'\n\
        interval = '20s'\n\
        bins = [{ duration = 100 }, { duration = 100, shift = 150 }]";
    for cell in simulate(campaign) {
        let hit_ratio = |interval: usize| number(&cell["intervals"][interval]["hit_ratio"]);
        assert!(
            hit_ratio(4) > 0.7 && hit_ratio(9) > 0.7,
            "{} {}: {} {}",
            cell["strategy"],
            cell["parameters"],
            hit_ratio(4),
            hit_ratio(9)
        );
        assert!(cell["events"].as_array().unwrap().iter().any(
            |event| event["kind"] == "plan" && (100.0..125.0).contains(&number(&event["at_s"]))
        ));
        assert!(number(&cell["cache"]["peak_bytes"]) <= number(&cell["cache"]["budget_bytes"]));
    }
}

#[test]
fn a_folder_is_never_overwritten_and_resuming_redoes_only_what_is_missing() {
    let desk = Desk::new();
    desk.write("c.toml", SMALL)
        .run("sprout run c.toml --backend sim --out o")
        .ok();
    let whole = desk.cells("o");
    desk.run("sprout run c.toml --backend sim --out o")
        .fails(2, "never overwritten");
    desk.run("sprout run c.toml --backend sim --out o --resume --set seed=2")
        .fails(2, "inputs changed");
    std::fs::remove_file(desk.path("o/journal/cells-000003.json")).unwrap();
    assert_eq!(
        desk.run("sprout run c.toml --backend sim --out o --resume")
            .ok()
            .err
            .matches("main [")
            .count(),
        1
    );
    assert_eq!(desk.cells("o"), whole);
    desk.run("sprout run o/inputs/point-1.toml --backend sim --out again")
        .ok();
    assert_eq!(desk.cells("again")[0]["requests"], whole[0]["requests"]);
}

#[test]
fn a_failed_write_keeps_the_finished_cells_for_resuming() {
    // A limit on the size of files fails writes as a full disk does, and needs no rights.
    let desk = Desk::new();
    desk.write(
        "c.toml",
        "strategies = ['lru']\nrepeats = 1\nworkload.runtime = [5, 250]",
    );
    let limited = format!(
        "sh -c 'trap \"\" XFSZ; ulimit -f 40; exec {} run c.toml --backend sim --out o'",
        crate::support::SPROUT
    );
    desk.run(&limited)
        .fails(1, "free space")
        .fails(1, "1 of 2 cells are kept");
    assert_eq!(
        desk.run("sprout run c.toml --backend sim --out o --resume")
            .ok()
            .err
            .matches("main [")
            .count(),
        1
    );
    assert_eq!(desk.cells("o").len(), 2);
}

#[test]
fn init_writes_files_that_run_and_the_manuals_name_the_commands() {
    let desk = Desk::new();
    let hint = desk.run("sprout init lab --playbooks").ok().out;
    assert!(
        desk.run(hint.lines().last().unwrap())
            .ok()
            .out
            .contains("report.html")
            && desk.path("lab/playbooks/run.yml").exists()
    );
    desk.run("sprout init lab").fails(2, "not overwritten");
    for manual in ["sprout man", "sprout completions bash", "sprout --help"] {
        assert!(desk.run(manual).ok().out.contains("simulate"));
    }
}

#[test]
fn what_would_not_fit_in_memory_is_refused_before_it_is_built() {
    let desk = Desk::new();
    let run = |rates: &[u32]| {
        desk.write(
            "c.toml",
            format!("workload = {{ objects = 5000000, rate = {rates:?} }}"),
        );
        desk.run("prlimit --as=3000000000 sprout run c.toml --backend sim")
    };
    run(&Vec::from_iter(1..=100)).fails(2, "its 100 workloads need");
    run(&[50]).fails(1, "the records of 5000000 objects need");
}
