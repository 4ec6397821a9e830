//! RGW's operations log: JSON objects in an array, one to a line, or run together.
//! `radosgw-admin log show` wraps them in an object of its own, and a day is many of those.

use super::access_line::other_line;
use super::ops_entry::Entry;
use super::{Context, Format, Signature, calls};
use crate::load::trace::collector::Collector;
use crate::load::trace::http::{Action, Exchange, Hashing};
use crate::load::trace::input::Input;
use crate::load::trace::record::{Place, Record, Skip};
use anyhow::Result;
use memchr::memmem;

pub const FORMAT: Format = Format {
    name: "rgw-ops-log",
    signature: Signature::Bytes(looks_like),
    hashing: Hashing::AsPair,
    read,
};

const ENTRIES_KEY: &[u8] = b"\"log_entries\"";

/// Judges by the keys of the first entry. A gateway's own log with entries in it is read as that.
fn looks_like(head: &[u8]) -> bool {
    let Some(start) = memchr::memchr(b'{', head) else {
        return false;
    };
    let first = &head[start..head.len().min(start + 4096)];
    let has = |text: &[u8]| memmem::find(first, text).is_some();
    let has_request = if has(b"\"uri\"") {
        has(b"\"operation\"") || has(b"\"http_status\"")
    } else {
        has(b"\"operation\"") && has(b"\"object\"") && has(b"_obj\"")
    };
    let is_entry = has(b"\"bucket\"") && has(b"\"time\"") && has_request;
    (is_entry || has(ENTRIES_KEY)) && memmem::find(head, b"beast: 0x").is_none()
}

/// Where the entries start, if `text` starts with the wrapper of `log show`.
fn start_of_entries(text: &[u8]) -> Option<usize> {
    let head = &text[..memchr::memchr2(b'[', b'}', text)?];
    memmem::find(head, ENTRIES_KEY).map(|_| head.len())
}

/// What has been read ahead, and how far its entries have been taken.
struct Scanner<'a> {
    bytes: &'a [u8],
    /// As much of what was read ahead as is UTF-8. Checking it once spares the parser checking each
    /// string.
    text: &'a str,
    done: usize,
    lines_done: u64,
}

#[derive(PartialEq)]
enum Stop {
    AtEnd,
    WithinEntry,
    /// What is left must be checked for UTF-8 anew.
    PastBadBytes,
}

impl Scanner<'_> {
    /// Returns the place of the bytes that it passes.
    fn advance(&mut self, count: usize) -> Place {
        let line = self.lines_done + 1;
        let passed = &self.bytes[self.done..self.done + count];
        self.lines_done += memchr::memchr_iter(b'\n', passed).count() as u64;
        self.done += count;
        let bytes = count as u32;
        Place { line, bytes }
    }

    /// A prefix on an entry's own line loses nothing. A whole line that is no JSON may.
    fn pass_gap(&mut self, length: usize, collector: &mut Collector) -> Result<()> {
        let gap = &self.bytes[self.done..self.done + length];
        for line in gap.split_inclusive(|&byte| byte == b'\n') {
            let place = self.advance(line.len());
            let has_words = line.iter().any(u8::is_ascii_alphanumeric);
            let is_known = line.starts_with(b"#") || memmem::find(line, b"log_sum").is_some();
            if line.ends_with(b"\n") && has_words && !is_known {
                let skip = if starts_as_daemons(line) {
                    other_line(line)
                } else {
                    Skip::OtherFormat
                };
                collector.take(place, Err(skip))?;
            }
        }
        Ok(())
    }

    fn take_entries(&mut self, collector: &mut Collector, context: &mut Context) -> Result<Stop> {
        let has_bad_bytes = self.bytes.len() - self.text.len() > 3;
        loop {
            let gap = memchr::memchr(b'{', &self.bytes[self.done..]);
            self.pass_gap(gap.unwrap_or(self.bytes.len() - self.done), collector)?;
            if gap.is_none() {
                return Ok(Stop::AtEnd);
            }
            if self.done > self.text.len() {
                return Ok(Stop::PastBadBytes);
            }
            let rest = &self.bytes[self.done..];
            let parsed = Entry::parse(&self.text[self.done..]);
            if let Some(Ok((entry, length))) = &parsed
                && !entry.time.is_empty()
            {
                collector.take(self.advance(*length), record(entry, context))?;
                continue;
            }
            if let Some(start) = start_of_entries(rest) {
                self.advance(start);
                continue;
            }
            let length = match parsed {
                Some(Ok((_, length))) => length,
                Some(Err(error)) if !error.is_eof() => length_of_broken(rest),
                _ if has_bad_bytes => length_of_broken(rest),
                _ => return Ok(Stop::WithinEntry),
            };
            let place = self.advance(length);
            let is_sum = memmem::find(&rest[..length], b"\"total_entries\"").is_some();
            if !is_sum {
                collector.take(place, Err(Skip::Malformed))?;
            }
        }
    }
}

