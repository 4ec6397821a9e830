//! The combined and common logs of nginx and Apache, from a proxy before the gateway. Apache's
//! `vhost_combined` has the host first, and many sites add it at the end of nginx's lines.

use super::access_line::{self, AccessLine};
use super::{Context, Format, Signature, by_line, is_understood};
use crate::load::trace::http::Hashing;
use crate::load::trace::record::{Record, Skip};
use crate::load::trace::{TimeUnit, latency};

pub const FORMAT: Format = Format {
    name: "combined",
    signature: Signature::Line(|line, context| is_understood(parse(line, context))),
    hashing: Hashing::AsPath,
    read: |input, collector, context| by_line(input, collector, |line, _| parse(line, context)),
};

fn parse(line: &[u8], context: &mut Context) -> Result<Record, Skip> {
    let AccessLine { head, mut exchange } = access_line::parse(line, &mut context.dates)?;
    // Envoy's lines start with the time, and have other fields.
    if head.is_empty() {
        return Err(Skip::Malformed);
    }
    let mut words = head.split(|&byte| byte == b' ');
    let first = words.next().unwrap_or_default();
    let (_, added) = access_line::until_quote(exchange.agent).unwrap_or_default();
    let added_words = || added.split(|byte| b" \"=".contains(byte));
    if words.count() == 3 {
        exchange.host = first;
    } else if !added.is_empty() {
        exchange.host = context.http.host_among(added_words());
    }
    exchange.latency_ms = added_words().find_map(request_time_ms);
    context.http.interpret(&exchange)
}

/// nginx writes `$request_time` in seconds with three decimals. `$msec` has ten digits before them.
/// Traefik writes `4ms`.
fn request_time_ms(word: &[u8]) -> Option<f32> {
    let is_like_it =
        matches!(word, [whole @ .., b'.', _, _, _] | [whole @ .., b'm', b's'] if whole.len() < 8);
    is_like_it.then(|| latency::milliseconds(word, Some(TimeUnit::Seconds)))?
}
