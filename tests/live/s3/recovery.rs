//! A run gets past rate limits and kills, and leaves nothing behind. These share one gateway.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;

use super::proxy::{self, refusal};
use super::radosgw::{NO_WAITING, Radosgw, buckets, cosbench_file, s3cmd};
use crate::lab::{Running, eventually, marks};

#[test]
fn runs_get_past_limits_and_kills_or_name_the_cause_and_leave_nothing() {
    let gateway = Radosgw::start();
    gateway.campaign(
        "strategies = ['no-cache']\nrepeats = 1\n\
         workload = { objects = 30, object_size = '4KiB', rate = 20, rampup = 0, runtime = 0.3 }",
    );
    for check in [
        loading_and_cleaning_outlast_a_rate_limit,
        each_refusal_gets_its_cause,
        a_file_resumes_wherever_it_was_cut_off,
        clean_removes_our_versions_and_no_others,
    ] {
        check(&gateway);
        assert_eq!(buckets(gateway.desk()), [""; 0]);
    }
}

fn at_port(port: u16) -> String {
    format!("--endpoint http://127.0.0.1:{port}")
}

/// Ceph 16 has no rate limits of its own.
fn loading_and_cleaning_outlast_a_rate_limit(gateway: &Radosgw) {
    let gateway_port = gateway.port;
    let began = [Mutex::new(None), Mutex::new(None)];
    let new_objects = Arc::new(AtomicU64::new(0));
    let count = new_objects.clone();
    let port = proxy::start(move |request| {
        let is_limited = |(method, began): (&&str, &Mutex<Option<Instant>>)| {
            request.is_for_object(method) && {
                let began = *began.lock().unwrap().get_or_insert_with(Instant::now);
                began.elapsed() < Duration::from_millis(2500)
            }
        };
        if ["PUT", "DELETE"].iter().zip(&began).any(is_limited)
            || (request.writes_new_object() && count.fetch_add(1, Ordering::Relaxed) < 3)
        {
            return refusal("503 Slow Down", "SlowDown", "");
        }
        request.send(gateway_port)
    });
    // The objects that the stage deletes are written apart from the others, before each cell.
    let stages = [
        "<work type='prepare' config='containers=c(1);objects=r(1,35);sizes=c(4)KB'/>",
        "<work runtime='1' config='containers=c(1)'>\
         <operation type='read' ratio='99' config='objects=u(1,30)'/>\
         <operation type='delete' ratio='1' config='objects=u(31,35)'/></work>",
    ];
    let desk = gateway.desk();
    desk.write("w.xml", cosbench_file("", &stages));
    let stage = "workload = { cosbench = 'w.xml', runtime = 0.3 }";
    desk.write(
        "stage.toml",
        format!("{NO_WAITING}\nstrategies = ['no-cache']\nrepeats = 1\n{stage}"),
    );
    let line = format!("sprout run stage.toml --out limited {}", at_port(port));
    let said = gateway.run(&line).ok().err;
    assert!(said.contains("waiting: a request that is not measured failed with 503 SlowDown"));
    assert!(
        !said.contains("warning: the cell's new objects stay"),
        "{said}"
    );
    assert_eq!(new_objects.load(Ordering::Relaxed), 3 + 5);
    let cell = &desk.cells("limited")[0];
    assert!(
        !marks(cell).contains("could not be written"),
        "{}",
        marks(cell)
    );
}

fn each_refusal_gets_its_cause(gateway: &Radosgw) {
    let gateway_port = gateway.port;
    let port = proxy::start(move |request| match request.is_for_object("PUT") {
        true => refusal("413 Request Entity Too Large", "", ""),
        false => request.send(gateway_port),
    });
    gateway
        .run(&format!("sprout run c.toml {}", at_port(port)))
        .fails(1, "413: a proxy before the server limits the size");
    gateway
        .run(&format!(
            "sprout run c.toml --endpoint http://localhost:{gateway_port}"
        ))
        .fails(1, "any but its rgw_dns_name");

    gateway.admin(
        "user create --uid other --display-name o --access-key OTHER --secret OTHER --max-buckets 1",
    );
    let as_other = "env AWS_ACCESS_KEY_ID=OTHER AWS_SECRET_ACCESS_KEY=OTHER sprout";
    gateway
        .run(&format!("{as_other} run c.toml {}", gateway.flag))
        .fails(1, "TooManyBuckets: the user's quota of buckets is full");
    let desk = gateway.desk();
    s3cmd(desk, "--access_key OTHER --secret_key OTHER mb s3://taken1");
    let init = "<work type='init' config='cprefix=taken;containers=c(1)'/>";
    desk.write("w.xml", cosbench_file("", &[init]));
    gateway
        .sprout("run w.xml")
        .fails(1, "belongs to another user");
}

/// A proxy that never answers the requests which start in a chosen way.
struct Trap {
    port: u16,
    start: Arc<Mutex<Option<&'static str>>>,
    caught: Arc<AtomicU64>,
}

