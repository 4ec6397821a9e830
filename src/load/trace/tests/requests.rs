//! What an HTTP request did to which object.

use super::{read, read_as, requests};
use crate::load::trace::{Spec, Trace};
use serde_json::json;

/// Each line is a method, a target and perhaps a user, with 1000 bytes moved.
fn log(lines: &[&str]) -> String {
    let access = |line: &&str| {
        let (request, user) = line.split_once(" by ").unwrap_or((line, "amy"));
        format!(
            "7f 1 beast: 0x7f: ::1 - {user} [11/Mar/2025:09:59:50.250 +0000] \
             \"{request} HTTP/1.1\" 200 1000 - \"tool\" - latency=0.1s\n"
        )
    };
    lines.iter().map(access).collect()
}

fn objects(trace: &Trace) -> Vec<u32> {
    requests(trace).iter().map(|request| request.1).collect()
}

#[test]
fn calls_to_the_service_its_buckets_and_sub_resources_read_no_object() {
    let others = [
        "GET /",
        "HEAD /",
        "OPTIONS *",
        "GET /swift/healthcheck",
        "GET /swift/info",
        "GET /healthz",
        "GET /health/ready",
        "GET /swift/healthcheck/",
        "GET /v1.0/KEY_p/b",
        "GET /v1/0b1c2d3e4f5a6b7c8d9e0f1a2b3c4d5e/b",
        "GET /store/v1/AUTH_p/b?marker=k",
        "GET /minio/health/live",
        "GET /auth/v1.0",
        "GET /admin/log?type=data&id=3",
        "GET /admin/metadata/bucket",
        "GET /admin/realm/period",
        "GET /b/k?rgwx-zonegroup=1&rgwx-prepend-metadata=true",
        "GET /?list-type=2&prefix=a/b",
        "GET /swift/v1",
        "GET /swift/v1/b?format=json",
        "GET /swift/v1/AUTH_p/b",
        "GET /v1/AUTH_p",
        "GET /v1/AUTH_p/b/",
        "GET /b/k?acl",
        "PUT /b/k?tagging",
        "GET /b/k?uploadId=2",
        "DELETE /b/k?uploadId=2",
    ];
    for virtual_hosted in [false, true] {
        let spec = Spec {
            virtual_hosted,
            ..Spec::default()
        };
        for other in others {
            let trace = read_as(log(&["GET /b/health", other]), &spec).unwrap();
            assert_eq!(trace.operations, [1, 0, 0, 0, 0], "{other}");
            assert_eq!(trace.not_understood.records, 0, "{other}");
        }
    }
    let probe = log(&["GET /b/ping"]).replace("tool", "kube-probe/1.30");
    let of_rook = "GET /rook-ceph-bucket-checker-6a/rookHealthCheckTestObject";
    assert_eq!(read(log(&["GET /b/k", of_rook]) + &probe).operations[0], 1);
    // With the bucket in the host's name, these are keys.
    let spec = Spec {
        virtual_hosted: true,
        ..Spec::default()
    };
    let keys = log(&["GET /admin/logo.png", "GET /v1/app.js", "GET /auth/a.css"]);
    assert_eq!(objects(&read_as(keys, &spec).unwrap()), [0, 1, 2]);
}

#[test]
fn an_object_is_one_however_it_is_addressed_and_tenants_have_their_own() {
    let same = read(log(&[
        "GET /b/d/k%20x",
        "GET /b/d%2Fk%20x?versionId=3&X-Amz-Signature=0",
        "GET /swift/v1/b/d/k%20x",
        "GET /swift/v1/AUTH_p/b/d/k%20x",
        "GET /v1/AUTH_p/b/d/k%20x",
        "GET https://b.s3.example.org/d/k%20x",
        "GET http://rgw.example.org:8080/b/d/k%20x",
    ]));
    assert_eq!(objects(&same), [0; 7]);
    let tenants = read(log(&[
        "GET /b/k",
        "GET /b/k by t1$amy",
        "GET /t1:b/k",
        "GET /t1%3Ab/k by t2$bob",
        "GET /swift/v1/AUTH_t1/b/k by t1$amy",
        "GET /swift/v1/AUTH_t1/b/k?temp_url_sig=0 by anonymous",
        "GET /b/k by t2$bob",
    ]));
    assert_eq!(objects(&tenants), [0, 1, 1, 1, 1, 1, 2]);
    let spec = Spec {
        domain: Some("store.example".into()),
        ..Spec::default()
    };
    let line = |host, path| {
        format!("{host}:443 ::1 - - [11/Mar/2025:09:59:50 +0000] \"GET {path} HTTP/2.0\" 200 9\n")
    };
    let hosts = [
        line("store.example", "/b/k"),
        line("b.store.example", "/k"),
        line("c.store.example", "/k"),
    ];
    assert_eq!(objects(&read_as(hosts.concat(), &spec).unwrap()), [0, 0, 1]);
}

