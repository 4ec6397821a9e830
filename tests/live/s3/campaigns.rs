//! Campaigns over S3, on someone's gateway and on the sandbox's.

use super::radosgw::{NO_WAITING, Radosgw, buckets};
use crate::lab::{eventually, marks, turn};
use crate::support::{Desk, SPROUT, number, project};
use serde_json::{Value, json};

fn total(cells: &[Value], pointer: &str) -> f64 {
    let of = |cell: &Value| number(cell.pointer(pointer).unwrap());
    cells.iter().map(of).sum()
}

#[test]
fn the_gateways_log_of_a_run_gives_its_counts_and_replays() {
    let gateway = Radosgw::start();
    let desk = gateway.desk();
    gateway.campaign(
        "strategies = ['no-cache']\nrepeats = 2\n\
         workload = { objects = 20, object_size = '20KiB', rate = 80, write_share = 0.2, \
         rampup = 0, runtime = 1 }",
    );
    gateway.sprout("run c.toml --out first").ok();
    let cells = desk.cells("first");
    assert_eq!(total(&cells, "/requests/failed"), 0.0);
    assert_eq!(cells[0]["layout"], "default");
    let reads = total(&cells, "/bytes/delivered") / 20_480.0;
    let writes = total(&cells, "/requests/completed") - reads;
    assert!(reads > 80.0 && writes > 10.0);
    // Each repeat loads the objects, and two buckets are marked.
    let stored = 2.0 * 20.0 + 2.0;
    let mut operations = Value::Null;
    eventually("the last request is logged", || {
        let stats = desk.run("sprout trace stats gateway.log --json").json();
        operations = stats["operations"].clone();
        number(&operations["delete"]) == stored
    });
    assert_eq!(number(&operations["read"]), reads);
    assert_eq!(number(&operations["write"]), writes + stored);

    desk.write("day.log", desk.read("gateway.log"));
    gateway.campaign("strategies = ['lru']\nrepeats = 1\nworkload.trace.file = 'day.log'");
    gateway.sprout("run c.toml --out replayed").ok();
    let replayed = &desk.cells("replayed")[0];
    assert!(number(&replayed["requests"]["completed"]) > 40.0);
    assert_eq!(replayed["requests"]["failed"], 0);
}

#[test]
fn caches_ranges_layouts_and_searches_run_over_two_endpoints_and_tls() {
    let gateway = Radosgw::start();
    let desk = gateway.desk();
    gateway.campaign(
        "strategies = ['no-cache', 'lru', 's3-fifo', 'gdsf', 'belady', 'whole']\nrepeats = 1\n\
         cache.size = '30%'\n\
         profile.s3.addressing = 'virtual'\nprofile.driver.threads = 2\n\
         workload = { objects = 40, object_size = '100KiB', read_size = ['100KiB', '9001'], \
         rate = 150, popularity = 'zipf(1)', write_share = 0.03, rampup = 0, runtime = 0.5 }",
    );
    let line = format!(
        "env AWS_CA_BUNDLE=cert.pem sprout run c.toml --endpoint https://s3.localhost:{} {} --out a",
        gateway.tls_port, gateway.flag
    );
    desk.run(&line).ok();
    let cells = desk.cells("a");
    assert_eq!((cells.len(), total(&cells, "/requests/failed")), (12, 0.0));
    for cell in cells.iter().filter(|cell| cell["strategy"] != "no-cache") {
        let hits = number(&cell["cache"]["hit_ratio"]);
        assert!((0.2..0.95).contains(&hits), "{}: {hits}", cell["strategy"]);
        let read = number(&cell["bytes"]["read"]);
        assert!(read > 0.0 && number(&cell["first_byte_ms"]["mean"]) > 0.0);
    }
    let log = desk.read("gateway.log");
    assert!(log.contains("\"GET /o") && log.contains("\"GET /sprout-") && log.contains("\" 206 "));

    gateway.campaign("repeats = 1\nprofile.s3.connections = [8, 1]\nworkload = { objects = 10, workers = 4, rampup = 0, runtime = 0.2 }");
    gateway.sprout("run c.toml --out swept").ok();
    let has_waited = |cell: &serde_json::Value| marks(cell).contains("waited for a connection");
    assert_eq!(
        Vec::from_iter(desk.cells("swept").iter().map(has_waited)),
        [false, true]
    );

    // With one connection, each request of a burst waits for those before it.
    gateway.campaign(
        "strategies = ['no-cache']\nrepeats = 1\nprofile.s3.connections = 1\n\
         layouts = ['default-placement', 'cold', 'absent']\n\
         workload = { objects = 10, rate = 30000, rampup = 0, runtime = 0.01 }",
    );
    gateway.sprout("run c.toml --out b").ok();
    let cells = desk.cells("b");
    assert_eq!(cells[1]["layout"], "cold");
    assert!(marks(&cells[1]).contains("waited for a connection"));
    let latency = &cells[1]["latency_ms"];
    assert!(number(&latency["max"]) > 50.0 && cells[1].get("space").is_none());
    assert!(cells[2]["status"] == "skipped" && marks(&cells[2]).contains("no placement target"));
    assert!(gateway.lab.rados("lspools").contains("cold"));

    gateway.campaign(
        "strategies = ['no-cache']\nrepeats = 1\ncapacity.p50 = '100ms'\n\
         workload = { objects = 10, object_size = '1MiB', rate = 200, rampup = 0, runtime = 0.6 }",
    );
    gateway.sprout("run c.toml --out c").ok();
    let found = &desk.json("c/results.json")["capacity"][0];
    assert!(["server", "client"].contains(&found["limited_by"].as_str().unwrap()));
    assert!(buckets(desk).is_empty());
}

