//! What is peculiar to one server's log.

use super::{read, requests};
use serde_json::json;

fn assert_two_reads_of_one_object(text: String, format: &str) {
    let trace = read(text.clone());
    assert_eq!(requests(&trace), [(0, 0, Some(9), false); 2], "{text}");
    assert_eq!(
        (trace.format, trace.not_understood.records),
        (format, 0),
        "{text}"
    );
}

#[test]
fn a_gateways_bucket_log_has_its_keys_as_they_are() {
    let line = |operation: &str, key: &str, request: &str| {
        format!(
            "amy b [11/Mar/2025:09:59:50 +0000] - amy 1 REST.{operation} {key} \
             \"{request} HTTP/1.1\" 200 - - 9 - 6ms - \"a tool\" -\n"
        )
    };
    let keys = [
        "a b",
        "a%20b",
        "a  b",
        "a - 200 b",
        "a \"b\" c",
        "\"a\"",
        "a",
        "a b",
    ];
    let trace = read(keys.map(|key| line("GET.OBJECT", key, "GET /b/x")).concat());
    let objects = requests(&trace).into_iter().map(|request| request.1);
    assert_eq!(Vec::from_iter(objects), [0, 1, 2, 3, 4, 5, 6, 0]);
    let older = [
        line("GET.get_obj", "k", "GET /b/k"),
        line("HEAD.get_obj", "k", "HEAD /b/k"),
        line("PUT.put_obj", "k", "PUT /b/k?partNumber=1&uploadId=2"),
    ];
    assert_eq!(read(older.concat()).operations, [1, 0, 1, 0, 0]);
}

#[test]
fn swifts_requests_to_itself_and_its_other_lines_are_no_reads() {
    let line = |path: &str, source: &str| {
        format!(
            "- - 11/Mar/2025/09/59/50 GET /v1/AUTH_p/b/{path} HTTP/1.0 200 - tool - - 9 - tx1 - \
             0.0040 {source} - 1741687190.0 1741687190.004 0\n"
        )
    };
    let lines = [
        "Started child 9\n".to_owned(),
        line("a%2520b", "-"),
        line("segment", "SLO"),
        line("a%2520b%3Ftemp_url_sig%3D1", "-"),
    ];
    assert_two_reads_of_one_object(lines.concat(), "swift-proxy");
}

#[test]
fn a_classic_load_balancers_time_is_no_envelope() {
    let line = |answer: &str| {
        format!(
            "2025-03-11T09:59:50.250000Z lb 192.0.2.7:401 192.0.2.9:80 {answer} 0 9 \
             \"GET http://s3.example:80/b/k HTTP/1.1\" \"tool\" - -\n"
        )
    };
    let text = line("0.1 0.2 0.1 200 200").repeat(2) + &line("-1 -1 -1 - -");
    assert_two_reads_of_one_object(text, "aws-elb");
}

#[test]
fn a_w3c_log_may_change_its_fields() {
    let text = "#Software: IIS\r\n#Fields: date time cs-uri-stem sc-bytes\r\n\
        2025-03-11 09:59:50 /index.html 9\r\n\
        #Fields: sc-status sc-bytes cs-uri-stem time date\r\n\
        200\t9\t/index.html\t09:59:50\t2025-03-11\r\n\
        200\t9\t/\t09:59:50\t2025-03-11\r\n\
        000\t9\t/index.html\t09:59:50\t2025-03-11\r\n";
    assert_two_reads_of_one_object(text.to_owned(), "w3c");
}

#[test]
fn mcs_verbose_trace_has_minios_own_calls_too() {
    let time = "2025-03-11T09:59:50Z";
    let own = json!({ "type": "Storage", "api": "storage.ReadXL", "time": time, "path": "/d/b/k" });
    let read = json!({
        "api": "s3.GetObject", "time": time, "callStats": { "tx": 400 },
        "request": { "method": "GET", "path": "/b/k", "rawQuery": "versionId=1" },
        "response": { "statusCode": 200, "headers": { "Content-Length": "9" } },
    });
    assert_two_reads_of_one_object(format!("{own:#}\n{read:#}\n{read:#}\n"), "mc-trace");
}

#[test]
fn cloudtrail_has_other_services_and_denied_calls_too() {
    let event = |source: &str, key, error: Option<&str>| {
        json!({
            "eventTime": "2025-03-11T09:59:50Z", "eventSource": format!("{source}.amazonaws.com"),
            "eventName": "GetObject", "requestParameters": { "bucketName": "b", "key": key },
            "errorCode": error, "additionalEventData": { "bytesTransferredOut": 9.0 },
        })
    };
    let events = [
        event("dynamodb", json!({ "id": 1 }), None),
        event("s3", json!("k"), None),
        event("s3", json!("k"), Some("AccessDenied")),
        event("s3", json!("k"), None),
    ];
    assert_two_reads_of_one_object(json!({ "Records": events }).to_string(), "cloudtrail");
}