impl Trap {
    fn before(gateway_port: u16) -> Self {
        let start = Arc::new(Mutex::new(None));
        let caught = Arc::new(AtomicU64::new(0));
        let (chosen, count) = (start.clone(), caught.clone());
        let port = proxy::start(move |request| {
            let chosen = *chosen.lock().unwrap();
            if chosen.is_some_and(|start| request.starts_with(start)) {
                count.fetch_add(1, Ordering::Relaxed);
                std::thread::sleep(Duration::from_secs(60));
                return Vec::new();
            }
            request.send(gateway_port)
        });
        Self {
            port,
            start,
            caught,
        }
    }

    /// Runs or resumes w.xml until it sends such a request, and returns what it said.
    fn cut_off(&self, gateway: &Radosgw, start: &'static str, signal: Signal) -> String {
        self.caught.store(0, Ordering::Relaxed);
        *self.start.lock().unwrap() = Some(start);
        let run = Running::start(gateway.desk(), &self.resuming());
        eventually(start, || self.caught.load(Ordering::Relaxed) > 0);
        *self.start.lock().unwrap() = None;
        run.signal(signal).finish().err
    }

    fn resuming(&self) -> String {
        format!(
            "sprout run w.xml --out file --resume {}",
            at_port(self.port)
        )
    }
}

fn a_file_resumes_wherever_it_was_cut_off(gateway: &Radosgw) {
    let config = "config='cprefix=box;containers=r(1,2);oprefix=o;objects=r(1,4);sizes=c(1)KB'";
    let work = |kind: &str| format!("<work type='{kind}' workers='1' {config}/>");
    let read = format!("<work totalOps='8' afr='0'><operation type='read' {config}/></work>");
    let stages = [
        work("init"),
        work("prepare"),
        read,
        work("dispose"),
        work("init").replace("cprefix=box", "cprefix=bin"),
        work("dispose").replace("cprefix=box", "cprefix=bin"),
    ];
    let desk = gateway.desk();
    desk.write("w.xml", cosbench_file("", &stages.each_ref().map(|s| &**s)));
    let trap = Trap::before(gateway.port);
    let stages_again = |start, signal| {
        let said = trap.cut_off(gateway, start, signal);
        said.matches("again, for its data").count()
    };
    // A bucket that is made and not yet marked is found by `clean`, and by a resumed run.
    stages_again("PUT /box1/.sprout", Signal::SIGKILL);
    gateway.sprout("clean --yes").ok();
    assert_eq!(buckets(desk), [""; 0]);
    stages_again("PUT /box2/.sprout", Signal::SIGKILL);
    assert_eq!(stages_again("GET /box1/o", Signal::SIGINT), 0);
    assert_eq!(stages_again("GET /box1/o", Signal::SIGKILL), 0);

    // The data goes although its bucket stays, and writing it again is cut off too.
    s3cmd(desk, "put w.xml s3://box1/theirs");
    s3cmd(desk, "put w.xml s3://box2/theirs");
    gateway.sprout("clean --yes").ok();
    s3cmd(desk, "del s3://box1/theirs s3://box2/theirs");
    assert_eq!(stages_again("PUT /box2/o3", Signal::SIGKILL), 2);
    assert_eq!(stages_again("DELETE /box2 ", Signal::SIGINT), 1);
    assert_eq!(stages_again("HEAD /bin1 ", Signal::SIGKILL), 0);
    assert!(!gateway.run(&trap.resuming()).ok().err.contains("again,"));
    let cells = desk.cells("file");
    assert_eq!(
        (cells.len(), &cells[2]["requests"]["completed"]),
        (6, &8.into())
    );
}

fn clean_removes_our_versions_and_no_others(gateway: &Radosgw) {
    let desk = gateway.desk();
    let run = |kind: &str, objects: u32| {
        let work = format!(
            "<work type='{kind}' workers='8' \
             config='cprefix=old;containers=r(1,2);objects=r(1,{objects});sizes=c(1)KB'/>"
        );
        desk.write("w.xml", cosbench_file("", &[&work]));
        gateway.sprout("run w.xml").ok();
    };
    run("prepare", 3);
    for bucket in ["old1", "old2"] {
        gateway.turn_on_versioning(bucket);
    }
    run("prepare", 3);
    run("cleanup", 2);
    s3cmd(desk, "put w.xml s3://old2/theirs");
    s3cmd(desk, "del s3://old2/theirs");
    let said = gateway.sprout("clean --yes").ok().err;
    assert!(
        said.contains("old2 stays, since 1 of its objects"),
        "{said}"
    );
    assert_eq!(buckets(desk), ["old2"]);
    let left = gateway.admin("bucket list --bucket old2");
    assert_eq!(left.matches("\"theirs\"").count(), 2, "{left}");
    assert!(!left.contains("myobjects3"), "{left}");
    gateway.admin("bucket rm --bucket old2 --purge-objects");
}
