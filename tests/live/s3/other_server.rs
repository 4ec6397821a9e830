//! The basics on a server that is not Ceph's: SeaweedFS.

use std::process::{Child, Stdio};

use serde_json::json;

use super::objects::{ODD_OBJECTS, round_trip};
use super::radosgw::{ACCESS_KEY, NO_WAITING, Radosgw, SECRET, buckets, write_keys};
use crate::lab::{eventually, free_port, skip_for_lack_of_a_tool};
use crate::support::{Desk, project};

struct Weed(Child);

impl Drop for Weed {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

#[test]
fn objects_campaigns_and_cleaning_work_on_seaweedfs() {
    let program = project("target/seaweedfs/bin/weed");
    if !std::path::Path::new(&program).exists() {
        return skip_for_lack_of_a_tool(
            "SeaweedFS is not installed; `make test` does that where it finds micromamba",
        );
    }
    // Only to be named beside the other.
    let gateway = Radosgw::start();
    let desk = Desk::new();
    let port = free_port();
    write_keys(&desk, port);
    let users = json!({ "identities": [{
        "name": "tester",
        "credentials": [{ "accessKey": ACCESS_KEY, "secretKey": SECRET }],
        "actions": ["Admin", "Read", "Write", "List"],
    }]});
    desk.write("users.json", users.to_string());
    let mut line = format!(
        "{program} server -dir . -ip 127.0.0.1 -ip.bind 127.0.0.1 -master.telemetry=false \
         -master.volumeSizeLimitMB 64 -volume.max 100 -s3 -s3.port.iceberg 0 \
         -s3.config users.json -s3.port {port}"
    );
    for other in [
        "master.port",
        "master.port.grpc",
        "volume.port",
        "volume.port.grpc",
        "filer.port",
        "filer.port.grpc",
        "s3.port.grpc",
    ] {
        line += &format!(" -{other} {}", free_port());
    }
    let _weed = Weed(desk.command(&line).stderr(Stdio::null()).spawn().unwrap());
    let flag = format!("--endpoint http://127.0.0.1:{port}");
    // It answers before its volume server has joined, and in its first 15 s it may fail or hold
    // up the writes to a second bucket.
    desk.write(
        "first.toml",
        format!(
            "{NO_WAITING}\nstrategies = ['lru']\nrepeats = 1\n\
             workload = {{ objects = 30, rate = 1000, rampup = 0, runtime = 0.01 }}"
        ),
    );
    for _ in 0..2 {
        eventually("it stores objects", || {
            desk.run(&format!("sprout run first.toml {flag}")).code == Some(0)
        });
    }
    desk.run(&format!("sprout clean {flag} --yes")).ok();

    gateway
        .sprout(&format!("run demo-s3 --set layouts=[] {flag}"))
        .fails(2, "name only endpoints of one zone");
    assert!(buckets(&desk).is_empty() && buckets(gateway.desk()).is_empty());

    round_trip(&desk, "", &flag, &ODD_OBJECTS);
    desk.write(
        "c.toml",
        format!(
            "{NO_WAITING}\nstrategies = ['no-cache', 'lru']\nrepeats = 2\n\
             workload = {{ objects = 20, rate = 60, write_share = 0.1, read_size = '5000', \
             rampup = 0, runtime = 0.5 }}"
        ),
    );
    desk.run(&format!("sprout run c.toml {flag} --out out"))
        .ok();
    for cell in desk.cells("out") {
        assert!(cell["requests"]["failed"] == 0 && cell["requests"]["completed"] != 0);
    }
    desk.run(&format!(
        "sprout run c.toml {flag} --set layouts=[\\'cold\\']"
    ))
    .fails(2, "placement target");
    assert_eq!(buckets(&desk), ["mycontainers1"]);
    desk.run(&format!("sprout clean {flag} --yes")).ok();
    assert!(buckets(&desk).is_empty());
}
