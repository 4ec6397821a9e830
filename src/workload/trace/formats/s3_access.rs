//! S3 server access logs: owner, bucket, [time], ip, requester, id, operation, key, "request",
//! status, error, bytes sent, object size, and more, with `-` for what is missing.

use super::{Format, Signature, by_line, is_understood};
use crate::model::seed;
use crate::workload::trace::record::{Operation, Record, Skip};
use crate::workload::trace::time::{Dates, integer};
use crate::workload::trace::{http, scan};

pub const FORMAT: Format = Format {
    name: "s3-access",
    signature: Signature::Line(|line, dates| is_understood(parse(line, dates))),
    read: |input, collector, _, mut dates| {
        by_line(input, collector, |line, _| parse(line, &mut dates))
    },
};

fn parse(line: &[u8], dates: &mut Dates) -> Result<Record, Skip> {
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
    if !operation.contains(&b'.') {
        return Err(Skip::Malformed);
    }
    let time_ns = dates.parse(time).ok_or(Skip::BadTime)?;
    let operation = match operation {
        b"REST.GET.OBJECT" | b"WEBSITE.GET.OBJECT" | b"REST.COPY.OBJECT_GET" => Ok(Operation::Read),
        b"REST.PUT.OBJECT" | b"REST.POST.OBJECT" | b"REST.POST.UPLOAD" => Ok(Operation::Write),
        b"REST.HEAD.OBJECT" | b"WEBSITE.HEAD.OBJECT" => Ok(Operation::Head),
        b"REST.DELETE.OBJECT" | b"BATCH.DELETE.OBJECT" => Ok(Operation::Delete),
        b"REST.COPY.OBJECT" => Ok(Operation::Copy),
        _ => Err(Skip::NotAnObject),
    };
    // Lifecycle actions have no status.
    let status = integer(status).ok_or(if status == b"-" {
        Skip::OtherOperation
    } else {
        Skip::Malformed
    })?;
    http::check_status(status)?;
    let operation = operation?;
    let sent = integer(sent);
    let range = sent.filter(|_| status == 206).map(|length| (None, length));
    let size = integer(size).or(sent.filter(|_| operation == Operation::Read && range.is_none()));
    Ok(Record {
        time_ns,
        key: seed::combine(http::hash_decoded(bucket), http::hash_decoded(key)),
        operation,
        size,
        range,
    })
}
