//! Reading, writing and deleting objects.

use super::error::Error;
use super::payload::{Filling, Payload};
use super::request::S3Request;
use super::{Client, xml};
use crate::coding::content::Content;
use crate::model::range::ByteRange;
use futures_util::{StreamExt, TryStreamExt, stream};
use http::{Method, StatusCode};
use std::ops::Range;
use std::time::Instant;

/// Every object that sprout writes has this header. It marks the object as ours, and says how to
/// check it.
pub const MARK_HEADER: &str = "x-amz-meta-sprout";
const SEEDED: &str = "seeded";
const ZEROS: &str = "zeros";

/// S3's own limit.
const MAX_PARTS: u64 = 10_000;
const PARTS_AT_ONCE: usize = 4;

/// What a read must bring.
#[derive(Clone, Copy)]
pub struct Expected {
    pub content: Content,
    /// None where it is not known.
    pub object_bytes: Option<u64>,
    /// None for all of the object.
    pub range: Option<ByteRange>,
    /// Whether a cache may want the bytes. Otherwise each piece goes once it is checked.
    pub keeps_bytes: bool,
}

pub struct Received {
    pub first_byte_at: Instant,
    pub last_byte_at: Instant,
    pub bytes: u64,
    pub kept: Vec<u8>,
}

fn mark_of(filling: Filling) -> &'static str {
    match filling {
        Filling::Seeded(_) => SEEDED,
        Filling::Zeros => ZEROS,
    }
}

/// Those of an object that is larger than `part_bytes`. They grow where there would be too many.
fn parts(object_bytes: u64, part_bytes: u64) -> impl Iterator<Item = Range<u64>> {
    let part_bytes = part_bytes.max(object_bytes.div_ceil(MAX_PARTS));
    (0..object_bytes.div_ceil(part_bytes))
        .map(move |part| part * part_bytes..object_bytes.min((part + 1) * part_bytes))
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
        call.header = range_header.as_deref().map(|value| ("range", value));
        let mut reply = self.begin(&call, self.next_turn()).await?;
        let began_at = Instant::now();
        if range.is_some() && reply.status() != StatusCode::PARTIAL_CONTENT {
            return Err(Error::RangeIgnored);
        }
        let wanted_bytes = range.map(ByteRange::bytes).or(expected.object_bytes);
        let differs = |bytes: u64| wanted_bytes.is_some_and(|wanted| wanted != bytes);
        if reply.body_bytes().is_some_and(differs) {
            return Err(Error::Corrupt);
        }
        let filling = match reply.header(MARK_HEADER) {
            Some(ZEROS) => Filling::Zeros,
            _ => Filling::Seeded(expected.content),
        };
        let mut received = Received {
            first_byte_at: began_at,
            last_byte_at: began_at,
            bytes: 0,
            kept: Vec::new(),
        };
        if expected.keeps_bytes {
            received.kept.reserve(wanted_bytes.unwrap_or(0) as usize);
        }
        let offset = range.map_or(0, |range| range.offset);
        while let Some(piece) = reply.next().await? {
            received.last_byte_at = Instant::now();
            if received.bytes == 0 {
                received.first_byte_at = received.last_byte_at;
            }
            if !filling.matches(offset + received.bytes, &piece) {
                return Err(Error::Corrupt);
            }
            received.bytes += piece.len() as u64;
            if expected.keeps_bytes {
                received.kept.extend_from_slice(&piece);
            }
        }
        // An answer with no stated length ends with its connection, wherever that is cut.
        if differs(received.bytes) {
            return Err(Error::CutBody);
        }
        Ok(received)
    }

    /// In parts, if it is larger than `s3.part_size`.
    pub async fn put(
        &self,
        bucket: &str,
        key: &str,
        filling: Filling,
        bytes: u64,
    ) -> Result<(), Error> {
        if bytes > self.server.settings.part_size.0 {
            return Box::pin(self.put_in_parts(bucket, key, filling, bytes)).await;
        }
        let call = S3Request::new(Method::PUT, bucket, key)
            .with_header(MARK_HEADER, mark_of(filling))
            .with_payload(Payload::Object(filling, 0..bytes));
        self.ask(&call).await.map(drop)
    }

    async fn put_in_parts(
        &self,
        bucket: &str,
        key: &str,
        filling: Filling,
        bytes: u64,
    ) -> Result<(), Error> {
        let start = S3Request::new(Method::POST, bucket, key)
            .with_query("uploads", "")
            .with_header(MARK_HEADER, mark_of(filling));
        let (_, answer) = self.ask(&start).await?;
        let started = xml::parse(&answer, "InitiateMultipartUploadResult")?;
        let id = xml::text(started.root(), "UploadId").ok_or(Error::NotS3)?;
        let upload = Upload {
            client: self,
            bucket,
            key,
            id: &id,
        };
        let outcome = upload.finish(filling, bytes).await;
        if outcome.is_err() {
            // If this fails too, the upload goes with its bucket.
            let _ = self.abort_upload(bucket, key, &id).await;
        }
        outcome
    }

    pub async fn abort_upload(&self, bucket: &str, key: &str, id: &str) -> Result<(), Error> {
        let call = S3Request::new(Method::DELETE, bucket, key).with_query("uploadId", id);
        self.remove(&call).await
    }

    /// With no key, it is the bucket that goes.
    pub async fn delete(&self, bucket: &str, key: &str) -> Result<(), Error> {
        self.remove(&S3Request::new(Method::DELETE, bucket, key))
            .await
    }

    /// What is not there is as good as removed.
    async fn remove(&self, call: &S3Request<'_>) -> Result<(), Error> {
        match self.ask(call).await {
            Err(error) if !error.is_not_found() => Err(error),
            _ => Ok(()),
        }
    }
}

