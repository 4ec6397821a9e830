//! A whole log over S3, and what a long run meets between its cells.

use super::proxy::{self, refusal};
use super::radosgw::{Radosgw, buckets};
use crate::lab::{marks, sleep};
use crate::support::{Ran, number, ops_log};
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

#[test]
fn a_log_is_replayed_whole_and_outages_and_backlogs_are_waited_out() {
    let gateway = Radosgw::start();
    new_objects_are_created_at_their_time_in_their_buckets(&gateway);
    an_outage_spoils_one_cell_which_is_redone_on_request(&gateway);
    no_cell_inherits_the_backlog_of_writes_that_were_answered(&gateway);
    assert!(buckets(gateway.desk()).is_empty());
}

fn run_through(gateway: &Radosgw, port: u16, flags: &str) -> Ran {
    gateway.run(&format!(
        "sprout run c.toml --endpoint http://127.0.0.1:{port} {flags}"
    ))
}

fn new_objects_are_created_at_their_time_in_their_buckets(gateway: &Radosgw) {
    let port = gateway.port;
    let seen = Arc::new(Mutex::new(String::new()));
    let noted = seen.clone();
    let proxy = proxy::start(move |request| {
        for method in ["PUT", "GET", "DELETE"] {
            if request.is_for_object(method) {
                *noted.lock().unwrap() += &method[..1];
            }
        }
        request.send(port)
    });
    gateway.desk().write("ops.log", ops_log::text(4));
    gateway.campaign(
        "strategies = ['no-cache', 'lru']\nrepeats = 1\n\
         workload.trace = { file = 'ops.log', speedup = 1000 }",
    );
    let ran = run_through(gateway, proxy, "--out replay -v").ok();
    for cell in gateway.desk().cells("replay") {
        assert_eq!(ops_log::per_round(&cell, 4), ops_log::ALL);
        assert_eq!(cell["endpoints"][0]["requests"]["failed"], 0);
    }
    // One object is read throughout. Each round has one to copy and one to delete.
    assert!(seen.lock().unwrap().starts_with("PPPPPPPPPG"), "{seen:?}");
    let paths = ran
        .err
        .lines()
        .filter_map(|line| line.split_once("/sprout-")?.1.split_once("/o"));
    let used = BTreeSet::from_iter(paths.map(|(bucket, _)| bucket));
    // The third is only listed.
    assert_eq!(used.len(), 2, "{used:?}");
}

fn an_outage_spoils_one_cell_which_is_redone_on_request(gateway: &Radosgw) {
    let port = gateway.port;
    let state = Mutex::new((0, None));
    let proxy = proxy::start(move |request| {
        let mut state = state.lock().unwrap();
        state.0 += u32::from(request.is_for_object("GET"));
        let began = (state.0 >= 30).then(|| *state.1.get_or_insert_with(Instant::now));
        drop(state);
        if began.is_some_and(|began| began.elapsed() < Duration::from_secs(4)) {
            return refusal("503 Service Unavailable", "ServiceUnavailable", "");
        }
        request.send(port)
    });
    gateway.campaign(
        "strategies = ['no-cache']\nrepeats = 4\n\
         workload = { objects = 5, object_size = '4KiB', rate = 40, rampup = 0, runtime = 0.5 }",
    );
    let with_failures = || {
        let cells = gateway.desk().cells("outage");
        Vec::from_iter(
            cells
                .into_iter()
                .filter(|cell| cell["requests"]["failed"] != 0),
        )
    };
    let ran = run_through(gateway, proxy, "--out outage").ok();
    assert!(ran.err.contains("waiting for up to 5m"), "{}", ran.err);
    let spoilt = with_failures();
    assert_eq!(spoilt.len(), 1);

    run_through(gateway, proxy, "--out outage --resume --redo-failed").ok();
    assert!(with_failures().is_empty());
    let redone = &gateway.desk().cells("outage")[number(&spoilt[0]["repeat"]) as usize];
    assert!(redone["redone"].to_string().contains("503"), "{redone}");
}

/// The server answers writes at once, and is slow until it has stored them.
fn no_cell_inherits_the_backlog_of_writes_that_were_answered(gateway: &Radosgw) {
    let port = gateway.port;
    let busy_until = Mutex::new((false, Instant::now()));
    let proxy = proxy::start(move |request| {
        let mut state = busy_until.lock().unwrap();
        let (has_read, until) = &mut *state;
        let is_asking = request.is_for_object("GET") || request.is_for_object("HEAD");
        *has_read |= is_asking;
        if *has_read && request.is_for_object("PUT") {
            *until = Instant::now().max(*until) + Duration::from_millis(250);
        }
        let is_slow = is_asking && Instant::now() < *until;
        drop(state);
        sleep(if is_slow { 1.5 } else { 0.0 });
        request.send(port)
    });
    gateway.campaign(
        "strategies = ['no-cache']\nrepeats = 1\n\
         workload = { objects = 5, object_size = '4KiB', rate = 40, rampup = 0, runtime = 0.5, write_share = [1, 0] }",
    );
    run_through(gateway, proxy, "--out backlog").ok();
    let reads = &gateway.desk().cells("backlog")[1];
    assert!(
        number(&reads["latency_ms"]["min"]) < 1500.0,
        "{}",
        marks(reads)
    );
}
