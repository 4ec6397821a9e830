//! The durations, buckets, listings and absent objects that a replay needs.

use crate::load::trace::Spec;
use crate::load::trace::http::{Exchange, Interpreter};
use crate::load::trace::record::{Operation, Record, Skip};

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
