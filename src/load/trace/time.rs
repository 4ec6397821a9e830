//! Numbers and dates in traces. Times come out in nanoseconds.

use super::{Spec, TimeUnit};
use crate::error::bad_input;
use anyhow::Result;
use jiff::civil::DateTime;
use jiff::fmt::strtime;
use jiff::tz::TimeZone;

impl TimeUnit {
    pub fn nanoseconds(self) -> i64 {
        match self {
            Self::Seconds => 1_000_000_000,
            Self::Milliseconds => 1_000_000,
            Self::Microseconds => 1_000,
            Self::Nanoseconds => 1,
            Self::Ticks => 100,
        }
    }
}

pub fn integer(text: &[u8]) -> Option<u64> {
    if text.is_empty() || text.len() > 19 {
        return None;
    }
    let mut sum = 0u64;
    let mut highest = 0;
    for digit in text.iter().map(|byte| byte.wrapping_sub(b'0')) {
        sum = sum.wrapping_mul(10).wrapping_add(digit.into());
        highest = highest.max(digit);
    }
    (highest < 10).then_some(sum)
}

/// `text` times `unit`, exact for plain decimals, which a float would not be for an epoch in
/// nanoseconds.
pub fn scaled(text: &[u8], unit: i64) -> Option<i64> {
    if let Some(whole) = integer(text) {
        return i64::try_from(whole).ok()?.checked_mul(unit);
    }
    let (whole, fraction) =
        memchr::memchr(b'.', text).map_or((text, &b"0"[..]), |at| (&text[..at], &text[at + 1..]));
    if let (Some(whole), Some(part)) = (integer(whole), integer(&fraction[..fraction.len().min(9)]))
        && fraction.iter().all(u8::is_ascii_digit)
    {
        let part = part as i64 * unit / 10i64.pow(fraction.len().min(9) as u32);
        return i64::try_from(whole)
            .ok()?
            .checked_mul(unit)?
            .checked_add(part);
    }
    let value = str::from_utf8(text).ok()?.parse::<f64>().ok()? * unit as f64;
    (value.abs() < 9e18).then_some(value.round() as i64)
}

/// Ways of writing a date that can mean only one thing, with the seconds' fraction taken out.
const PATTERNS: [&str; 19] = [
    "%d/%b/%Y:%H:%M:%S %z",
    "%d/%b/%Y:%H:%M:%S",
    "%Y-%m-%d %H:%M:%S %z",
    "%Y-%m-%d %H:%M:%S %:z",
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%d %H:%M",
    "%Y/%m/%d %H:%M:%S",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y %H:%M:%S",
    "%d.%m.%Y %H:%M",
    "%d-%b-%Y %H:%M:%S",
    "%d %b %Y %H:%M:%S",
    "%b %d, %Y %H:%M:%S",
    "%b %d, %Y @ %H:%M:%S",
    "%b %d %Y %H:%M:%S",
    "%B %d, %Y %H:%M:%S",
    "%a %b %d %H:%M:%S %Y",
    "%a, %d %b %Y %H:%M:%S GMT",
    "%Y-%m-%d %I:%M:%S %p",
];

pub struct Dates {
    zone: TimeZone,
    pattern: Option<String>,
    /// The last date parsed, with its seconds zeroed: neighbouring records mostly share their
    /// minute.
    minute: Vec<u8>,
    minute_ns: i64,
}

impl Dates {
    pub fn new(spec: &Spec) -> Result<Self> {
        let zone = match spec.time_zone.as_deref() {
            None => TimeZone::UTC,
            Some(name) => jiff::fmt::temporal::DateTimeParser::new()
                .parse_time_zone(name)
                .map_err(|_| {
                    bad_input!(
                        "the time zone `{name}` is not known; write it like Europe/Berlin or +02:00"
                    )
                })?,
        };
        Ok(Self {
            zone,
            pattern: spec.time_format.clone(),
            minute: Vec::new(),
            minute_ns: 0,
        })
    }

    pub fn parse(&mut self, text: &[u8]) -> Option<i64> {
        let Some((start, end, seconds_ns)) = seconds_in(text) else {
            return self.parse_whole(text);
        };
        let before = &text[..start];
        let after = &text[end..];
        if self.minute.len() != before.len() + 2 + after.len()
            || !self.minute.starts_with(before)
            || !self.minute.ends_with(after)
        {
            let minute = [before, b"00", after].concat();
            self.minute_ns = self.parse_whole(&minute)?;
            self.minute = minute;
        }
        self.minute_ns.checked_add(seconds_ns)
    }

    fn parse_whole(&self, text: &[u8]) -> Option<i64> {
        let text = str::from_utf8(text).ok()?;
        let local =
            |time: DateTime, zone: &TimeZone| zone.to_ambiguous_timestamp(time).compatible().ok();
        let by_pattern = |pattern: &str, text: &str, zone: &TimeZone| {
            let parts = strtime::parse(pattern, text).ok()?;
            parts.to_timestamp().ok().or_else(|| {
                local(
                    parts.to_datetime().ok().filter(|time| time.year() > 1900)?,
                    zone,
                )
            })
        };
        let timestamp = match &self.pattern {
            Some(pattern) => by_pattern(pattern, text, &self.zone),
            None => {
                let zone = &if text.ends_with("GMT") || text.ends_with("UTC") {
                    TimeZone::UTC
                } else {
                    self.zone.clone()
                };
                let text = text.trim_end_matches(" UTC");
                let iso = || {
                    text.parse()
                        .ok()
                        .or_else(|| local(text.parse().ok()?, zone))
                };
                iso().or_else(|| {
                    PATTERNS
                        .iter()
                        .find_map(|pattern| by_pattern(pattern, text, zone))
                })
            }
        };
        timestamp?.as_nanosecond().try_into().ok()
    }
}

/// Finds the seconds of the last `hh:mm:ss[.fff]`: where they start and end, and their value.
fn seconds_in(text: &[u8]) -> Option<(usize, usize, i64)> {
    let start = (5..text.len()).rev().find(|&at| {
        text[at - 1] == b':' && text[at - 4] == b':' && text[at - 3].is_ascii_digit()
    })?;
    let mut value = integer(text.get(start..start + 2)?).filter(|&seconds| seconds <= 60)? as i64
        * 1_000_000_000;
    let mut end = start + 2;
    if matches!(text.get(end), Some(b'.' | b',')) {
        let mut unit = 100_000_000;
        end += 1;
        while let Some(digit) = text.get(end).filter(|byte| byte.is_ascii_digit()) {
            value += i64::from(digit - b'0') * unit;
            unit /= 10;
            end += 1;
        }
    }
    Some((start, end, value))
}
