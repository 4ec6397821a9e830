//! The two RGW formats, as a real radosgw writes them.

use crate::lab::{Attached, Running, eventually, free_port, turn};
use crate::support::Desk;
use serde_json::json;
use std::io::{Read, Write};
use std::net::TcpStream;

fn request(port: u16, line: &str, headers: &str, body: &str) -> String {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
    let mut answer = String::new();
    write!(
        stream,
        "{line} HTTP/1.1\r\n\
         Host: 127.0.0.1\r\n\
         Connection: close\r\n\
         Content-Length: {}\r\n\
         {headers}\r\n\
         {body}",
        body.len()
    )
    .unwrap();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

#[test]
fn both_logs_of_a_real_gateway_give_the_requests_that_were_sent() {
    let _turn = turn();
    let desk = Desk::new();
    let port = free_port();
    let options = "{ osd_pool_default_size = 1, osd_pool_default_pg_num = 2, \
        osd_pool_default_pgp_num = 2, rgw_rados_pool_pg_num_min = 1 }";
    desk.write(
        "p.toml",
        format!(
            "[sandbox]\n\
             disks = 'memory'\n\
             fast = []\n\
             slow = [{{ seek = 0, bandwidth = 1 }}]\n\
             options = {options}"
        ),
    );
    let sandbox = Attached::start(&desk, "sprout sandbox up --profile p.toml --attached");
    let conf = &sandbox.conf;
    let folder = desk.path("").display().to_string();
    desk.run(&format!(
        "radosgw-admin -c {conf} user create --uid t --display-name t --subuser t:swift --key-type \
         swift --secret s --access full"
    ))
    .ok();
    let logs = format!(
        "--log-file {folder}beast.log --log-to-file true --rgw-enable-ops-log --rgw-ops-log-rados \
         false --rgw-ops-log-file-path {folder}ops.log"
    );
    let _gateway = Running::start(
        &desk,
        &format!(
            "radosgw -f -c {conf} -n client.admin --rgw-frontends 'beast \
             endpoint=127.0.0.1:{port}' --rgw-data {folder} {logs}"
        ),
    );
    eventually("the gateway listens", || {
        TcpStream::connect(("127.0.0.1", port)).is_ok()
    });

    // Swift signs nothing, and can open a bucket to S3 requests that are not signed either.
    let login = request(
        port,
        "GET /auth/1.0",
        "X-Auth-User: t:swift\r\nX-Auth-Key: s\r\n",
        "",
    );
    let token = login
        .lines()
        .find(|line| line.starts_with("X-Auth-Token"))
        .unwrap()
        .to_owned()
        + "\r\n";
    for (line, headers, bytes, status) in [
        (
            "PUT /swift/v1/photos",
            format!("{token}X-Container-Read: .r:*,.rlistings\r\n"),
            0,
            "201",
        ),
        ("PUT /swift/v1/photos/a%20cat", token.clone(), 5000, "201"),
        (
            "PUT /swift/v1/photos/dir/dog",
            token.clone(),
            300_000,
            "201",
        ),
        ("GET /photos/a%20cat", String::new(), 0, "200"),
        ("GET /swift/v1/photos/a%20cat", token.clone(), 0, "200"),
        (
            "GET /photos/dir/dog",
            "Range: bytes=10-19\r\n".to_owned(),
            0,
            "206",
        ),
        ("HEAD /photos/dir/dog", String::new(), 0, "200"),
        ("GET /swift/v1/photos/absent", token.clone(), 0, "404"),
        ("GET /swift/v1/photos", token.clone(), 0, "200"),
        ("DELETE /swift/v1/photos/dir/dog", token.clone(), 0, "204"),
    ] {
        let answer = request(port, line, &headers, &"x".repeat(bytes));
        assert_eq!(&answer[9..12], status, "{line}");
    }
    for (log, format) in [("beast.log", "rgw-beast"), ("ops.log", "rgw-ops-log")] {
        eventually("the last request is logged", || {
            desk.read(log).contains("DELETE")
        });
        let stats = desk.run(&format!("sprout trace stats {log} --json")).json();
        assert_eq!(
            stats["operations"],
            json!({ "read": 3, "write": 2, "head": 1, "delete": 1, "copy": 0 }),
            "{}",
            desk.read(log)
        );
        assert_eq!(
            json!([
                stats["format_name"],
                stats["objects_read"],
                stats["ranged_reads"]
            ]),
            json!([format, 2, 1])
        );
        assert_eq!(
            json!([
                stats["size_classes"][0]["size"],
                stats["size_classes"][1]["size"]
            ]),
            json!(["4KB", "256KB"])
        );
        assert!(
            stats["skipped"]
                .as_array()
                .unwrap()
                .iter()
                .any(|skipped| skipped["reason"] == "failed request" && skipped["count"] == 1)
        );
    }
}
