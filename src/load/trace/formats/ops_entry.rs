//! One JSON entry of RGW's operations log.

use super::json_number::Number;
use crate::load::trace::scan;
use crate::load::trace::time::integer;
use serde::Deserialize;
use std::borrow::Cow;

#[derive(Debug, Default, Deserialize, PartialEq)]
#[serde(default)]
pub struct Entry<'a> {
    #[serde(borrow)]
    pub time: Cow<'a, str>,
    #[serde(borrow)]
    pub bucket: Cow<'a, str>,
    #[serde(borrow)]
    pub object: Cow<'a, str>,
    #[serde(borrow)]
    pub uri: Cow<'a, str>,
    #[serde(borrow)]
    pub operation: Cow<'a, str>,
    #[serde(borrow)]
    pub user_agent: Cow<'a, str>,
    pub http_status: Number,
    pub object_size: Number,
    pub bytes_sent: Number,
    pub bytes_received: Number,
    /// It is in milliseconds.
    pub total_time: Number,
}

impl<'a> Entry<'a> {
    /// The entry that `text` starts with, and its length.
    pub fn parse(text: &'a str) -> Option<serde_json::Result<(Self, usize)>> {
        Self::parse_flat(text)
            .map(Ok)
            .or_else(|| Self::parse_any(text))
    }

    fn parse_any(text: &'a str) -> Option<serde_json::Result<(Self, usize)>> {
        let mut entries = serde_json::Deserializer::from_str(text).into_iter();
        Some(entries.next()?.map(|entry| (entry, entries.byte_offset())))
    }

    /// The usual entry, by its quotes alone: no spaces between tokens, no escapes and nothing
    /// nested.
    fn parse_flat(text: &'a str) -> Option<(Self, usize)> {
        let bytes = text.as_bytes();
        let mut entry = Self::default();
        let mut quotes = scan::places(b'"', bytes);
        let mut end = 0;
        loop {
            let opening = quotes.next().filter(|&at| at == end + 1)?;
            let closing = quotes
                .next()
                .filter(|&at| bytes.get(at + 1) == Some(&b':'))?;
            let start = closing + 2;
            let value = if *bytes.get(start)? == b'"' {
                end = quotes.nth(1)? + 1;
                start + 1..end - 1
            } else {
                end = start
                    + bytes[start..]
                        .iter()
                        .position(|byte| !byte.is_ascii_alphanumeric())?;
                start..end
            };
            let as_text = || {
                text.get(value.clone())
                    .filter(|_| value.start > start)
                    .map(Cow::Borrowed)
            };
            let as_number = || Number(integer(&bytes[value.clone()]));
            match &bytes[opening + 1..closing] {
                b"time" => entry.time = as_text()?,
                b"bucket" => entry.bucket = as_text()?,
                b"object" => entry.object = as_text()?,
                b"uri" => entry.uri = as_text()?,
                b"operation" => entry.operation = as_text()?,
                b"user_agent" => entry.user_agent = as_text()?,
                b"http_status" => entry.http_status = as_number(),
                b"object_size" => entry.object_size = as_number(),
                b"bytes_sent" => entry.bytes_sent = as_number(),
                b"bytes_received" => entry.bytes_received = as_number(),
                b"total_time" => entry.total_time = as_number(),
                _ => {}
            }
            match bytes.get(end)? {
                b',' => {}
                b'}' if memchr::memchr2(b'\\', b'\n', &bytes[..end]).is_none() => {
                    return Some((entry, end + 1));
                }
                _ => return None,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Entry;

    const ENTRY: &str = r#"{"bucket":"b","time":"2024-01-01T00:00:00.5Z","uri":"GET /b/é,} HTTP/1.1","http_status":"200","error_code":"","bytes_sent":12,"temp_url":false}"#;

    #[test]
    fn the_shortcut_agrees_with_the_json_parser_wherever_an_entry_is_cut_or_escaped() {
        assert!(Entry::parse_flat(ENTRY).is_some());
        for (cut, _) in ENTRY.char_indices().skip(1) {
            let (head, tail) = ENTRY.split_at(cut);
            for text in [
                head.to_owned(),
                format!("{head}{ENTRY}"),
                format!("{head}\n{tail}"),
                format!("{head}\\\"{tail}"),
            ] {
                assert_eq!(
                    Entry::parse(&text).unwrap().ok(),
                    Entry::parse_any(&text).unwrap().ok(),
                    "{text}"
                );
            }
        }
    }
}
