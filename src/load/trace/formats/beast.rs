//! The access lines of RGW's beast front end, among the rest of the gateway's log: `beast: 0x7f..:
//! <ip> - <user> [<time>] "GET /b/k HTTP/1.1" <status> <bytes> <referrer> <agent> <range> ...`

use super::access_line::{self, other_line};
use super::{Context, Format, Signature, by_line};
use crate::load::trace::http::Hashing;
use crate::load::trace::record::{Record, Skip};
use crate::load::trace::{TimeUnit, latency};
use memchr::memmem::{self, Finder};
use std::sync::LazyLock;

pub const FORMAT: Format = Format {
    name: "rgw-beast",
    signature: Signature::Line(|line, _| BEAST.find(line).is_some()),
    hashing: Hashing::AsPath,
    read: |input, collector, context| by_line(input, collector, |line, _| parse(line, context)),
};

static BEAST: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("beast: 0x"));
pub static CIVETWEB: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("civetweb: 0x"));

/// At a high debug level the first access line may be far off, so the gateway's other lines count
/// too.
pub fn is_from_gateway(line: &[u8]) -> bool {
    let has = |text: &str| memmem::find(line, text.as_bytes()).is_some();
    BEAST.find(line).is_some() || has("process radosgw, pid") || has("====== starting new request")
}

/// Parses a line of beast or civetweb, since one log may span an upgrade. The bytes are those of
/// both directions.
pub fn parse(line: &[u8], context: &mut Context) -> Result<Record, Skip> {
    let of_beast = BEAST.find(line);
    let start = of_beast.or_else(|| CIVETWEB.find(line));
    let start = start.ok_or_else(|| other_line(line))?;
    let mut exchange = access_line::parse(&line[start..], &mut context.dates)?.exchange;
    // Both have more fields, so the line was cut, perhaps within its bytes.
    if exchange.range.is_empty() {
        return Err(Skip::Malformed);
    }
    // Older releases of civetweb log 0 for every request.
    if of_beast.is_none() && exchange.sent_bytes == Some(0) {
        exchange.sent_bytes = None;
    }
    exchange.received_bytes = exchange.sent_bytes;
    exchange.latency_ms = latency_ms(exchange.range);
    context.http.interpret(&exchange)
}

/// Releases from Ceph 16 on end the line with `latency=0.004000000s`.
fn latency_ms(rest: &[u8]) -> Option<f32> {
    let (before, value) = rest.split_at(memchr::memrchr(b'=', rest)? + 1);
    let seconds = value
        .strip_suffix(b"s")
        .filter(|_| before.ends_with(b" latency="))?;
    latency::milliseconds(seconds, Some(TimeUnit::Seconds))
}
