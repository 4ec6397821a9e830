//! What goes wrong before a run gets a clear error, and what goes wrong in a cell is counted.

use super::proxy::{self, Request, refusal};
use super::radosgw::{ACCESS_KEY, Radosgw, SECRET, buckets};
use crate::lab::{Running, eventually, free_port, marks};
use crate::support::number;
use std::net::TcpListener;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

struct SpoiltReads {
    port: u16,
    reads: Arc<AtomicU64>,
    /// Where its redirects lead. It accepts nothing.
    elsewhere: TcpListener,
}

impl SpoiltReads {
    /// Of each ten reads, the first gets a 503, the second a cut body and the third a redirect.
    fn start(gateway_port: u16) -> Self {
        let elsewhere = TcpListener::bind("127.0.0.1:0").unwrap();
        elsewhere.set_nonblocking(true).unwrap();
        let location = format!("Location: http://{}/\r\n", elsewhere.local_addr().unwrap());
        let reads = Arc::new(AtomicU64::new(0));
        let counter = reads.clone();
        let port = proxy::start(move |request| {
            let is_read = request.is_for_object("GET");
            match is_read.then(|| counter.fetch_add(1, Ordering::Relaxed) % 10) {
                Some(0) => refusal("503 Slow Down", "SlowDown", ""),
                Some(1) => request.send(gateway_port)[..5000].to_vec(),
                Some(2) => refusal("307 Moved", "TemporaryRedirect", &location),
                _ => request.send(gateway_port),
            }
        });
        Self {
            port,
            reads,
            elsewhere,
        }
    }
}

#[test]
fn each_mistake_gets_its_cause_and_each_failed_request_its_name() {
    let mut gateway = Radosgw::start();
    gateway.campaign(
        "strategies = ['no-cache']\nrepeats = 1\n\
         workload = { objects = 20, object_size = '64KiB', rate = 60, rampup = 0, runtime = 2 }",
    );
    let plain = format!("http://127.0.0.1:{}", gateway.port);
    let tls = |host: &str| format!("https://{host}:{}", gateway.tls_port);
    let keys =
        |id: &str, secret: &str| format!("AWS_ACCESS_KEY_ID={id} AWS_SECRET_ACCESS_KEY={secret}");
    let closed = format!("http://127.0.0.1:{}", free_port());
    for (before, endpoint, message) in [
        (
            keys(ACCESS_KEY, "WRONGSECRET"),
            &plain,
            "secret key is wrong",
        ),
        (
            keys("NOBODY", SECRET),
            &plain,
            "does not know the access key",
        ),
        (
            "datefudge '+3 hours'".to_owned(),
            &plain,
            "ahead of the server's",
        ),
        (String::new(), &tls("s3.localhost"), "AWS_CA_BUNDLE"),
        (
            "AWS_CA_BUNDLE=cert.pem".to_owned(),
            &tls("127.0.0.1"),
            "not valid for name",
        ),
        (
            "AWS_CA_BUNDLE=cert.pem datefudge '+3 days'".to_owned(),
            &tls("s3.localhost"),
            "expired",
        ),
        (
            String::new(),
            &plain.replace("http", "https"),
            "speaks https",
        ),
        (String::new(), &closed, "refused"),
        (
            String::new(),
            &format!("{plain} --endpoint {closed}"),
            &closed,
        ),
    ] {
        let line = format!("env {before} sprout run c.toml --endpoint {endpoint} --out no");
        let ran = gateway.run(&line).fails(1, message);
        assert!(!ran.err.contains(SECRET) && !ran.err.contains("WRONGSECRET"));
        assert!(!gateway.desk().path("no").exists());
    }
    gateway.admin("quota set --uid tester --quota-scope bucket --max-size 32K");
    gateway.admin("quota enable --uid tester --quota-scope bucket");
    gateway
        .sprout("run c.toml")
        .fails(1, "403 QuotaExceeded: the quota");
    gateway.admin("quota disable --uid tester --quota-scope bucket");
    assert!(buckets(gateway.desk()).is_empty());

    let proxy = SpoiltReads::start(gateway.port);
    let line = format!(
        "sprout run c.toml --endpoint http://127.0.0.1:{} --out spoilt",
        proxy.port
    );
    gateway.run(&line).ok();
    let cell = &gateway.desk().cells("spoilt")[0];
    let sent = proxy.reads.load(Ordering::Relaxed);
    assert_eq!(
        cell["requests"]["scheduled"], sent,
        "no request is sent twice"
    );
    let errors = serde_json::json!({
        "503 SlowDown": sent.div_ceil(10),
        "cut_body": (sent - 1).div_ceil(10),
        "307 TemporaryRedirect": (sent - 2).div_ceil(10),
    });
    assert!(
        cell["errors"] == errors && cell["status"] == "marked",
        "{}",
        marks(cell)
    );
    assert!(proxy.elsewhere.accept().is_err());

    let reads = |gateway: &Radosgw| {
        gateway
            .desk()
            .read("gateway.log")
            .matches(" 200 65536 ")
            .count()
    };
    let before = reads(&gateway);
    let line = format!(
        "sprout run c.toml {} --set workload.runtime=5 --out dead",
        gateway.flag
    );
    let run = Running::start(gateway.desk(), &line);
    eventually("the cell has begun", || reads(&gateway) > before + 30);
    gateway.daemon = None;
    run.finish().fails(1, "run `sprout clean`");
    let cell = &gateway.desk().cells("dead")[0];
    assert!(number(&cell["errors"]["connection_refused"]) > 0.0 && cell["status"] == "marked");
    assert!(number(&cell["requests"]["completed"]) > 0.0);
    gateway.start_daemon();
    gateway.sprout("clean --yes").ok();
    assert!(buckets(gateway.desk()).is_empty());
}

