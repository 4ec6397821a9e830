//! HAProxy's HTTP log: `<ip:port> [<time>] <frontend> <backend>/<server> <timers> <status> <bytes>
//! ... {<captured headers>} "GET /b/k HTTP/1.1"`.

use super::access_line::other_line;
use super::{Context, Format, Signature, by_line};
use crate::load::trace::http::{Exchange, Hashing, split_once};
use crate::load::trace::record::{Record, Skip};
use crate::load::trace::time::integer;
use memchr::memmem::Finder;
use std::sync::LazyLock;

pub const FORMAT: Format = Format {
    name: "haproxy",
    signature: Signature::Line(|line, _| fields(line).is_some()),
    hashing: Hashing::AsPath,
    read: |input, collector, context| {
        collector.note(
            "HAProxy counts an answer's headers among its bytes, so sizes are a few hundred bytes \
             too large."
                .to_owned(),
        );
        by_line(input, collector, |line, _| parse(line, context))
    },
};

/// It stands for the server where HAProxy itself has answered with its statistics.
static STATS: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("/<STATS> "));

/// The time, and what follows it.
fn split_at_time(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let is_date = |&at: &usize| line.get(at + 3) == Some(&b'/');
    let opening = memchr::memchr_iter(b'[', line).find(is_date)?;
    split_once(&line[opening + 1..], b']')
}

/// The line's time as text, and its request.
fn fields(line: &[u8]) -> Option<(&[u8], Exchange<'_>)> {
    let (time, rest) = split_at_time(line)?;
    let (before_request, rest) = split_once(rest, b'"')?;
    let (request, _) = split_once(rest, b'"')?;
    let mut words = before_request.trim_ascii().split(|&byte| byte == b' ');
    let timers = words.nth(2)?;
    if timers.iter().filter(|&&byte| byte == b'/').count() != 4 {
        return None;
    }
    let status = match words.next()? {
        b"-1" => 0,
        status => integer(status)?,
    };
    // With `option logasap` they start with a plus, and are only those of the headers.
    let sent_bytes = integer(words.next()?);
    let total_ms = timers.rsplit(|&byte| byte == b'/').next()?;
    let captured = split_once(before_request, b'{').and_then(|(_, rest)| split_once(rest, b'}'));
    let (captured, _) = captured.unwrap_or_default();
    let headers = || captured.split(|&byte| byte == b'|');
    let is_in_host = |byte: &u8| byte.is_ascii_alphanumeric() || b".-:".contains(byte);
    let is_host = |text: &&[u8]| {
        // An address is more likely the client's.
        let has_letter = text.iter().any(u8::is_ascii_alphabetic);
        has_letter && text.contains(&b'.') && text.iter().all(is_in_host)
    };
    let exchange = Exchange {
        status,
        sent_bytes,
        latency_ms: integer(total_ms).map(|total| total as f32),
        host: headers().find(is_host).unwrap_or_default(),
        agent: headers().find(|text| !is_host(text)).unwrap_or_default(),
        range: captured,
        ..Exchange::of_request_line(request)
    };
    Some((time, exchange))
}

fn parse(line: &[u8], context: &mut Context) -> Result<Record, Skip> {
    let Some((time, mut exchange)) = fields(line) else {
        // Other lines have a time too, such as a failed handshake's, but no timers.
        let has_timers = |(_, rest): (_, &[u8])| memchr::memchr_iter(b'/', rest).count() >= 5;
        let is_request = split_at_time(line).is_some_and(has_timers);
        return Err(if is_request {
            Skip::Malformed
        } else {
            other_line(line)
        });
    };
    if STATS.find(line).is_some() {
        return Err(Skip::Service);
    }
    exchange.time_ns = context.dates.parse(time).ok_or(Skip::BadTime)?;
    context.http.interpret(&exchange)
}