#[test]
fn two_clients_under_the_playbooks_send_what_one_would() {
    let gateway = Radosgw::start();
    let desk = gateway.desk();
    gateway.campaign(
        "strategies = ['lru']\nrepeats = 1\n\
         workload = { objects = 20, rate = 60, rampup = 0.2, runtime = 1 }",
    );
    gateway.sprout("run c.toml --out one").ok();
    let keys = desk.read(".aws/credentials");
    let other = "aws_secret_access_key = PRODUCTION";
    desk.write("keys", format!("[a]\n{other}\n{keys}\n[b]\n{other}\n"));
    std::fs::remove_file(desk.path(".aws/credentials")).unwrap();
    let folder = desk.path("").display().to_string();
    let host = |name: &str| json!({ "sprout_home": format!("{folder}{name}") });
    let inventory = json!({ "sprout_clients": {
        "hosts": { "a": host("a"), "b": host("b") },
        "vars": {
            "ansible_connection": "local",
            "ansible_python_interpreter": "/usr/bin/python3",
            "ansible_remote_tmp": format!("{folder}remote"),
            "ansible_async_dir": format!("{folder}async"),
            "sprout_binary": SPROUT,
            "sprout_install_packages": false,
            "sprout_endpoints": [format!("https://s3.localhost:{}", gateway.tls_port)],
            "sprout_aws_credentials": format!("{folder}keys"),
            "sprout_ca_bundle": format!("{folder}cert.pem"),
            "sprout_campaign": format!("{folder}c.toml"),
            "sprout_results": folder,
            "sprout_name": "two",
            "sprout_lead": "6s",
            "sprout_uninstall": true,
        },
    }});
    desk.write("hosts.json", inventory.to_string());
    let play = |books: [&str; 2]| {
        let books = books.map(|name| project(&format!("playbooks/{name}.yml")));
        let line = format!(
            "env LC_ALL=C.UTF-8 ANSIBLE_HOME={folder}ansible ANSIBLE_CONFIG={} ansible-playbook \
             -i hosts.json {}",
            project("playbooks/ansible.cfg"),
            books.join(" ")
        );
        desk.run(&line).ok();
    };
    play(["install", "prepare-s3"]);
    assert_eq!(desk.read("b/aws-credentials").trim(), keys);
    play(["run", "clean"]);
    let two = &desk.cells("two")[0];
    assert_eq!(
        two["requests"],
        desk.cells("one")[0]["requests"],
        "{}",
        marks(two)
    );
    assert!(two["first_byte_ms"].is_object() && two["clients"][1].is_object());
    for client in two["clients"].as_array().unwrap() {
        let uncertainty_ms = number(&client["clock_uncertainty_ms"]);
        assert!(number(&client["clock_offset_ms"]).abs() <= uncertainty_ms + 20.0);
    }
    assert!(buckets(desk).is_empty() && !desk.path("b/aws-credentials").exists());
}

#[test]
fn the_sandbox_makes_a_target_for_each_layout_and_has_d3n_where_the_release_does() {
    let _turn = turn();
    let desk = Desk::new();
    desk.write(
        "c.toml",
        format!(
            "strategies = ['no-cache', 'd3n']\nlayouts = ['2+1', '8+3', 'replica-2']\nrepeats = 2\n\
             workload = {{ objects = 3, object_size = '9MiB', rate = 8, rampup = 0, runtime = 1 }}\n\
             cache.size = '100%'\n{NO_WAITING}\nprofile.pools.pg_count = 4\n\
             profile.sandbox = {{ disks = 'memory', fast = [], slow = [{{ count = 3, seek = 0, \
             bandwidth = 1 }}] }}"
        ),
    );
    // An endpoint in the environment is not used.
    let port = crate::lab::free_port();
    let line =
        format!("env AWS_ENDPOINT_URL=http://127.0.0.1:{port} sprout run c.toml --backend s3");
    desk.run(&format!("{line} --out out")).ok();
    let testbed = &desk.json("out/results.json")["testbeds"][0];
    assert_eq!(testbed["pools"][0]["layout"], "erasure k=2 m=1 on hdd");
    assert_eq!(testbed["pools"][1]["layout"], "replicated size 2 on hdd");
    let has_d3n = !testbed["facts"]["Gateway"]
        .to_string()
        .contains("version 16.");
    for cell in desk.cells("out") {
        let is_d3n = cell["strategy"] == "d3n";
        let is_skipped = cell["layout"] == "8+3" || (is_d3n && !has_d3n);
        assert_eq!(cell["status"] == "skipped", is_skipped, "{}", marks(&cell));
        if !is_skipped {
            assert!(cell["requests"]["failed"] == 0 && cell["requests"]["completed"] != 0);
        }
        if !is_skipped && is_d3n {
            assert_eq!(cell["cache"]["fill_bytes"], 3 * (5 << 20));
        }
    }
    assert_eq!(std::fs::read_dir(&desk.sandboxes).unwrap().count(), 0);
}
