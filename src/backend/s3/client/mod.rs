//! S3 over HTTP/1.1, knowing nothing of cells. hyper speaks the protocol.

pub mod buckets;
mod connections;
pub mod credentials;
pub mod endpoint;
pub mod error;
pub mod mark;
pub mod payload;
pub mod reads;
mod reply;
pub mod request;
pub mod server;
mod signer;
mod tls;
mod writes;
mod xml;

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, SystemTime};

use log::debug;
use tokio::time::timeout;

use self::connections::Connections;
use self::error::Error;
use self::payload::Outgoing;
use self::reply::Reply;
use self::request::S3Request;
use self::server::Server;

/// The pause before each further try of a request that is not measured.
const PAUSES: [Duration; 4] = [
    Duration::from_millis(50),
    Duration::from_millis(200),
    Duration::from_millis(500),
    Duration::from_millis(1500),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Each request is sent once, whatever becomes of it.
    Load,
    /// What may pass is tried again, at the next endpoint. Those tries are counted.
    SetUp,
}

/// It serves one thread, since a connection belongs to the runtime that opened it.
pub struct Client {
    server: Arc<Server>,
    /// There is one for each endpoint. Requests take them in turn.
    connections: Vec<Connections>,
    turn: AtomicUsize,
    purpose: Purpose,
    /// It limits silence: while a request is sent, a wait for a connection included, and before
    /// each piece of its answer.
    timeout: Duration,
    retries: AtomicU64,
    /// The storage class that objects are written with.
    storage_class: Option<String>,
}

impl Client {
    /// `threads` is how many such clients share the limit on connections.
    pub fn new(server: &Arc<Server>, purpose: Purpose, timeout: Duration, threads: usize) -> Self {
        let limit = server.settings.connections.div_ceil(threads);
        let to_each = server
            .endpoints
            .iter()
            .map(|endpoint| Connections::new(endpoint.clone(), server.tls.clone(), limit));
        Self {
            server: server.clone(),
            connections: to_each.collect(),
            turn: AtomicUsize::new(0),
            purpose,
            timeout,
            retries: AtomicU64::new(0),
            storage_class: None,
        }
    }

    pub fn writing_in(self, storage_class: Option<&str>) -> Self {
        Self {
            storage_class: storage_class.map(str::to_owned),
            ..self
        }
    }

    /// The same client with the endpoint of this number and no other.
    pub fn only(mut self, endpoint: usize) -> Self {
        self.connections = vec![self.connections.swap_remove(endpoint)];
        self
    }

    /// How many requests had to wait for a connection.
    pub fn waits(&self) -> u64 {
        self.connections.iter().map(Connections::waits).sum()
    }

    pub fn retries(&self) -> u64 {
        self.retries.load(Ordering::Relaxed)
    }

    /// This is called before its runtime stands still, since nothing would then notice a server
    /// closing one.
    pub fn close_idle(&self) {
        for connections in &self.connections {
            connections.close_idle();
        }
    }

    fn next_turn(&self) -> usize {
        self.turn.fetch_add(1, Ordering::Relaxed)
    }

    /// Returns when the answer begins. `reply.next()` may still fail. `turn` chooses the endpoint.
    async fn begin(&self, call: &S3Request<'_>, turn: usize) -> Result<Reply<'_>, Error> {
        let connections = &self.connections[turn % self.connections.len()];
        let endpoint = &connections.endpoint;
        let subdomain = self.server.subdomain(endpoint, call.bucket);
        if self.purpose == Purpose::SetUp {
            debug!("{} {endpoint}{}", call.method, call.path_and_query(false));
        }
        let body = Outgoing::new(call.payload.clone());
        let progress = body.progress();
        let mut exchange = pin!(async {
            let mut loan = connections.borrow(subdomain).await?;
            let signer = &self.server.signer;
            let request =
                signer.request(call, &endpoint.authority, subdomain, SystemTime::now())?;
            let response = loan.sender().send_request(request.map(|()| body)).await;
            let response = response.map_err(|_| Error::NoAnswer)?;
            Ok(Reply::new(response, loan, call.payload.len(), self.timeout))
        });
        loop {
            match timeout(self.timeout, &mut exchange).await {
                Ok(reply) => return reply?.require_success().await,
                Err(_) if progress.has_moved() => {}
                Err(_) => return Err(Error::Timeout),
            }
        }
    }

    /// Returns a short answer with the text of its body.
    pub async fn ask(&self, call: &S3Request<'_>) -> Result<(Reply<'_>, String), Error> {
        self.ask_for(self.purpose, call).await
    }

    /// Sends a call whose purpose is not the client's own, and returns the answer with its text.
    pub async fn ask_for(
        &self,
        purpose: Purpose,
        call: &S3Request<'_>,
    ) -> Result<(Reply<'_>, String), Error> {
        let mut pauses = PAUSES.into_iter();
        let mut turn = self.next_turn();
        loop {
            let error = match self.begin(call, turn).await {
                Ok(mut reply) => match reply.text().await {
                    Ok(text) => return Ok((reply, text)),
                    Err(error) => error,
                },
                Err(error) => error,
            };
            match pauses.next() {
                Some(pause) if purpose == Purpose::SetUp && error.may_pass() => {
                    self.retries.fetch_add(1, Ordering::Relaxed);
                    turn += 1;
                    tokio::time::sleep(pause).await;
                }
                _ => return Err(error),
            }
        }
    }
}

#[cfg(test)]
mod tests;