/// Whether the line starts with a date, a time and a thread's id, as in a Ceph daemon's own log.
fn starts_as_daemons(line: &[u8]) -> bool {
    let line = line.strip_prefix(b"debug ").unwrap_or(line);
    let has_thread = memmem::find(&line[..line.len().min(36)], b" 7f").is_some();
    line.get(4) == Some(&b'-') && has_thread
}

/// The length of a broken entry, up to the next entry.
fn length_of_broken(text: &[u8]) -> usize {
    memchr::memchr(b'{', &text[1..]).map_or(text.len(), |at| at + 1)
}

fn read(input: &mut Input, collector: &mut Collector, context: &mut Context) -> Result<()> {
    loop {
        let bytes = input.bytes();
        let text =
            str::from_utf8(bytes).or_else(|error| str::from_utf8(&bytes[..error.valid_up_to()]))?;
        let mut scanner = Scanner {
            bytes,
            text,
            done: 0,
            lines_done: input.line_number,
        };
        let stop = scanner.take_entries(collector, context)?;
        let Scanner {
            done, lines_done, ..
        } = scanner;
        input.line_number = lines_done;
        input.consume(done);
        if stop != Stop::PastBadBytes && !input.refill()? {
            if stop == Stop::WithinEntry {
                let place = Place {
                    line: input.line_number + 1,
                    bytes: input.bytes().len() as u32,
                };
                collector.take(place, Err(Skip::CutOff))?;
            }
            return Ok(());
        }
    }
}

/// Returns None where the request's method must tell the action.
fn action(operation: &str) -> Option<Action> {
    // Old releases log the method here.
    let is_method = operation.bytes().all(|byte| byte.is_ascii_uppercase());
    (!is_method).then(|| calls::of_gateway(operation.as_bytes()))
}

fn record(entry: &Entry<'_>, context: &mut Context) -> Result<Record, Skip> {
    if entry.uri.is_empty() && entry.object.is_empty() {
        return Err(Skip::Malformed);
    }
    let time_ns = context.dates.parse(entry.time.as_bytes());
    let mut request = Exchange::of_request_line(entry.uri.as_bytes());
    if request.method.is_empty() {
        request.method = entry.operation.as_bytes();
    }
    context.http.interpret(&Exchange {
        time_ns: time_ns.ok_or(Skip::BadTime)?,
        status: entry.http_status.0.unwrap_or(200),
        agent: entry.user_agent.as_bytes(),
        action: action(&entry.operation),
        bucket: entry.bucket.as_bytes(),
        key: entry.object.as_bytes(),
        object_bytes: entry.object_size.0.filter(|&size| size > 0),
        sent_bytes: entry.bytes_sent.0,
        received_bytes: entry.bytes_received.0,
        latency_ms: entry.total_time.0.map(|total| total as f32),
        ..request
    })
}
