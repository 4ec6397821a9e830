//! IBM Cloud Object Store traces: `<ms> REST.GET.OBJECT <id> [size [first last]]`.

use super::{Format, Signature, by_line, is_understood};
use crate::load::trace::http::{self, Hashing};
use crate::load::trace::record::{Record, Skip};
use crate::load::trace::time::{integer, scaled};
use xxhash_rust::xxh3::xxh3_64;

pub const FORMAT: Format = Format {
    name: "ibm-cos",
    signature: Signature::Line(|line, _| is_understood(parser()(line, true))),
    hashing: Hashing::AsPair,
    read: |input, collector, _| by_line(input, collector, parser()),
};

fn parser() -> impl FnMut(&[u8], bool) -> Result<Record, Skip> {
    let mut id_length = 0;
    move |line, complete| {
        let mut fields = line
            .split(|&byte| byte == b' ' || byte == b'\t')
            .filter(|field| !field.is_empty());
        let (Some(time), Some(operation), Some(id)) = (fields.next(), fields.next(), fields.next())
        else {
            return Err(Skip::Malformed);
        };
        let (method, target) = operation
            .strip_prefix(b"REST.")
            .and_then(|rest| http::split_once(rest, b'.'))
            .ok_or(Skip::Malformed)?;
        let time_ns = scaled(time, 1_000_000).ok_or(Skip::BadTime)?;
        // A record may end after its id, so only the id's length shows that a last line was cut
        // inside it.
        if id.len() < std::mem::replace(&mut id_length, id.len()) && !complete {
            return Err(Skip::CutOff);
        }
        let size = fields
            .next()
            .map(|size| integer(size).ok_or(Skip::Malformed))
            .transpose()?;
        let range = match (fields.next().map(integer), fields.next()) {
            (None, _) | (Some(Some(0)), Some(b"-1")) => None,
            (Some(Some(first)), Some(last)) => {
                let length = integer(last)
                    .and_then(|last| last.checked_sub(first))
                    .ok_or(Skip::Malformed)?
                    + 1;
                (Some(length) < size).then_some((Some(first), length))
            }
            _ => return Err(Skip::Malformed),
        };
        if target != b"OBJECT" {
            return Err(Skip::NotAnObject);
        }
        let record = Record::new(time_ns, xxh3_64(id), http::operation(method)?, size);
        Ok(Record { range, ..record })
    }
}
