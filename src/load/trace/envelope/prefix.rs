//! The words that syslog, journalctl, kubectl and container runtimes put before a line.

use super::{Envelope, Piece};
use crate::load::trace::http::split_once;
use crate::load::trace::time::integer;

const MAX_REPEATED_BYTES: u64 = 4 << 20;

/// `2025-03-11T09:59:50.250000123Z stderr F `, or `P` for a piece that goes on.
pub const CONTAINER_RUNTIME: Envelope = Envelope {
    name: "a container runtime's prefix",
    open: |line, content| {
        let mut rest = line;
        iso_time(&mut rest)?;
        word(&mut rest).filter(|stream| matches!(*stream, b"stdout" | b"stderr"))?;
        let piece = match word(&mut rest)? {
            b"F" => Piece::Last,
            b"P" => Piece::GoesOn,
            _ => return None,
        };
        content.extend_from_slice(rest);
        Some(piece)
    },
};

/// `Mar 11 09:59:50 host radosgw[9]: `, with other ways to write the time, or as in RFC 5424.
pub const SYSLOG: Envelope = Envelope {
    name: "syslog's prefix",
    open: |line, content| {
        let message = after_syslog(line)?;
        let (count, message) = repeated(message).unwrap_or((1, message));
        for _ in 1..count {
            content.extend_from_slice(message);
            content.push(b'\n');
        }
        keep(message, content)
    },
};

/// `2025-03-11T09:59:50Z<tab>kube.rgw<tab>`, before the JSON in Fluentd's files.
pub const FLUENTD: Envelope = Envelope {
    name: "Fluentd's prefix",
    open: |line, content| {
        let (time, rest) = split_once(line, b'\t')?;
        let (_, record) = split_once(rest, b'\t')?;
        (is_iso_time(time) && record.starts_with(b"{")).then_some(())?;
        keep(record, content)
    },
};

/// `[pod/rgw-a/rgw] `, from `kubectl logs --prefix`.
pub const POD: Envelope = Envelope {
    name: "kubectl's prefix",
    open: |mut line, content| {
        word(&mut line).filter(|pod| pod.starts_with(b"[pod/") && pod.ends_with(b"]"))?;
        keep(line, content)
    },
};

/// `rgw-1  | `, from `docker compose logs`.
pub const COMPOSE: Envelope = Envelope {
    name: "Compose's prefix",
    open: |mut line, content| {
        let is_container =
            |name: &&[u8]| matches!(name, [b'a'..=b'z', .., b'-' | b'_', b'0'..=b'9']);
        word(&mut line).filter(is_container)?;
        let rest = line.trim_ascii_start().strip_prefix(b"| ")?;
        // Otherwise it is a table with bars between its columns.
        memchr::memmem::find(rest, b" | ").is_none().then_some(())?;
        keep(rest, content)
    },
};

/// The prefix of `kubectl logs --timestamps` and `docker logs --timestamps`. A format's own lines
/// may start with a time too, so `envelope::of` does not try this one.
pub const TIMESTAMP: Envelope = Envelope {
    name: "a timestamp",
    open: |mut line, content| {
        iso_time(&mut line)?;
        keep(line, content)
    },
};

fn keep(rest: &[u8], content: &mut Vec<u8>) -> Option<Piece> {
    content.extend_from_slice(rest);
    Some(Piece::Last)
}

/// Takes it and one space off the front. None at the end of the line.
fn word<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let end = rest.iter().position(|&byte| byte == b' ');
    let (word, after) = rest.split_at(end.unwrap_or(rest.len()));
    *rest = after.get(1..).unwrap_or_default();
    Some(word).filter(|word| !word.is_empty())
}

fn is_iso_time(word: &[u8]) -> bool {
    let is_plain = |byte: &u8| byte.is_ascii_digit() || b"-T:.+Z".contains(byte);
    word.len() >= 19 && word[4] == b'-' && word[10] == b'T' && word.iter().all(is_plain)
}

fn iso_time(rest: &mut &[u8]) -> Option<()> {
    word(rest).filter(|time| is_iso_time(time)).map(drop)
}

fn after_syslog(mut line: &[u8]) -> Option<&[u8]> {
    if let Some(rest) = line.strip_prefix(b"<") {
        let end = rest.iter().take(4).position(|&byte| byte == b'>')?;
        line = &rest[end + 1..];
        if let Some(rest) = line.strip_prefix(b"1 ") {
            return after_rfc_5424(rest);
        }
    }
    skip_syslog_time(&mut line)?;
    // The host may be left out.
    for _ in 0..2 {
        if word(&mut line)?.ends_with(b":") {
            return Some(line);
        }
    }
    None
}

/// The count and the message in rsyslog's `message repeated 3 times: [ ...]`.
fn repeated(message: &[u8]) -> Option<(u64, &[u8])> {
    let (count, rest) = split_once(message.strip_prefix(b"message repeated ")?, b' ')?;
    let inner = rest.strip_prefix(b"times: [")?.strip_suffix(b"]")?;
    let count = integer(count)?;
    let bytes = count.checked_mul(inner.len() as u64 + 1)?;
    (bytes <= MAX_REPEATED_BYTES).then_some((count, inner.trim_ascii()))
}

fn skip_syslog_time(rest: &mut &[u8]) -> Option<()> {
    let is_clock = |word: &&[u8]| matches!(word, [_, _, b':', _, _, b':', _, _, ..]);
    let first = word(rest)?;
    let is_unix_time = first.len() == 17 && first[10] == b'.';
    if is_iso_time(first) || is_unix_time {
        return Some(());
    }
    // A month and a day, or a weekday and a date.
    (first.len() <= 5 && !first[0].is_ascii_digit()).then_some(())?;
    *rest = rest.trim_ascii_start();
    let day = word(rest).filter(|day| day[0].is_ascii_digit())?;
    word(rest).filter(is_clock)?;
    if day.len() > 2 {
        // Its zone.
        word(rest)?;
    }
    Some(())
}

/// The time, host, program, process and message id, and then `-` or data in brackets.
fn after_rfc_5424(mut rest: &[u8]) -> Option<&[u8]> {
    for _ in 0..5 {
        word(&mut rest)?;
    }
    match rest.strip_prefix(b"- ") {
        Some(message) => Some(message),
        None => Some(&rest[memchr::memmem::find(rest, b"] ")? + 2..]),
    }
}
