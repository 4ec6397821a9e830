//! Serves a run's figures in Prometheus's text format.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Result;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, Response, StatusCode};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use prometheus::core::Collector;
use prometheus::{CounterVec, GaugeVec, IntGauge, Opts, Registry, TEXT_FORMAT, TextEncoder};
use tokio::net::TcpListener;

use crate::console::say;
use crate::engine::measurement::Tally;
use crate::error::bad_input;
use crate::model::op::OpKind;
use crate::results::standing::{Latest, Standing};

/// A client that says nothing, or reads nothing, is dropped after this.
const LONGEST_CONNECTION: Duration = Duration::from_secs(10);

pub struct Metrics {
    requests: CounterVec,
    failures: CounterVec,
    bytes: CounterVec,
    latency: CounterVec,
    latest_p99: GaugeVec,
    cell_progress: GaugeVec,
    time_left: GaugeVec,
    cells_done: IntGauge,
    cells_planned: IntGauge,
}

fn registered<C: Collector + Clone + 'static>(
    registry: &Registry,
    collector: prometheus::Result<C>,
) -> Result<C> {
    let collector = collector?;
    registry.register(Box::new(collector.clone()))?;
    Ok(collector)
}

impl Metrics {
    /// Listens on this address alone, until the process ends.
    pub fn serve(address: SocketAddr) -> Result<Self> {
        let listener = std::net::TcpListener::bind(address).map_err(|error| {
            bad_input!(
                "--metrics {address}: {error}; give an address of this machine, with a free port"
            )
        })?;
        listener.set_nonblocking(true)?;
        let registry = Registry::new();
        let metrics = Self::in_registry(&registry)?;
        say!("metrics: http://{}/metrics", listener.local_addr()?);
        let runtime = crate::engine::runtime()?;
        std::thread::spawn(move || runtime.block_on(answer_all(listener, registry)));
        Ok(metrics)
    }

    fn in_registry(registry: &Registry) -> Result<Self> {
        let counter = |name: &str, help: &str| {
            registered(
                registry,
                CounterVec::new(Opts::new(name, help), &["rival", "operation"]),
            )
        };
        let gauge = |name: &str, help: &str, labels: &[&str]| {
            registered(registry, GaugeVec::new(Opts::new(name, help), labels))
        };
        let count = |name: &str, help: &str| registered(registry, IntGauge::new(name, help));
        Ok(Self {
            requests: counter(
                "sprout_requests_total",
                "Measured requests that have ended, well or not.",
            )?,
            failures: counter("sprout_failures_total", "Measured requests that failed.")?,
            bytes: counter(
                "sprout_bytes_total",
                "The bytes that successful requests moved.",
            )?,
            latency: counter(
                "sprout_latency_seconds_total",
                "The latencies of successful requests, added up.",
            )?,
            latest_p99: gauge(
                "sprout_latency_p99_seconds",
                "The p99 of the running cell's last ten seconds.",
                &["rival"],
            )?,
            cell_progress: gauge(
                "sprout_cell_progress_ratio",
                "How far the running cell is, from 0 to 1.",
                &["rival"],
            )?,
            time_left: gauge(
                "sprout_time_left_seconds",
                "An estimate for the planned cells.",
                &[],
            )?,
            cells_done: count("sprout_cells_done", "The cells that have finished.")?,
            cells_planned: count("sprout_cells_planned", "The cells that the run is to have.")?,
        })
    }

    pub(super) fn count(&self, rival: &str, kind: OpKind, news: &Tally) {
        let add = |counter: &CounterVec, amount: f64| {
            counter
                .with_label_values(&[rival, kind.name()])
                .inc_by(amount.max(0.0));
        };
        add(
            &self.requests,
            (news.requests.completed + news.requests.failed) as f64,
        );
        add(&self.failures, news.requests.failed as f64);
        add(&self.bytes, news.bytes as f64);
        add(&self.latency, news.latencies.sum_s());
    }

    /// What is not known just now is left out, and never shown as zero.
    pub(super) fn show(&self, standing: &Standing, running: Option<(&str, &Latest)>) {
        let set = |gauge: &GaugeVec, labels: &[&str], value: Option<f64>| {
            gauge.reset();
            if let Some(value) = value {
                gauge.with_label_values(labels).set(value);
            }
        };
        self.cells_done.set(standing.cells_done as i64);
        self.cells_planned.set(standing.cells_planned as i64);
        set(&self.time_left, &[], standing.time_left_s);
        let (rival, latest) = running.unzip();
        let p99_s = latest.and_then(|latest| Some(latest.p99_ms? / 1e3));
        set(&self.latest_p99, rival.as_slice(), p99_s);
        set(
            &self.cell_progress,
            rival.as_slice(),
            latest.map(|latest| latest.share_done),
        );
    }
}

async fn answer_all(listener: std::net::TcpListener, registry: Registry) -> Result<()> {
    let listener = TcpListener::from_std(listener)?;
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // The process may be out of files for a moment.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let registry = registry.clone();
        let service = service_fn(move |request| {
            std::future::ready(Ok::<_, Infallible>(answer(request.uri().path(), &registry)))
        });
        let connection = http1::Builder::new()
            .keep_alive(false)
            .serve_connection(TokioIo::new(stream), service);
        tokio::spawn(tokio::time::timeout(LONGEST_CONNECTION, connection));
    }
}

fn answer(path: &str, registry: &Registry) -> Response<String> {
    let (status, text) = match TextEncoder::new().encode_to_string(&registry.gather()) {
        _ if path != "/metrics" => (
            StatusCode::NOT_FOUND,
            "The figures are at /metrics.\n".to_owned(),
        ),
        Ok(text) => (StatusCode::OK, text),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()),
    };
    let mut response = Response::new(text);
    *response.status_mut() = status;
    let format = HeaderValue::from_static(TEXT_FORMAT);
    response.headers_mut().insert(CONTENT_TYPE, format);
    response
}
