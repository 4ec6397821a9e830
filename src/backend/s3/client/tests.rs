//! The client against scripted servers on loopback, for troubles that a gateway cannot be made to
//! have. The live tests cover the rest.

use super::credentials::Keys;
use super::payload::Contents;
use super::*;
use crate::engine;
use crate::experiment::s3_profile::S3Profile;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Mutex;

const MIB: u64 = 1 << 20;
const TIMEOUT: Duration = Duration::from_secs(2);

/// Gets a request's first line and its body, and gives the answer's status and body.
type Script = fn(&str, &mut dyn Read) -> (u16, &'static str);

struct Scripted {
    url: String,
    /// The first line of each request.
    requests: Arc<Mutex<Vec<String>>>,
}

impl Scripted {
    fn start(script: Script) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            requests: Arc::default(),
        };
        let requests = server.requests.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let _ = answer(&stream, script, &requests);
            }
        });
        server
    }

    fn count(&self, method: &str) -> usize {
        let requests = self.requests.lock().unwrap();
        requests
            .iter()
            .filter(|line| line.starts_with(method))
            .count()
    }
}

fn answer(mut stream: &TcpStream, script: Script, requests: &Mutex<Vec<String>>) -> io::Result<()> {
    let mut reader = BufReader::new(stream);
    let mut head = String::new();
    while reader.read_line(&mut head)? > 2 {}
    let first_line = head.lines().next().unwrap_or_default();
    requests.lock().unwrap().push(first_line.to_owned());
    let length = head
        .lines()
        .find_map(|line| line.strip_prefix("content-length: "));
    let mut body = reader.take(length.map_or(0, |length| length.parse().unwrap()));
    let (status, text) = script(first_line, &mut body);
    io::copy(&mut body, &mut io::sink())?;
    write!(
        stream,
        "HTTP/1.1 {status} -\r\nETag: e\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{text}",
        text.len()
    )
}

/// Writes an object, with parts of 64 MiB.
fn put(servers: &[&Scripted], purpose: Purpose, bytes: u64) -> Result<(), Error> {
    let keys = Keys {
        access_key: "a".to_owned(),
        secret_key: "b".to_owned(),
        session_token: None,
        origin: String::new(),
    };
    let endpoints = servers.iter().map(|server| server.url.parse().unwrap());
    let settings = S3Profile::default();
    let server = Server::new(endpoints.collect(), settings, keys, "r".to_owned(), None);
    let client = Client::new(&Arc::new(server.unwrap()), purpose, TIMEOUT, 1);
    let runtime = engine::runtime().unwrap();
    runtime.block_on(client.put("b", "k", Contents::Zeros, bytes))
}

#[test]
fn set_up_goes_on_at_the_next_endpoint_and_a_measured_request_does_not() {
    let busy = Scripted::start(|_, _| (503, ""));
    let well = Scripted::start(|_, _| (200, ""));
    assert!(put(&[&busy, &well], Purpose::Load, 9).is_err());
    assert_eq!([busy.count("PUT"), well.count("PUT")], [1, 0]);
    put(&[&busy, &well], Purpose::SetUp, 9).unwrap();
    assert_eq!([busy.count("PUT"), well.count("PUT")], [2, 1]);
}

#[test]
fn an_upload_times_out_when_it_stands_still_and_not_when_it_is_slow() {
    let slow = Scripted::start(|_, body| {
        for _ in 0..20 {
            io::copy(&mut body.take(2 * MIB), &mut io::sink()).unwrap();
            std::thread::sleep(TIMEOUT / 10);
        }
        (200, "")
    });
    put(&[&slow], Purpose::Load, 64 * MIB).unwrap();
    let stuck = Scripted::start(|_, _| {
        std::thread::sleep(30 * TIMEOUT);
        (200, "")
    });
    let outcome = put(&[&stuck], Purpose::Load, 64 * MIB);
    assert!(matches!(outcome, Err(Error::Timeout)));
}

/// `completion` is the body of the answer to the last call.
fn multipart(request: &str, completion: &'static str) -> (u16, &'static str) {
    let started = "<InitiateMultipartUploadResult><UploadId>1</UploadId>\
        </InitiateMultipartUploadResult>";
    match request.split(' ').next() {
        Some("POST") if request.contains("uploadId") => (200, completion),
        Some("POST") => (200, started),
        _ => (200, ""),
    }
}

#[test]
fn a_multipart_upload_that_is_not_confirmed_fails_and_is_aborted() {
    let cases: [(Script, bool); 3] = [
        (
            |request, _| multipart(request, "<CompleteMultipartUploadResult/>"),
            true,
        ),
        (
            |request, _| multipart(request, "<Error><Code>InternalError</Code></Error>"),
            false,
        ),
        (|request, _| multipart(request, "  "), false),
    ];
    for (script, is_confirmed) in cases {
        let server = Scripted::start(script);
        let outcome = put(&[&server], Purpose::Load, 65 * MIB);
        assert_eq!(outcome.is_ok(), is_confirmed);
        assert_eq!(server.count("DELETE"), usize::from(!is_confirmed));
    }
}
