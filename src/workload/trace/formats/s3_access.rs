//! S3 server access logs: owner, bucket, [time], ip, requester, id, operation, key, "request",
//! status, error, bytes sent, object size, and more, with `-` for what is missing.

use crate::model::seed;
use crate::workload::trace::http::{self, split_once};
use crate::workload::trace::time::{Dates, integer};
use crate::workload::trace::{Operation, Record, Skip};

pub fn parse(line: &[u8], dates: &mut Dates) -> Result<Record, Skip> {
    let mut rest = line;
    let mut until = |separator: u8| {
        let (field, after) = split_once(rest, separator).ok_or(Skip::Malformed)?;
        rest = after;
        Ok(field)
    };
    let (_owner, bucket, opening, time, _) =
        (until(b' ')?, until(b' ')?, until(b'[')?, until(b']')?, until(b' ')?);
    let (_ip, _requester, _id, operation, key) =
        (until(b' ')?, until(b' ')?, until(b' ')?, until(b' ')?, until(b' ')?);
    if !opening.is_empty() || !operation.contains(&b'.') {
        return Err(Skip::Malformed);
    }
    let request_end = if rest.starts_with(b"\"") {
        memchr::memchr_iter(b'"', rest).skip(1).find(|&at| rest.get(at + 1) == Some(&b' '))
    } else {
        Some(0)
    };
    let mut fields =
        request_end.and_then(|at| rest.get(at + 2..)).ok_or(Skip::Malformed)?.split(|&byte| byte == b' ');
    let (Some(status), Some(_error), Some(sent), Some(size)) =
        (fields.next(), fields.next(), fields.next(), fields.next())
    else {
        return Err(Skip::Malformed);
    };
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
    let status =
        integer(status).ok_or(if status == b"-" { Skip::OtherOperation } else { Skip::Malformed })?;
    http::check_status(status)?;
    let (operation, sent) = (operation?, integer(sent));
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
