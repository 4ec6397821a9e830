//! The durations, buckets, listings and absent objects that a replay needs.

use super::records;
use super::writers::{self, ENVELOPES, TEXT_FORMATS};
use crate::load::trace::Spec;
use crate::load::trace::http::{Exchange, Interpreter};
use crate::load::trace::record::{Operation, Record, Skip};
use crate::model::seed;
use xxhash_rust::xxh3::xxh3_64;

fn interpret(request: &str, status: u64) -> Result<Record, Skip> {
    Interpreter::new(&Spec::default()).interpret(&Exchange {
        status,
        sent_bytes: Some(9),
        latency_ms: Some(4.0),
        ..Exchange::of_request_line(request.as_bytes())
    })
}

#[test]
fn listings_and_absent_objects_are_kept_for_a_replay_under_their_old_reasons() {
    let read = interpret("GET /b/k", 200).unwrap();
    assert_ne!(read.bucket, interpret("GET /t:b/k", 200).unwrap().bucket);
    let absent = Skip::Unmoved(Record {
        size: None,
        is_absent: true,
        ..read
    });
    let listing = Skip::Unmoved(Record {
        key: read.bucket,
        operation: Operation::List,
        size: None,
        ..read
    });
    for (request, status, right) in [
        ("GET /b/k", 404, absent),
        ("GET /b", 200, listing),
        ("GET /b/?list-type=2&prefix=a%2F", 200, listing),
        ("GET /swift/v1/b?format=json", 200, listing),
        ("GET /b?website", 200, Skip::NotAnObject),
        ("GET /b?uploads&prefix=a", 200, Skip::NotAnObject),
        ("GET /", 200, Skip::NotAnObject),
        ("GET /b", 404, Skip::FailedRequest),
        ("PUT /b/k", 404, Skip::FailedRequest),
        ("GET /b/k?acl", 404, Skip::FailedRequest),
        ("GET /healthz", 404, Skip::Service),
        ("GET /rook-ceph-bucket-checker-1", 200, Skip::Service),
    ] {
        assert_eq!(interpret(request, status), Err(right), "{request}");
    }
    assert_eq!(absent.reason(), Skip::FailedRequest.reason());
    assert_eq!(listing.reason(), Skip::NotAnObject.reason());
}

#[test]
fn every_format_gives_the_durations_buckets_and_absent_objects_that_it_has() {
    let requests = writers::random_requests(&mut seed::stream(1, "facts"), 200);
    for writer in TEXT_FORMATS.iter().filter(|w| w.format != "ibm-cos") {
        let text = writer.text(&Vec::from_iter(&requests), ENVELOPES[0]);
        let found = records(&text, &Spec::default()).into_iter();
        let found = found.filter_map(|parsed| match parsed {
            Ok(record) | Err(Skip::Unmoved(record)) => {
                Some((record.latency_ms, record.bucket, record.is_absent))
            }
            Err(_) => None,
        });
        let is_timed = !["rgw-civetweb", "cloudtrail"].contains(&writer.format);
        let kept = requests
            .iter()
            .filter(|r| !r.has_failed || r.method != "PUT");
        let right = kept.map(|r| {
            (
                is_timed.then_some(4.0),
                xxh3_64(r.bucket().as_bytes()),
                r.has_failed,
            )
        });
        assert_eq!(
            Vec::from_iter(found),
            Vec::from_iter(right),
            "{}",
            writer.format
        );
    }
}

#[test]
fn a_listing_is_found_however_a_log_names_it() {
    let time = "2025-03-11T09:59:50Z";
    for text in [
        format!(
            r#"{{"bucket":"b","time":"{time}","operation":"list_bucket","uri":"GET /b?prefix=a"}}"#
        ),
        format!(
            r#"{{"time":"{time}","api":{{"name":"ListObjectsV2","bucket":"b","statusCode":200}}}}"#
        ),
        format!(
            r#"{{"time":"{time}","api":"s3.ListObjectsV2","path":"/b/","statusCode":200,"callStats":{{}}}}"#
        ),
        r#"o b [11/Mar/2025:09:59:50 +0000] - u 1 REST.GET.BUCKET - "GET /b HTTP/1.1" 200 - 9 -"#
            .into(),
        "time,url,query,status\n1,/b,?list-type=2,200".into(),
        "time,bucket,key,op\n1,b,,LIST".into(),
    ] {
        let [Err(Skip::Unmoved(listing))] = records(&text, &Spec::default())[..] else {
            panic!("{text}");
        };
        assert_eq!(
            (listing.operation, listing.key),
            (Operation::List, xxh3_64(b"b")),
            "{text}"
        );
    }
}

#[test]
fn a_duration_is_used_only_where_its_unit_is_known() {
    for (fields, right) in [
        (r#""request_time":"0.250""#, Some(250.0)),
        (
            r#""Duration":250000000,"DownstreamStatus":200"#,
            Some(250.0),
        ),
        (r#""duration":250,"response_flags":"-""#, Some(250.0)),
        (r#""elapsed":"1m2.5s""#, Some(62_500.0)),
        (r#""latency":"250µs""#, Some(0.25)),
        (r#""duration_ms":-1"#, None),
        (r#""duration":250"#, None),
    ] {
        let text = format!(r#"{{"time":1741687190,"key":"a",{fields}}}"#);
        assert_eq!(
            records(&text, &Spec::default())[0].unwrap().latency_ms,
            right,
            "{fields}"
        );
    }
}

#[test]
fn cloudfront_gives_the_size_of_a_chunked_answer_and_the_start_of_a_range() {
    let trace = super::read(
        "#Version: 1.0\n\
         #Fields: date time sc-bytes cs-method cs-uri-stem sc-status sc-content-len sc-range-start\n\
         2025-03-11\t09:59:52\t900400\tGET\t/chunked\t200\t-\t-\n\
         2025-03-11\t09:59:53\t1400\tGET\t/ranged\t206\t1000\t2000000\n",
    );
    assert_eq!(trace.sizes, [Some(900_400), Some(2_001_000)]);
}
