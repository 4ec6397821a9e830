//! What the web servers' logs share: `<ip> - <user> [<time>] "GET /b/k HTTP/1.1" <status> <bytes>`,
//! and then perhaps the referrer and the user agent.

use crate::load::trace::http::{Exchange, split_once};
use crate::load::trace::record::Skip;
use crate::load::trace::time::{Dates, integer};
use memchr::memmem::Finder;
use std::sync::LazyLock;

pub struct AccessLine<'a> {
    /// The words before the time.
    pub head: &'a [u8],
    /// Its `sent_bytes` are the line's bytes.
    pub exchange: Exchange<'a>,
}

/// The text up to the closing quote, and what follows that. Apache escapes quotes.
pub fn until_quote(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let is_closing = |&at: &usize| at == 0 || text[at - 1] != b'\\';
    let end = memchr::memchr_iter(b'"', text).find(is_closing)?;
    Some((&text[..end], &text[end + 1..]))
}

fn after_referrer(rest: &[u8]) -> Option<&[u8]> {
    let (_, after) = match rest.strip_prefix(b"\"") {
        Some(quoted) => until_quote(quoted)?,
        None => split_once(rest, b' ')?,
    };
    let agent = after.trim_ascii_start();
    Some(agent.strip_prefix(b"\"").unwrap_or(agent))
}

pub fn parse<'a>(line: &'a [u8], dates: &mut Dates) -> Result<AccessLine<'a>, Skip> {
    let (time, mut line) = fields(line).ok_or(Skip::Malformed)?;
    line.exchange.time_ns = dates.parse(time).ok_or(Skip::BadTime)?;
    Ok(line)
}

/// The line's time as text, and its other fields.
fn fields(line: &[u8]) -> Option<(&[u8], AccessLine<'_>)> {
    let (before, rest) = split_once(line, b'"')?;
    let opening = memchr::memrchr(b'[', before)?;
    let time = before[opening + 1..].strip_suffix(b"] ")?;
    let head = before[..opening].trim_ascii_end();
    let (request, rest) = until_quote(rest)?;
    let (status, rest) = split_once(rest.strip_prefix(b" ")?, b' ')?;
    let (bytes, rest) = split_once(rest, b' ').unwrap_or((rest, b""));
    let exchange = Exchange {
        status: integer(status)?,
        sent_bytes: Some(if bytes == b"-" { 0 } else { integer(bytes)? }),
        user: head.rsplit(|&byte| byte == b' ').next()?,
        agent: after_referrer(rest).unwrap_or_default(),
        range: rest,
        ..Exchange::of_request_line(request)
    };
    Some((time, AccessLine { head, exchange }))
}

/// Why a line of a daemon's log that is no access line of its own gives no record.
pub fn other_line(line: &[u8]) -> Skip {
    static VERSION: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(" HTTP/"));
    let ends_request = |at: usize| line[at..].iter().take(10).any(|&byte| byte == b'"');
    let has_request = VERSION.find(line).is_some_and(ends_request);
    if has_request || line.starts_with(b"{") || memchr::memchr(0, line).is_some() {
        Skip::OtherFormat
    } else {
        Skip::OtherLogLine
    }
}