/// A multipart upload that has begun.
struct Upload<'a> {
    client: &'a Client,
    bucket: &'a str,
    key: &'a str,
    id: &'a str,
}

impl Upload<'_> {
    async fn finish(&self, filling: Filling, bytes: u64) -> Result<(), Error> {
        let mut sending = Vec::new();
        for (number, stretch) in (1..).zip(parts(bytes, self.client.server.settings.part_size.0)) {
            sending.push(self.send_part(number, Payload::Object(filling, stretch)));
        }
        let listed: String = stream::iter(sending)
            .buffered(PARTS_AT_ONCE)
            .try_collect()
            .await?;
        let list = format!("<CompleteMultipartUpload>{listed}</CompleteMultipartUpload>");
        let call = S3Request::new(Method::POST, self.bucket, self.key)
            .with_query("uploadId", self.id)
            .with_payload(Payload::Text(list.into()));
        let (reply, answer) = self.client.ask(&call).await?;
        // This one call may fail after it has answered 200.
        match xml::error_code(&answer) {
            Some(code) => Err(reply.refusal(code)),
            None => xml::parse(&answer, "CompleteMultipartUploadResult").map(drop),
        }
    }

    /// Returns its entry in the list of parts.
    async fn send_part(&self, number: u32, payload: Payload) -> Result<String, Error> {
        let number = number.to_string();
        let call = S3Request::new(Method::PUT, self.bucket, self.key)
            .with_query("partNumber", &number)
            .with_query("uploadId", self.id)
            .with_payload(payload);
        let (reply, _) = self.client.ask(&call).await?;
        let tag = xml::escape(reply.header("etag").ok_or(Error::NotS3)?);
        Ok(format!(
            "<Part><PartNumber>{number}</PartNumber><ETag>{tag}</ETag></Part>"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    #[test]
    fn parts_cover_an_object_within_the_limits_of_s3() {
        let mut random = crate::model::seed::stream(1, "parts");
        for _ in 0..300 {
            let part_bytes = random.random_range(5 << 20..100 << 20);
            let bytes = part_bytes + (1 << random.random_range(0..43)) + random.random_range(0..9);
            let all: Vec<_> = parts(bytes, part_bytes).collect();
            assert!((2..=10_000).contains(&all.len()));
            assert_eq!((all[0].start, all[all.len() - 1].end), (0, bytes));
            for pair in all.windows(2) {
                assert!(pair[0].end == pair[1].start && !pair[1].is_empty());
                assert!(pair[0].end - pair[0].start >= part_bytes);
            }
        }
    }
}
