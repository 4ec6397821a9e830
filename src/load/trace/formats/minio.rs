//! MinIO's audit log: a JSON object on each line, with the call under `api`.
//!
//! Most of a line is headers, so only the few fields that matter are parsed.

use super::json_lines::object_in;
use super::json_number::Number;
use super::{Context, Format, Signature, calls, cut_off};
use crate::load::trace::collector::Collector;
use crate::load::trace::http::{Exchange, Hashing};
use crate::load::trace::input::Input;
use crate::load::trace::latency;
use crate::load::trace::record::{Place, Record, Skip};
use anyhow::Result;
use memchr::memmem::{self, Finder};
use serde::Deserialize;
use std::borrow::Cow;
use std::sync::LazyLock;

pub const FORMAT: Format = Format {
    name: "minio-audit",
    signature: Signature::Line(|line, _| call(object_in(line)).is_some()),
    hashing: Hashing::AsPair,
    read,
};

static START: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("{\"version\""));
static API: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("\"api\""));
static TIME: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("\"time\""));
static RANGE: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("\"Range\""));

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AuditEntry<'a> {
    name: &'a str,
    #[serde(default, borrow)]
    bucket: Cow<'a, str>,
    #[serde(default, borrow)]
    object: Cow<'a, str>,
    /// MinIO's own work, such as healing, has no status.
    #[serde(default)]
    status_code: Number,
    #[serde(default)]
    rx: Number,
    #[serde(default)]
    tx: Number,
    /// It has its unit, as in `2549678ns`.
    #[serde(default, borrow)]
    time_to_response: Cow<'a, str>,
}

/// The value of the first key of this name.
fn value<'a, T: Deserialize<'a>>(line: &'a [u8], key: &Finder<'_>) -> Option<T> {
    let after = |at: usize| line[at + key.needle().len()..].trim_ascii_start();
    let mut places = key.find_iter(line);
    let text = places.find_map(|at| after(at).strip_prefix(b":"))?;
    T::deserialize(&mut serde_json::Deserializer::from_slice(text)).ok()
}

fn call(line: &[u8]) -> Option<AuditEntry<'_>> {
    let is_whole = line.starts_with(b"{") && line.ends_with(b"}");
    is_whole.then(|| value(line, &API))?
}

/// The answer's `Content-Length`, since older releases have no `tx`.
fn content_length(entry: &[u8]) -> Option<u64> {
    let answer = &entry[memmem::find(entry, b"\"responseHeader\"")?..];
    value::<Number>(answer, &Finder::new("\"Content-Length\""))?.0
}

/// A webhook's receiver may write several entries on one line.
fn read(input: &mut Input, collector: &mut Collector, context: &mut Context) -> Result<()> {
    while let Some(line) = input.next_line(false)? {
        let mut rest = object_in(line.text.trim_ascii());
        while !rest.is_empty() && !rest.starts_with(b"#") {
            let next = START.find(&rest[1..]).map(|at| at + 1);
            let (entry, after) = rest.split_at(next.unwrap_or(rest.len()));
            let place = Place {
                line: line.number,
                bytes: entry.len() as u32,
            };
            let parsed = parse(object_in(entry), context);
            collector.take(place, parsed.map_err(|skip| cut_off(skip, line.complete)))?;
            rest = after;
        }
    }
    Ok(())
}

fn parse(line: &[u8], context: &mut Context) -> Result<Record, Skip> {
    let call = call(line).ok_or(Skip::Malformed)?;
    let time: &str = value(line, &TIME).ok_or(Skip::Malformed)?;
    let time_ns = context.dates.parse(time.as_bytes()).ok_or(Skip::BadTime)?;
    let status = call.status_code.0.filter(|_| !call.bucket.is_empty());
    let status = status.ok_or(Skip::Service)?;
    let range: Option<&str> = (status == 206).then(|| value(line, &RANGE)).flatten();
    context.http.interpret(&Exchange {
        time_ns,
        status,
        action: Some(calls::of_api(call.name)),
        bucket: call.bucket.as_bytes(),
        key: call.object.as_bytes(),
        range: range.unwrap_or_default().as_bytes(),
        sent_bytes: call.tx.0.or_else(|| content_length(line)),
        received_bytes: call.rx.0,
        latency_ms: latency::milliseconds(call.time_to_response.as_bytes(), None),
        ..Exchange::default()
    })
}
