//! RGW's operations log: JSON objects in an array, one to a line, or run together.

use super::ops_entry::Entry;
use super::{Format, Signature};
use crate::model::seed;
use crate::workload::trace::collector::Collector;
use crate::workload::trace::http;
use crate::workload::trace::input::Input;
use crate::workload::trace::record::{Operation, Record, Skip};
use crate::workload::trace::time::Dates;
use anyhow::Result;

pub const FORMAT: Format = Format {
    name: "rgw-ops-log",
    signature: Signature::Line(|line, _| starts_a_json_object(line)),
    read: |input, collector, _, dates| read(input, collector, dates),
};

fn starts_a_json_object(line: &[u8]) -> bool {
    line.strip_prefix(b"[")
        .unwrap_or(line)
        .trim_ascii_start()
        .starts_with(b"{")
}

fn read(input: &mut Input, collector: &mut Collector, mut dates: Dates) -> Result<()> {
    // `radosgw-admin log show` wraps the entries in an object of its own.
    if let Some(at) = memchr::memmem::find(
        &input.bytes()[..input.bytes().len().min(1024)],
        b"\"log_entries\"",
    ) {
        input.consume(at);
    }
    loop {
        let bytes = input.bytes();
        // Checking UTF-8 once for the buffer spares the parser checking each string.
        let text =
            str::from_utf8(bytes).or_else(|error| str::from_utf8(&bytes[..error.valid_up_to()]))?;
        let undecodable = bytes.len() - text.len() > 3;
        let mut done = 0;
        let mut line = input.line_number;
        let mut advance = |done: &mut usize, to: usize| {
            line += memchr::memchr_iter(b'\n', &bytes[*done..to]).count() as u64;
            *done = to;
            line + 1
        };
        let mut unfinished = false;
        while let Some(start) = memchr::memchr(b'{', &bytes[done..]).map(|at| done + at) {
            let number = advance(&mut done, start);
            match Entry::parse(text.get(start..).unwrap_or_default()) {
                Some(Ok((entry, length))) => {
                    advance(&mut done, start + length);
                    if !(entry.time.is_empty()
                        && bytes[..start].trim_ascii_end().ends_with(b"\"log_sum\":"))
                    {
                        collector.take(number, record(&entry, &mut dates))?;
                    }
                }
                broken
                    if !undecodable
                        && broken.as_ref().is_none_or(|parsed| {
                            parsed.as_ref().is_err_and(serde_json::Error::is_eof)
                        }) =>
                {
                    unfinished = true;
                    break;
                }
                _ => {
                    collector.take(number, Err(Skip::Malformed))?;
                    let next = memchr::memchr(b'{', &bytes[start + 1..])
                        .map_or(bytes.len(), |at| start + 1 + at);
                    advance(&mut done, next);
                    if done > text.len() {
                        unfinished = done < bytes.len();
                        break;
                    }
                }
            }
        }
        let past_bad_bytes = undecodable && done > text.len();
        let end = if unfinished { done } else { bytes.len() };
        input.line_number = advance(&mut done, end) - 1;
        input.consume(done);
        if !past_bad_bytes && !input.refill()? {
            if unfinished {
                collector.take(input.line_number + 1, Err(Skip::CutOff))?;
            }
            return Ok(());
        }
    }
}

fn record(entry: &Entry<'_>, dates: &mut Dates) -> Result<Record, Skip> {
    if entry.time.is_empty() || (entry.uri.is_empty() && entry.object.is_empty()) {
        return Err(Skip::Malformed);
    }
    let time_ns = dates.parse(entry.time.as_bytes()).ok_or(Skip::BadTime)?;
    let status = entry.http_status.0.unwrap_or(200);
    http::check_status(status)?;
    let (method, target) = http::request_line(entry.uri.as_bytes());
    let operation = match (entry.operation.as_bytes(), method) {
        (b"get_obj", Some(b"HEAD")) | (b"head_obj" | b"stat_obj", _) => Operation::Head,
        (b"get_obj", _) => Operation::Read,
        (b"put_obj" | b"post_obj", _) => Operation::Write,
        (b"delete_obj", _) => Operation::Delete,
        (b"copy_obj", _) => Operation::Copy,
        (b"", Some(method)) => http::operation(method)?,
        (name, _) => http::operation(name).map_err(|_| Skip::NotAnObject)?,
    };
    let path = http::path(target)?;
    let bucket = entry.bucket.as_bytes();
    let name = if entry.object.is_empty() {
        // The path holds the bucket too, unless the bucket was in the host's name.
        let path = path.strip_prefix(b"/swift/v1").unwrap_or(path);
        let in_bucket = path
            .get(1..)
            .and_then(|rest| rest.strip_prefix(bucket))
            .filter(|rest| rest.is_empty() || rest.starts_with(b"/"));
        http::hash_decoded(
            in_bucket
                .unwrap_or(path)
                .get(1..)
                .filter(|name| !name.is_empty())
                .ok_or(Skip::NotAnObject)?,
        )
    } else {
        xxhash_rust::xxh3::xxh3_64(entry.object.as_bytes())
    };
    let sent = entry.bytes_sent.0;
    let range = sent.filter(|_| status == 206).map(|length| (None, length));
    let moved = match operation {
        Operation::Read if range.is_none() => sent,
        Operation::Write => entry.bytes_received.0,
        _ => None,
    };
    let size = entry.object_size.0.filter(|&size| size > 0).or(moved);
    Ok(Record {
        time_ns,
        key: seed::combine(xxhash_rust::xxh3::xxh3_64(bucket), name),
        operation,
        size,
        range,
    })
}
