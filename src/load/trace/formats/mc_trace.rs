//! The output of MinIO's `mc admin trace --json`, with or without `--verbose`.

use super::json_lines::{by_object, parse_object};
use super::json_number::Number;
use super::{Context, Format, Signature, calls};
use crate::load::trace::http::{Exchange, Hashing};
use crate::load::trace::record::{Record, Skip};
use serde::Deserialize;

pub const FORMAT: Format = Format {
    name: "mc-trace",
    signature: Signature::Line(|line, _| {
        parse_object::<Entry<'_>>(line).is_ok_and(|entry| entry.call_stats.is_some())
    }),
    hashing: Hashing::AsPair,
    read: |input, collector, context| {
        collector.note(
            "Without --verbose, mc counts a request's headers among its bytes, so the sizes of \
             writes are a few hundred bytes too large."
                .to_owned(),
        );
        by_object(input, collector, |line| parse(line, context))
    },
};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Entry<'a> {
    /// It is `s3.GetObject`, or for MinIO's own work the like of `storage.ReadAll`.
    api: &'a str,
    time: &'a str,
    #[serde(default)]
    path: String,
    #[serde(default)]
    query: String,
    #[serde(default)]
    status_code: Number,
    call_stats: Option<CallStats>,
    /// Only `--verbose` gives these two, which then have the query and the status.
    request: Option<Message>,
    response: Option<Message>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct CallStats {
    rx: Number,
    tx: Number,
    /// It is in nanoseconds.
    duration: Number,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Message {
    path: String,
    raw_query: String,
    status_code: Number,
    headers: Headers,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Headers {
    host: String,
    range: String,
    #[serde(rename = "User-Agent")]
    agent: String,
    #[serde(rename = "Content-Length")]
    length: Number,
    /// A body that is signed in chunks is longer than this.
    #[serde(rename = "X-Amz-Decoded-Content-Length")]
    decoded_length: Number,
}

fn parse(line: &[u8], context: &mut Context) -> Result<Record, Skip> {
    let entry: Entry<'_> = parse_object(line)?;
    let name = entry.api.strip_prefix("s3.").ok_or(Skip::Service)?;
    let stats = entry.call_stats.unwrap_or_default();
    let request = entry.request.unwrap_or_default();
    let response = entry.response.unwrap_or_default();
    let either = |one: String, other: String| if one.is_empty() { other } else { one };
    // The path is not always encoded, and has no query.
    let path = either(request.path, entry.path).replace('?', "%3F");
    let status = entry.status_code.0.or(response.status_code.0);
    let asked = request.headers;
    let time_ns = context.dates.parse(entry.time.as_bytes());
    context.http.interpret(&Exchange {
        time_ns: time_ns.ok_or(Skip::BadTime)?,
        status: status.ok_or(Skip::Malformed)?,
        target: path.as_bytes(),
        query: either(request.raw_query, entry.query).as_bytes(),
        host: asked.host.as_bytes(),
        agent: asked.agent.as_bytes(),
        range: asked.range.as_bytes(),
        action: Some(calls::of_api(name)),
        sent_bytes: response.headers.length.0.or(stats.tx.0),
        received_bytes: asked.decoded_length.0.or(asked.length.0).or(stats.rx.0),
        latency_ms: stats.duration.0.map(|ns| (ns as f64 / 1e6) as f32),
        ..Exchange::default()
    })
}