#[derive(Default)]
struct LateWrite {
    writes: u32,
    held: Option<Request>,
    landings: u32,
}

#[test]
fn a_write_that_failed_and_lands_late_spoils_no_later_read() {
    let gateway = Radosgw::start();
    gateway.campaign(
        "strategies = ['no-cache']\nrepeats = 1\n\
         workload = { objects = 1, object_size = '4KiB', rate = 30, write_share = 0.3, \
         rampup = 0, runtime = 2 }",
    );
    // The first write loads the object. The second is refused, and then lands before every read.
    let late = Arc::new(Mutex::new(LateWrite::default()));
    let seen = late.clone();
    let gateway_port = gateway.port;
    let port = proxy::start(move |request| {
        let mut late = late.lock().unwrap();
        if request.is_for_object("PUT") {
            late.writes += 1;
            if late.writes == 2 {
                late.held = Some(request);
                return refusal("504 Gateway Timeout", "GatewayTimeout", "");
            }
        } else if request.is_for_object("GET")
            && let Some(held) = &late.held
        {
            let has_landed = held.send(gateway_port).starts_with(b"HTTP/1.1 200");
            late.landings += u32::from(has_landed);
        }
        request.send(gateway_port)
    });
    let line = format!("sprout run c.toml --endpoint http://127.0.0.1:{port} --out late");
    gateway.run(&line).ok();
    let cell = &gateway.desk().cells("late")[0];
    assert_eq!(
        cell["errors"],
        serde_json::json!({ "504 GatewayTimeout": 1 })
    );
    let seen = seen.lock().unwrap();
    assert!(seen.writes > 5 && seen.landings > 10);
    assert!(buckets(gateway.desk()).is_empty());
}

#[test]
fn one_slow_gateway_of_three_is_named() {
    let gateway = Radosgw::start();
    gateway.campaign("repeats = 1\nworkload = { objects = 10, object_size = '4KiB', workers = 8, rampup = 0, runtime = 4 }");
    let gateway_port = gateway.port;
    let urls = [0, 0, 300].map(|delay_ms| {
        let port = proxy::start(move |request| {
            if request.is_for_object("GET") {
                std::thread::sleep(std::time::Duration::from_millis(delay_ms));
            }
            request.send(gateway_port)
        });
        format!("http://127.0.0.1:{port}")
    });
    let ran = gateway
        .run(&format!(
            "sprout run c.toml --out o --endpoint {}",
            urls.join(" --endpoint ")
        ))
        .ok();
    let cell = &gateway.desk().cells("o")[0];
    assert_eq!(cell["suspects"], serde_json::json!([urls[2]]));
    assert!(
        ran.out
            .contains(&format!("{} was over three times as slow", urls[2]))
    );
    let sent = |endpoint: &serde_json::Value| number(&endpoint["requests"]["scheduled"]);
    let sent: f64 = cell["endpoints"].as_array().unwrap().iter().map(sent).sum();
    assert!((sent - number(&cell["requests"]["scheduled"])).abs() <= 8.0);
}
