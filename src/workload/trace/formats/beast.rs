//! The access lines of RGW's beast front end, among the rest of the gateway's log: `beast: 0x7f..:
//! <ip> - <user> [<time>] "GET /b/k HTTP/1.1" <status> <bytes> <referrer> <agent> <range> ...`

use super::{Format, Signature, by_line};
use crate::workload::trace::http::{self, split_once};
use crate::workload::trace::record::{Operation, Record, Skip};
use crate::workload::trace::time::{Dates, integer};
use memchr::memmem::Finder;
use std::sync::LazyLock;

pub const FORMAT: Format = Format {
    name: "rgw-beast",
    signature: Signature::Line(|line, _| is_from_gateway(line)),
    read: |input, collector, spec, mut dates| {
        by_line(input, collector, |line, _| {
            parse(line, &mut dates, spec.virtual_hosted)
        })
    },
};

static MARK: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("beast: 0x"));

/// At a high debug level the first access line may be far off, so the gateway's other lines count
/// too.
fn is_from_gateway(line: &[u8]) -> bool {
    let has = |text: &str| memchr::memmem::find(line, text.as_bytes()).is_some();
    MARK.find(line).is_some() || has("process radosgw, pid") || has("====== starting new request")
}

fn parse(line: &[u8], dates: &mut Dates, virtual_hosted: bool) -> Result<Record, Skip> {
    let line = &line[MARK.find(line).ok_or(Skip::OtherLogLine)?..];
    let (time, request, status, bytes, rest) = fields(line).ok_or(Skip::Malformed)?;
    let time_ns = dates.parse(time).ok_or(Skip::BadTime)?;
    http::check_status(status)?;
    let (method, target) = http::request_line(request);
    let key = http::object_in(http::path(target)?, virtual_hosted)?;
    let operation = http::operation(method.ok_or(Skip::Malformed)?)?;
    let first_byte = || {
        let range = &rest[memchr::memmem::rfind(rest, b"bytes=")? + 6..];
        integer(split_once(range, b'-')?.0)
    };
    let range = (status == 206).then(|| (first_byte(), bytes));
    let size = (range.is_none() && matches!(operation, Operation::Read | Operation::Write))
        .then_some(bytes);
    Ok(Record {
        time_ns,
        key,
        operation,
        size,
        range,
    })
}

type Fields<'a> = (&'a [u8], &'a [u8], u64, u64, &'a [u8]);

fn fields(line: &[u8]) -> Option<Fields<'_>> {
    let (head, rest) = split_once(line, b'"')?;
    let time = head[memchr::memrchr(b'[', head)? + 1..].strip_suffix(b"] ")?;
    let (request, rest) = split_once(rest, b'"')?;
    let (status, rest) = split_once(rest.strip_prefix(b" ")?, b' ')?;
    let (bytes, rest) = split_once(rest, b' ')?;
    Some((time, request, integer(status)?, integer(bytes)?, rest))
}
