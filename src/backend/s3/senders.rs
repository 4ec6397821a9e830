//! The threads that send a cell's requests, each with connections of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::client::server::Server;
use super::client::{Client, Purpose};
use crate::engine::measurement::Measurement;
use crate::engine::threads::Threads;
use crate::experiment::job::Job;
use crate::model::remark::{Mark, Remark};
use crate::model::units::figure;
use crate::strategy::CacheLocation;

/// The threads fell behind if they took requests up later than this on average, and than a tenth
/// of the mean latency.
const NEGLIGIBLE_LAG_MS: f64 = 0.5;

/// One thread's client of one endpoint.
struct Sender {
    client: Client,
    /// The time from being handed a request to taking it up, over all of them.
    lag_ns: AtomicU64,
}

pub struct Senders {
    /// Those of one endpoint stand together, in the order of the threads.
    senders: Vec<Arc<Sender>>,
    thread_count: usize,
    threads: Threads,
    sent: usize,
    is_open_loop: bool,
}

impl Senders {
    pub fn start(server: &Arc<Server>, job: &Job, is_measured: bool) -> Result<Self> {
        let profile = &job.point.campaign.profile;
        let count = profile.driver.threads();
        let timeout = Duration::from_secs_f64(job.op_timeout_s());
        let purpose = match is_measured {
            true => Purpose::Load,
            false => Purpose::SetUp,
        };
        let sender = |number: usize| Sender {
            client: Client::new(server, purpose, timeout, count)
                .only(number / count)
                .writing_in(profile.layout().storage_class()),
            lag_ns: AtomicU64::new(0),
        };
        // A thread that only waits for answers may as well read them. One that spins before each
        // arrival, or serves hits from its memory, has no time for connections.
        let is_open_loop = job.point.workload.is_open_loop();
        let is_busy = is_open_loop || job.needs().cache == Some(CacheLocation::ClientMemory);
        Ok(Self {
            senders: (0..count * server.endpoints.len())
                .map(sender)
                .map(Arc::new)
                .collect(),
            thread_count: count,
            threads: if is_busy {
                Threads::beside_this_one(count)?
            } else {
                Threads::start(count)?
            },
            sent: 0,
            is_open_loop,
        })
    }

    /// The number of the endpoint that the next work goes to.
    pub fn next_endpoint(&self) -> usize {
        self.sent % self.senders.len() / self.thread_count
    }

    /// The senders take the work in turn.
    pub fn spawn<F>(&mut self, work: impl FnOnce(SharedClient) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let sender = self.senders[self.sent % self.senders.len()].clone();
        let work = Box::pin(work(SharedClient(sender.clone())));
        let handed_at = Instant::now();
        self.threads.spawn(self.sent, async move {
            let lag_ns = handed_at.elapsed().as_nanos() as u64;
            sender.lag_ns.fetch_add(lag_ns, Ordering::Relaxed);
            work.await;
        });
        self.sent += 1;
    }

    /// The mark of a measurement whose requests found no connection free.
    pub fn mark_of_waits(&self) -> Option<Remark<Mark>> {
        let waits: u64 = self.senders.iter().map(|one| one.client.waits()).sum();
        (waits > 0).then(|| {
            Mark::WaitedForConnections.saying(format!(
                "{waits} requests waited for a connection, since s3.connections were in use"
            ))
        })
    }

    /// The mark of an open loop's measurement in which these threads were the limit.
    pub fn mark_of_lag(&self, measurement: &Measurement) -> Option<Remark<Mark>> {
        let lag_of = |sender: &Arc<Sender>| sender.lag_ns.load(Ordering::Relaxed);
        let lag_ns: u64 = self.senders.iter().map(lag_of).sum();
        let lag_ms = lag_ns as f64 / 1e6 / self.sent.max(1) as f64;
        let latency_ms = measurement.reads().ok()?.summary()?.mean;
        (self.is_open_loop && lag_ms > NEGLIGIBLE_LAG_MS.max(latency_ms / 10.0)).then(|| {
            Mark::SendersBehind.saying(format!(
                "the driver's sending threads fell behind: they took requests up {} ms late on \
                 average; raise driver.threads",
                figure(lag_ms)
            ))
        })
    }
}

/// The client of the thread that the work runs on.
pub struct SharedClient(Arc<Sender>);

impl std::ops::Deref for SharedClient {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.0.client
    }
}
