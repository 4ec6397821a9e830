//! A proxy on loopback that spoils some reads of objects on their way to a real gateway.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub struct Proxy {
    pub port: u16,
    pub reads: Arc<AtomicU64>,
    /// Where its redirects lead. It accepts nothing.
    pub elsewhere: TcpListener,
}

impl Proxy {
    /// Of each ten reads, the first gets a 503, the second a cut body and the third a redirect.
    pub fn start(gateway_port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let elsewhere = TcpListener::bind("127.0.0.1:0").unwrap();
        elsewhere.set_nonblocking(true).unwrap();
        let location = format!("http://{}/", elsewhere.local_addr().unwrap());
        let proxy = Self {
            port: listener.local_addr().unwrap().port(),
            reads: Arc::default(),
            elsewhere,
        };
        let reads = proxy.reads.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let reads = reads.clone();
                let location = location.clone();
                std::thread::spawn(move || serve(client, gateway_port, &reads, &location));
            }
        });
        proxy
    }
}

/// One request for each connection.
fn serve(
    mut client: TcpStream,
    gateway_port: u16,
    reads: &AtomicU64,
    location: &str,
) -> std::io::Result<()> {
    let mut from_client = BufReader::new(client.try_clone()?);
    let mut head = String::new();
    while from_client.read_line(&mut head)? > 2 {}
    let is_read = head.starts_with("GET /sprout-") && head.lines().next().unwrap().contains("/o");
    let turn = is_read.then(|| reads.fetch_add(1, Ordering::Relaxed) % 10);
    let mut answer = |status: &str, code: &str| {
        let body = format!("<Error><Code>{code}</Code></Error>");
        let length = body.len();
        write!(
            client,
            "HTTP/1.1 {status}\r\nLocation: {location}\r\nContent-Length: {length}\r\n\
             Connection: close\r\n\r\n{body}"
        )
    };
    match turn {
        Some(0) => return answer("503 Slow Down", "SlowDown"),
        Some(2) => return answer("307 Moved", "TemporaryRedirect"),
        _ => {}
    }
    let mut gateway = TcpStream::connect(("127.0.0.1", gateway_port))?;
    write!(gateway, "{}\r\nConnection: close\r\n\r\n", head.trim_end())?;
    let mut to_gateway = gateway.try_clone()?;
    std::thread::spawn(move || std::io::copy(&mut from_client, &mut to_gateway));
    let most = if turn == Some(1) { 5000 } else { u64::MAX };
    std::io::copy(&mut gateway.take(most), &mut client)?;
    client.shutdown(std::net::Shutdown::Both)
}
