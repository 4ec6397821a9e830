//! A proxy on loopback, through which a test can spoil requests on their way to a real gateway.

use std::io::{BufRead, BufReader, Read, Result, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;

/// Each connection carries one.
pub struct Request {
    /// Without the empty line that ends it.
    head: String,
    body: Vec<u8>,
}

impl Request {
    fn read(client: &TcpStream) -> Result<Self> {
        let mut from_client = BufReader::new(client);
        let mut head = String::new();
        while from_client.read_line(&mut head)? > 2 {}
        let length = head
            .lines()
            .find_map(|line| line.strip_prefix("content-length: "))
            .map_or(0, |length| length.parse().unwrap());
        let mut body = vec![0; length];
        from_client.read_exact(&mut body)?;
        let head = head.trim_end().to_owned();
        Ok(Self { head, body })
    }

    pub fn starts_with(&self, text: &str) -> bool {
        self.head.starts_with(text)
    }

    /// Whether it writes an object that a cell makes or deletes.
    pub fn writes_new_object(&self) -> bool {
        let line = self.head.lines().next().unwrap_or_default();
        line.starts_with("PUT ") && line.contains("/sprout-new-")
    }

    /// Whether it has this method, and is for one of a campaign's objects.
    pub fn is_for_object(&self, method: &str) -> bool {
        let line = self.head.lines().next().unwrap_or_default();
        line.starts_with(&format!("{method} /sprout-")) && line.contains("/o")
    }

    /// Returns the gateway's whole answer.
    pub fn send(&self, gateway_port: u16) -> Vec<u8> {
        let mut gateway = TcpStream::connect(("127.0.0.1", gateway_port)).unwrap();
        write!(gateway, "{}\r\nConnection: close\r\n\r\n", self.head).unwrap();
        gateway.write_all(&self.body).unwrap();
        let mut answer = Vec::new();
        gateway.read_to_end(&mut answer).unwrap();
        answer
    }
}

/// `headers` are whole lines.
pub fn refusal(status: &str, code: &str, headers: &str) -> Vec<u8> {
    let body = format!("<Error><Code>{code}</Code></Error>");
    let length = body.len();
    format!(
        "HTTP/1.1 {status}\r\n{headers}Content-Length: {length}\r\nConnection: close\r\n\r\n{body}"
    )
    .into()
}

/// Returns the port on which each request gets the bytes that `answer` gives.
pub fn start(answer: impl Fn(Request) -> Vec<u8> + Send + Sync + 'static) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let answer = Arc::new(answer);
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let answer = answer.clone();
            std::thread::spawn(move || {
                let request = Request::read(&client)?;
                client.write_all(&answer(request))
            });
        }
    });
    port
}
