//! S3 server access logs: owner, bucket, [time], ip, requester, id, operation, key, "request",
//! status, error, bytes sent, object size, and more, with `-` for what is missing.

use super::{Context, Format, Signature, by_line, is_understood};
use crate::load::trace::http::{self, Action, Exchange, Hashing};
use crate::load::trace::record::{Operation, Record, Skip};
use crate::load::trace::time::integer;
use crate::load::trace::{TimeUnit, latency, scan};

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
        _ => return Action::Other,
    })
}

fn parse(line: &[u8], context: &mut Context) -> Result<Record, Skip> {
    let mut spaces = scan::places(b' ', line);
    let mut start = 0;
    // A field that opens with a bracket or a quote runs on to the space after its closing one.
    let mut field = |enclosed: Option<[u8; 2]>| {
        let first = *line.get(start).ok_or(Skip::Malformed)?;
        let end = match enclosed.filter(|marks| marks[0] == first) {
            Some([_, closing]) => spaces.find(|&at| at > start + 1 && line[at - 1] == closing),
            None => spaces.next(),
        };
        let text = &line[start..end.unwrap_or(line.len())];
        start += text.len() + 1;
        Ok(text)
    };
    let (_owner, bucket, [b'[', time @ .., b']']) =
        (field(None)?, field(None)?, field(Some(*b"[]"))?)
    else {
        return Err(Skip::Malformed);
    };
    let _ip = field(None)?;
    let _requester = field(None)?;
    let _id = field(None)?;
    let operation = field(None)?;
    let key = field(None)?;
    let _request = field(Some(*b"\"\""))?;
    let status = field(None)?;
    let _error = field(None)?;
    let sent = field(None)?;
    let size = field(None)?;
    // Ceph's gateway has no total time, and the request's in the turn-around time that follows.
    let mut time_ms = || latency::milliseconds(field(None).ok()?, Some(TimeUnit::Milliseconds));
    let latency_ms = time_ms().or_else(time_ms);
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
    context.http.interpret(&Exchange {
        time_ns,
        status,
        action: Some(action(operation)),
        bucket: &http::decoded(bucket),
        key: &http::decoded(key),
        object_bytes: integer(size),
        sent_bytes: integer(sent),
        latency_ms,
        ..Exchange::default()
    })
}
