//! The gateway's own formats, as a real radosgw writes them.

use crate::lab::{Attached, Running, eventually, free_port, turn};
use crate::s3::radosgw::{ACCESS_KEY, PROFILE, SECRET, s3cmd, write_keys};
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

/// Three reads, one of them of a range, two writes, a HEAD and a DELETE, among other requests.
fn send_swift_and_plain_s3(port: u16, other_port: u16) {
    // Swift signs nothing, and can open a bucket to S3 requests that are not signed either.
    let keys = "X-Auth-User: t:swift\r\nX-Auth-Key: s\r\n";
    let login = request(port, "GET /auth/1.0", keys, "");
    let token = login.lines().find(|line| line.starts_with("X-Auth-Token"));
    let token = &format!("{}\r\n", token.unwrap())[..];
    let public = format!("{token}X-Container-Read: .r:*,.rlistings\r\n");
    for (line, headers, bytes, status) in [
        ("PUT /swift/v1/photos", &public[..], 0, "201"),
        ("PUT /swift/v1/photos/a%20cat", token, 5000, "201"),
        ("PUT /swift/v1/photos/dir/dog", token, 300_000, "201"),
        ("GET /swift/v1/photos/a%20cat", token, 0, "200"),
        ("GET /photos/dir/dog", "Range: bytes=10-19\r\n", 0, "206"),
        ("HEAD /photos/dir/dog", "", 0, "200"),
        ("GET /swift/v1/photos/absent", token, 0, "404"),
        ("GET /swift/v1/photos", token, 0, "200"),
        ("GET /swift/healthcheck", "", 0, "200"),
        ("GET /swift/info", "", 0, "200"),
        ("HEAD /", "", 0, "200"),
        ("DELETE /swift/v1/photos/dir/dog", token, 0, "204"),
    ] {
        let answer = request(port, line, headers, &"x".repeat(bytes));
        assert_eq!(&answer[9..12], status, "{line}");
    }
    let answer = request(other_port, "GET /photos/a%20cat", "", "");
    assert_eq!(&answer[9..12], "200");
}

/// A write in three parts, a HEAD and a read, of another tenant's object with a like name.
fn send_as_tenant(desk: &Desk, port: u16) {
    write_keys(desk, port);
    desk.write("large", vec![7; 11_000_000]);
    s3cmd(desk, "mb s3://photos");
    s3cmd(
        desk,
        "put --multipart-chunk-size-mb 5 large 's3://photos/a cat'",
    );
    s3cmd(desk, "get 's3://photos/a cat' copy");
    s3cmd(desk, "setacl --acl-public 's3://photos/a cat'");
}

/// What `radosgw-admin log show` gives for each log object, joined.
fn shown_logs(desk: &Desk, admin: &str) -> String {
    let listed = desk.run(&format!("{admin} log list")).json();
    let names = listed.as_array().unwrap().iter();
    let names = names.filter(|name| name.as_str().unwrap().contains("photos"));
    let show = |name| {
        desk.run(&format!("{admin} log show --object {name}"))
            .ok()
            .out
    };
    names.map(show).collect()
}

#[test]
fn every_log_of_a_real_gateway_gives_the_requests_that_were_sent() {
    let _turn = turn();
    let desk = Desk::new();
    desk.write("p.toml", PROFILE);
    let sandbox = Attached::start(&desk, "sprout sandbox up --profile p.toml --attached");
    let conf = &sandbox.conf;
    let admin = format!("radosgw-admin -c {conf}");
    for user in [
        "--subuser t:swift --key-type swift --secret s --access full".to_owned(),
        format!("--tenant other --access-key {ACCESS_KEY} --secret {SECRET}"),
    ] {
        let line = format!("{admin} user create --uid t --display-name t {user}");
        desk.run(&line).ok();
    }
    let port = free_port();
    let other_port = free_port();
    let has_civetweb = desk.run("radosgw --version").ok().out.contains(" 16.");
    let other = if has_civetweb {
        format!(", civetweb port=127.0.0.1:{other_port} num_threads=4")
    } else {
        format!(" endpoint=127.0.0.1:{other_port}")
    };
    let folder = desk.path("").display().to_string();
    let line = format!(
        "radosgw -f -c {conf} -n client.admin --rgw-frontends 'beast endpoint=127.0.0.1:{port}\
         {other}' --rgw-data {folder} --log-file {folder}own.log --log-to-file true \
         --rgw-enable-ops-log --rgw-ops-log-rados true --rgw-ops-log-file-path {folder}ops.log"
    );
    let _gateway = Running::start(&desk, &line);
    eventually("the gateway listens", || {
        let listens = |port| TcpStream::connect(("127.0.0.1", port)).is_ok();
        listens(port) && listens(other_port)
    });
    send_swift_and_plain_s3(port, other_port);
    send_as_tenant(&desk, port);
    let is_last = |line: &str| line.contains("PUT") && line.contains("?acl");
    eventually("the last request is logged", || {
        desk.write("shown.json", shown_logs(&desk, &admin));
        let logs = ["own.log", "ops.log", "shown.json"];
        logs.iter().all(|log| desk.read(log).lines().any(is_last))
    });
    assert_eq!(desk.read("own.log").contains("civetweb: 0x"), has_civetweb);

    for (log, format) in [
        ("own.log", "rgw-beast"),
        ("ops.log", "rgw-ops-log"),
        ("shown.json", "rgw-ops-log"),
    ] {
        let stats = desk.run(&format!("sprout trace stats {log} --json")).json();
        let classes = stats["size_classes"].as_array().unwrap();
        let skipped = stats["skipped"].as_array().unwrap();
        let failed = skipped
            .iter()
            .find(|some| some["reason"] == "failed request");
        let found = json!({
            "format": stats["format_name"],
            "operations": stats["operations"],
            "objects": stats["objects_read"],
            "ranged": stats["ranged_reads"],
            "sizes": Vec::from_iter(classes.iter().map(|class| &class["size"])),
            "failed": failed.map(|some| &some["count"]),
            "lost": stats["not_understood"]["bytes"],
        });
        let right = json!({
            "format": format,
            "operations": { "read": 4, "write": 3, "head": 2, "delete": 1, "copy": 0 },
            "objects": 3,
            "ranged": 1,
            "sizes": ["4KB", "256KB", "16MB"],
            "failed": 1,
            "lost": 0,
        });
        assert_eq!(found, right, "{}", desk.read(log));
    }
}
