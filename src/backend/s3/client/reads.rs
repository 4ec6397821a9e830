//! Reading an object, and checking its length and its bytes as they come.

use std::time::Instant;

use http::{Method, StatusCode};

use super::Client;
use super::error::Error;
use super::mark::{MARK_HEADER, ObjectMark};
use super::payload::Contents;
use super::reply::Reply;
use super::request::S3Request;
use crate::coding::content::Content;
use crate::engine::Moved;
use crate::model::range::ByteRange;

/// What a read must bring.
#[derive(Clone, Copy)]
pub struct Expected {
    /// The content to compare with. With none, only the length is checked.
    pub content: Option<Content>,
    /// The object's length. With none, it must have the length that its mark records.
    pub object_bytes: Option<u64>,
    /// Whether the server keeps no marks. Otherwise an object without one is not what was written.
    pub may_lack_mark: bool,
    /// The range to read. With none, all of the object is read.
    pub range: Option<ByteRange>,
    /// Whether a cache may want the bytes. Otherwise each piece goes once it is checked.
    pub keeps_bytes: bool,
}

pub struct Received {
    pub first_byte_at: Instant,
    pub last_byte_at: Instant,
    pub moved: Moved,
    pub kept: Vec<u8>,
}

/// The whole object's length, as far as the answer's head tells it.
fn stated_bytes(reply: &Reply<'_>, range: Option<ByteRange>) -> Option<u64> {
    match range {
        Some(_) => reply
            .header("content-range")?
            .rsplit_once('/')?
            .1
            .parse()
            .ok(),
        None => reply.body_bytes(),
    }
}

impl Client {
    /// Each piece is checked as it comes, and the last after the clock has stopped.
    pub async fn get(
        &self,
        bucket: &str,
        key: &str,
        expected: Expected,
    ) -> Result<Received, Error> {
        let range = expected.range;
        let range_header = range.map(|range| format!("bytes={}-{}", range.offset, range.end() - 1));
        let mut call = S3Request::new(Method::GET, bucket, key);
        call.headers
            .extend(range_header.as_deref().map(|value| ("range", value)));
        let mut reply = match self.begin(&call, self.next_turn()).await {
            Err(error) if error.status() == Some(StatusCode::RANGE_NOT_SATISFIABLE) => {
                return Err(expected
                    .object_bytes
                    .map_or(Error::PastTheEnd, |_| Error::Corrupt));
            }
            reply => reply?,
        };
        let began_at = Instant::now();
        if range.is_some() && reply.status() != StatusCode::PARTIAL_CONTENT {
            return Err(Error::RangeIgnored);
        }
        let mark = reply.header(MARK_HEADER).map(ObjectMark::parse);
        let object_bytes = match expected.object_bytes {
            None if mark.is_none() && !expected.may_lack_mark => return Err(Error::Corrupt),
            None => mark.and_then(|mark| mark.bytes),
            known => known,
        };
        let offset = range.map_or(0, |range| range.offset);
        let end = range.map_or(u64::MAX, ByteRange::end);
        let wanted_bytes = object_bytes.map(|bytes| bytes.min(end).saturating_sub(offset));
        let differ = |found: Option<u64>, wanted: Option<u64>| {
            found
                .zip(wanted)
                .is_some_and(|(found, wanted)| found != wanted)
        };
        if differ(stated_bytes(&reply, range), object_bytes)
            || differ(reply.body_bytes(), wanted_bytes)
        {
            return Err(Error::Corrupt);
        }
        let is_zeros = mark.is_some_and(|mark| mark.is_zeros);
        let contents = expected.content.map(|content| {
            if is_zeros {
                Contents::Zeros
            } else {
                Contents::Seeded(content)
            }
        });

        let mut received = Received {
            first_byte_at: began_at,
            last_byte_at: began_at,
            moved: Moved {
                bytes: 0,
                is_unchecked: object_bytes.is_none(),
            },
            kept: Vec::new(),
        };
        if expected.keeps_bytes {
            received.kept.reserve(wanted_bytes.unwrap_or(0) as usize);
        }
        while let Some(piece) = reply.next().await? {
            received.last_byte_at = Instant::now();
            if received.moved.bytes == 0 {
                received.first_byte_at = received.last_byte_at;
            }
            if contents
                .is_some_and(|contents| !contents.matches(offset + received.moved.bytes, &piece))
            {
                return Err(Error::Corrupt);
            }
            received.moved.bytes += piece.len() as u64;
            // An answer with no stated length might never end.
            if wanted_bytes.is_some_and(|wanted| received.moved.bytes > wanted) {
                return Err(Error::Corrupt);
            }
            if expected.keeps_bytes {
                received.kept.extend_from_slice(&piece);
            }
        }
        // An answer with no stated length ends with its connection, wherever that is cut.
        if differ(Some(received.moved.bytes), wanted_bytes) {
            return Err(Error::CutBody);
        }
        Ok(received)
    }

    /// Asks for the object's length, which must be this.
    pub async fn head(&self, bucket: &str, key: &str, object_bytes: u64) -> Result<(), Error> {
        let (reply, _) = self.ask(&S3Request::new(Method::HEAD, bucket, key)).await?;
        match reply
            .header("content-length")
            .and_then(|digits| digits.parse::<u64>().ok())
        {
            Some(bytes) if bytes == object_bytes => Ok(()),
            Some(_) => Err(Error::Corrupt),
            None => Err(Error::NotS3),
        }
    }
}
