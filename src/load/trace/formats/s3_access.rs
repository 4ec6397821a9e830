//! S3 server access logs: owner, bucket, [time], ip, requester, id, operation, key, "request",
//! status, error, bytes sent, object size, and more, with `-` for what is missing.
//!
//! The bucket logging of Ceph's gateway has the same fields, but does not encode the key.

use super::{Context, Format, Signature, by_line, calls, is_understood};
use crate::load::trace::http::{self, Action, Exchange, Hashing};
use crate::load::trace::record::{Operation, Record, Skip};
use crate::load::trace::scan;
use crate::load::trace::time::integer;

pub const FORMAT: Format = Format {
    name: "s3-access",
    signature: Signature::Line(|line, context| is_understood(parse(line, context))),
    hashing: Hashing::AsPair,
    read: |input, collector, context| by_line(input, collector, |line, _| parse(line, context)),
};

fn action(operation: &[u8]) -> Action {
    Action::Whole(match operation {
        b"REST.GET.OBJECT" | b"WEBSITE.GET.OBJECT" | b"REST.COPY.OBJECT_GET" => Operation::Read,
        b"REST.PUT.OBJECT" | b"REST.POST.OBJECT" => Operation::Write,
        b"REST.HEAD.OBJECT" | b"WEBSITE.HEAD.OBJECT" => Operation::Head,
        b"REST.DELETE.OBJECT" | b"BATCH.DELETE.OBJECT" => Operation::Delete,
        b"REST.COPY.OBJECT" => Operation::Copy,
        b"REST.PUT.PART" | b"REST.COPY.PART" => return Action::UploadPart,
        b"REST.POST.UPLOAD" => return Action::CompleteUpload,
        b"REST.GET.BUCKET" | b"REST.GET.BUCKETVERSIONS" => return Action::List,
        // The first releases of Ceph's bucket logging have the like of `REST.GET.get_obj`.
        _ => {
            return calls::of_gateway(
                operation
                    .rsplit(|&byte| byte == b'.')
                    .next()
                    .unwrap_or_default(),
            );
        }
    })
}

struct Fields<'a> {
    line: &'a [u8],
    spaces: scan::Places<'a>,
    start: usize,
}

/// Whether the text starts like `"GET /`.
fn starts_with_request(text: &[u8]) -> bool {
    let text = text.strip_prefix(b"\"").unwrap_or_default();
    let method = text
        .iter()
        .take_while(|byte| byte.is_ascii_uppercase())
        .count();
    method >= 3 && text[method..].starts_with(b" /")
}

impl<'a> Fields<'a> {
    /// Takes a field that runs to the first space that `ends` accepts.
    #[inline]
    fn until(&mut self, ends: impl FnMut(&usize) -> bool) -> Result<&'a [u8], Skip> {
        let rest = self.line.get(self.start..).filter(|rest| !rest.is_empty());
        let rest = rest.ok_or(Skip::Malformed)?;
        let text = self
            .spaces
            .find(ends)
            .map_or(rest, |end| &self.line[self.start..end]);
        self.start += text.len() + 1;
        Ok(text)
    }

    #[inline]
    fn word(&mut self) -> Result<&'a [u8], Skip> {
        self.until(|_| true)
    }

    /// A field that opens with a bracket or a quote runs on to the space after its closing one.
    fn enclosed(&mut self, [opening, closing]: [u8; 2]) -> Result<&'a [u8], Skip> {
        let (line, start) = (self.line, self.start);
        let is_word = line.get(start) != Some(&opening);
        self.until(|&at| is_word || (at > start + 1 && line[at - 1] == closing))
    }

    /// A key with spaces runs on to the request. A record with no request has an encoded key.
    fn key(&mut self) -> Result<&'a [u8], Skip> {
        let line = self.line;
        let request = self
            .spaces
            .clone()
            .find(|&at| starts_with_request(&line[at + 1..]));
        self.until(|&at| request.is_none_or(|request| at == request))
    }
}

fn parse(line: &[u8], context: &mut Context) -> Result<Record, Skip> {
    let mut fields = Fields {
        line,
        spaces: scan::places(b' ', line),
        start: 0,
    };
    let (_owner, bucket, [b'[', time @ .., b']']) =
        (fields.word()?, fields.word()?, fields.enclosed(*b"[]")?)
    else {
        return Err(Skip::Malformed);
    };
    let _ip = fields.word()?;
    let _requester = fields.word()?;
    let _id = fields.word()?;
    let operation = fields.word()?;
    let key = fields.key()?;
    let request = fields.enclosed(*b"\"\"")?;
    let status = fields.word()?;
    let _error = fields.word()?;
    let sent = fields.word()?;
    let size = fields.word()?;
    let total_time = fields.word().unwrap_or_default();
    // Ceph's gateway has no total time, and writes the request's here, with its unit.
    let gateway_time = fields.word().ok().and_then(|time| time.strip_suffix(b"ms"));
    if !operation.contains(&b'.') {
        return Err(Skip::Malformed);
    }
    let time_ns = context.dates.parse(time).ok_or(Skip::BadTime)?;
    // Lifecycle actions have no status.
    let status = integer(status).ok_or(if status == b"-" {
        Skip::OtherOperation
    } else {
        Skip::Malformed
    })?;
    // AWS's name for an operation says all, but the gateway's may need the method and the query.
    let (key, request) = match (gateway_time, request) {
        (Some(_), [b'"', request @ .., b'"']) => (key.into(), Exchange::of_request_line(request)),
        _ => (http::decoded(key), Exchange::default()),
    };
    context.http.interpret(&Exchange {
        time_ns,
        status,
        action: Some(action(operation)),
        bucket: &http::decoded(bucket),
        key: &key,
        object_bytes: integer(size),
        sent_bytes: integer(sent),
        latency_ms: integer(gateway_time.unwrap_or(total_time)).map(|total| total as f32),
        ..request
    })
}
