//! One thread's connections to one endpoint. Each carries one request at a time.
//!
//! hyper-util's pool would send a request again unseen, and has no limit on connections.

use super::endpoint::Endpoint;
use super::error::Error;
use super::payload::Outgoing;
use crate::engine::host::servers::note_connection;
use hyper::client::conn::http1::{SendRequest, handshake};
use hyper_util::rt::TokioIo;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::ServerName;

struct Connection {
    sender: SendRequest<Outgoing>,
    /// The name that its certificate was checked for. Empty without TLS.
    server_name: String,
}

pub struct Connections {
    pub endpoint: Endpoint,
    tls: Option<TlsConnector>,
    free: Semaphore,
    /// The most recently used is last.
    idle: Mutex<Vec<Connection>>,
    waits: AtomicU64,
}

/// A connection in use. Dropping it closes the connection.
pub struct Loan<'a> {
    connection: Connection,
    lender: &'a Connections,
    _permit: SemaphorePermit<'a>,
}

impl Connections {
    pub fn new(endpoint: Endpoint, tls: Option<TlsConnector>, limit: usize) -> Self {
        Self {
            tls: tls.filter(|_| endpoint.is_tls),
            endpoint,
            free: Semaphore::new(limit),
            idle: Mutex::default(),
            waits: AtomicU64::new(0),
        }
    }

    /// How many requests found every connection in use.
    pub fn waits(&self) -> u64 {
        self.waits.load(Ordering::Relaxed)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Connection>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn close_idle(&self) {
        self.idle().clear();
    }

    /// `subdomain` is a bucket's virtual host. It needs no DNS record, since the connection goes to
    /// the endpoint all the same.
    pub async fn borrow(&self, subdomain: Option<&str>) -> Result<Loan<'_>, Error> {
        let permit = match self.free.try_acquire() {
            Ok(permit) => permit,
            Err(_) => {
                self.waits.fetch_add(1, Ordering::Relaxed);
                self.free.acquire().await.expect("it is never closed")
            }
        };
        let server_name = match subdomain {
            _ if self.tls.is_none() => String::new(),
            Some(subdomain) => format!("{subdomain}.{}", self.endpoint.host),
            None => self.endpoint.host.clone(),
        };
        let connection = match self.reuse(&server_name).await {
            Some(connection) => connection,
            // Its future is large and seldom needed, and would be part of every request's.
            None => Box::pin(self.open(server_name)).await?,
        };
        Ok(Loan {
            connection,
            lender: self,
            _permit: permit,
        })
    }

    /// Passes over those that the server has closed.
    async fn reuse(&self, server_name: &str) -> Option<Connection> {
        loop {
            let mut connection = self.take_idle(server_name)?;
            if connection.sender.ready().await.is_ok() {
                return Some(connection);
            }
        }
    }

    fn take_idle(&self, server_name: &str) -> Option<Connection> {
        let mut idle = self.idle();
        let fitting = idle
            .iter()
            .rposition(|connection| connection.server_name == server_name);
        // One for another name makes room for the one that will be opened.
        if fitting.is_none() && idle.len() > self.free.available_permits() {
            idle.remove(0);
        }
        Some(idle.remove(fitting?))
    }

    async fn open(&self, server_name: String) -> Result<Connection, Error> {
        let address = (self.endpoint.host_to_connect_to(), self.endpoint.port);
        let stream = TcpStream::connect(address).await.map_err(Error::Connect)?;
        stream.set_nodelay(true).map_err(Error::Connect)?;
        if let (Ok(from), Ok(to)) = (stream.local_addr(), stream.peer_addr()) {
            note_connection(from, to);
        }
        let sender = match &self.tls {
            Some(tls) => {
                let name =
                    ServerName::try_from(server_name.clone()).map_err(|_| Error::Unsendable)?;
                speak_http(tls.connect(name, stream).await.map_err(Error::Tls)?).await?
            }
            None => speak_http(stream).await?,
        };
        Ok(Connection {
            sender,
            server_name,
        })
    }
}

async fn speak_http(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
) -> Result<SendRequest<Outgoing>, Error> {
    let (sender, connection) = handshake(TokioIo::new(stream))
        .await
        .map_err(|_| Error::NoAnswer)?;
    tokio::spawn(connection);
    Ok(sender)
}

impl Loan<'_> {
    pub fn sender(&mut self) -> &mut SendRequest<Outgoing> {
        &mut self.connection.sender
    }

    /// Call this only once the answer has been read to its end.
    pub fn give_back(self) {
        self.lender.idle().push(self.connection);
    }
}