#[test]
fn a_host_at_the_end_of_a_line_is_used_under_the_users_domain_and_else_pointed_out() {
    let line = |path, added| {
        format!(
            "::1 - - [11/Mar/2025:09:59:50 +0000] \"GET {path} HTTP/1.1\" 200 9 \
             \"https://d.s3.example/\" \"tool d.s3.example\"{added}\n"
        )
    };
    let plain = line("/b/d/k", "");
    let text = [
        line("/d/k", " \"192.0.2.1\" \"b.s3.example\""),
        line("/d/k", " host=c.s3.example:8080 rt=0.1"),
        line("/b/d/k", " s3.example"),
        plain.clone(),
    ]
    .concat();
    let spec = Spec {
        domain: Some("s3.example".into()),
        ..Spec::default()
    };
    assert_eq!(
        objects(&read_as(text.clone(), &spec).unwrap()),
        [0, 1, 0, 0]
    );
    assert!(read(text).notes.concat().contains("--domain"));
    assert!(!read(plain).notes.concat().contains("--domain"));
}

#[test]
fn a_multipart_upload_is_one_write_of_all_its_parts_once_it_is_completed() {
    let trace = read(log(&[
        "POST /b/done?uploads",
        "PUT /b/done?partNumber=1&uploadId=1",
        "PUT /b/aborted?partNumber=1&uploadId=2",
        "PUT /b/done?uploadId=1&partNumber=2",
        "DELETE /b/aborted?uploadId=2",
        "POST /b/done?uploadId=1",
        // From another gateway's log.
        "PUT /b/done?uploadId=1&partNumber=3",
    ]));
    assert_eq!(trace.operations, [0, 1, 0, 0, 0]);
    assert_eq!(requests(&trace), [(0, 0, Some(3000), true)]);
}

#[test]
fn an_audit_logs_numbers_may_be_text_or_floats() {
    let call =
        r#"{"name":"PutObject","bucket":"b","object":"k","statusCode":"200","rx":9.0,"tx":-1}"#;
    let trace = read(format!(r#"{{"time":"2025-03-11T09:59:50Z","api":{call}}}"#));
    assert_eq!(requests(&trace), [(0, 0, Some(9), true)]);
}

#[test]
fn other_shapes_of_each_log_give_their_two_reads_of_one_object() {
    let audit = |fields: &str| {
        let call = r#"{"name":"GetObject","bucket":"b","object":"k","statusCode":200"#;
        format!(r#"{{"version":"1","time":"2025-03-11T09:59:50Z","api":{call}{fields}}}"#)
    };
    let proxied = |server: &str, headers: &str| {
        format!(
            "::1:4 [11/Mar/2025:09:59:50.2] f {server} 0/0/1/3/4 200 9 - - ---- 3/3/0/0/0 0/0 \
             {{{headers}}} \"GET /k HTTP/1.1\"\n"
        )
    };
    let entry = r#"{"bucket":"b","time":"2025-03-11T09:59:50Z","operation":"GET","uri":"/b/k","object_size":9}"#;
    let access = "::1 - - [11/Mar/2025:09:59:50 +0000] \"GET /b/k HTTP/1.1\" 200 9";
    let row = |more: &str| {
        format!(r#"{{"time":1,"message":"done","method":"GET","status":200,"bytes":9,{more}}}"#)
    };
    for text in [
        audit(r#","tx":9}"#).repeat(2),
        format!(
            "[{0},{0}]",
            audit(r#"},"responseHeader":{"Content-Length":"9"}"#)
        ),
        proxied("b/s", "192.0.2.1|b.s3.example")
            + &proxied("b/s", "192.0.2.2|b.s3.example")
            + &proxied("b/<STATS>", "|b.s3.example"),
        format!("debug 2025-03-11T09:59:50.250+0000 7f10  1 req done\n{entry}\n").repeat(2),
        format!("{{\"date\":1,\"log\":{entry}}}\n").repeat(2),
        format!("Mar 11 09:59:50 lb nginx: message repeated 2 times: [ {access}]\n"),
        format!("2025-03-11T09:59:50Z\trgw\t{}\n", json!({ "body": access })).repeat(2),
        [
            row(r#""path":"/b/k","bucket":"b""#),
            row(r#""path":"/b/k?versionId=1","bucket":"b""#),
            row(r#""path":"/b/k","bucket":"b","args":"acl""#),
            row(r#""path":"/b/k","bucket":"b","user_agent":"kube-probe/1""#),
        ]
        .join("\n"),
    ] {
        let trace = read(text.clone());
        assert_eq!(requests(&trace), [(0, 0, Some(9), false); 2], "{text}");
        assert_eq!(trace.not_understood.records, 0, "{text}");
    }
}
