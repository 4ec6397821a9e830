//! A line as a string in a JSON object: Docker's, journald's, or a collector's.

use super::{Envelope, Piece};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

pub const ENVELOPE: Envelope = Envelope { name: "JSON", open };

#[derive(Default, Deserialize)]
#[serde(default)]
struct Wrapper {
    log: Value,
    #[serde(rename = "MESSAGE")]
    of_journal: Value,
    message: Value,
    /// The line, as Loki, Google, OpenTelemetry and Graylog name it.
    #[serde(alias = "textPayload", alias = "body", alias = "short_message")]
    line: Value,
    /// The document, as Elasticsearch wraps it.
    #[serde(rename = "_source")]
    source: Value,
    /// Docker's wrapper has this key.
    stream: Option<IgnoredAny>,
    /// JSON with any of these keys is a record itself, whatever else it says.
    #[serde(alias = "key", alias = "uri", alias = "url", alias = "object_name")]
    #[serde(alias = "method", alias = "request", alias = "op", alias = "operation")]
    object: Option<IgnoredAny>,
    /// With any of these it is one too, unless it has the line that they were parsed from.
    http: Option<IgnoredAny>,
    req: Option<IgnoredAny>,
    request_uri: Option<IgnoredAny>,
}

fn open(line: &[u8], content: &mut Vec<u8>) -> Option<Piece> {
    if !line.starts_with(b"{") {
        return None;
    }
    let wrapper: Wrapper = serde_json::from_slice(line).ok()?;
    if wrapper.object.is_some() {
        return None;
    }
    // journald writes a message that is not plain text as a list of its bytes.
    if let Value::Array(bytes) = &wrapper.of_journal {
        let bytes = bytes.iter().filter_map(|byte| Some(byte.as_u64()? as u8));
        content.extend(bytes.filter(|&byte| byte != b'\n'));
        return Some(Piece::Last);
    }
    let fields = [
        &wrapper.log,
        &wrapper.of_journal,
        &wrapper.message,
        &wrapper.line,
        &wrapper.source["message"],
    ];
    // A collector may have parsed the line, where that was JSON.
    if let Some(entry) = fields.iter().find(|field| field.get("time").is_some()) {
        serde_json::to_writer(content, entry).ok()?;
        return Some(Piece::Last);
    }
    let text = fields.into_iter().find_map(Value::as_str)?;
    let has_request = wrapper
        .http
        .or(wrapper.req)
        .or(wrapper.request_uri)
        .is_some();
    if has_request && !text.contains('"') {
        return None;
    }
    content.extend_from_slice(text.trim_end_matches(['\r', '\n']).as_bytes());
    // Docker cuts a line every 16 KiB, and only the last piece has the line's end.
    let is_cut = wrapper.stream.is_some() && text.len() >= 16_000 && !text.ends_with('\n');
    Some(if is_cut { Piece::GoesOn } else { Piece::Last })
}
