//! Writing, copying and deleting objects.

use std::ops::Range;

use futures_util::{StreamExt, TryStreamExt, stream};
use http::Method;

use super::error::Error;
use super::mark::{MARK_HEADER, ObjectMark};
use super::payload::{Contents, Payload};
use super::request::S3Request;
use super::{Client, xml};

const STORAGE_CLASS: &str = "x-amz-storage-class";
/// This is S3's own limit.
const MAX_PARTS: u64 = 10_000;
const PARTS_AT_ONCE: usize = 4;

/// The parts of an object that is larger than `part_bytes`. They grow where there would be too
/// many.
fn parts(object_bytes: u64, part_bytes: u64) -> impl Iterator<Item = Range<u64>> {
    let part_bytes = part_bytes.max(object_bytes.div_ceil(MAX_PARTS));
    (0..object_bytes.div_ceil(part_bytes))
        .map(move |part| part * part_bytes..object_bytes.min((part + 1) * part_bytes))
}

impl Client {
    fn in_storage_class<'a>(&'a self, mut call: S3Request<'a>) -> S3Request<'a> {
        call.headers.extend(
            self.storage_class
                .as_deref()
                .map(|class| (STORAGE_CLASS, class)),
        );
        call
    }

    /// The class that the server says an object has.
    pub async fn storage_class_of(&self, bucket: &str, key: &str) -> Result<String, Error> {
        let (reply, _) = self.ask(&S3Request::new(Method::HEAD, bucket, key)).await?;
        Ok(reply.header(STORAGE_CLASS).unwrap_or("STANDARD").to_owned())
    }

    /// The copy has the source's mark.
    pub async fn copy(
        &self,
        from_bucket: &str,
        from_key: &str,
        bucket: &str,
        key: &str,
    ) -> Result<(), Error> {
        let source = S3Request::new(Method::GET, from_bucket, from_key).path_and_query(false);
        let call =
            S3Request::new(Method::PUT, bucket, key).with_header("x-amz-copy-source", &source);
        self.confirm(&self.in_storage_class(call), "CopyObjectResult")
            .await
    }

    /// Sends a request that has succeeded only if its answer has this element.
    async fn confirm(&self, call: &S3Request<'_>, result_element: &str) -> Result<(), Error> {
        let (_, answer) = self.ask(call).await?;
        xml::parse(&answer, result_element).map(drop)
    }

    /// It is written in parts if it is larger than `s3.part_size`.
    pub async fn put(
        &self,
        bucket: &str,
        key: &str,
        contents: Contents,
        bytes: u64,
    ) -> Result<(), Error> {
        if bytes > self.server.settings.part_size.0 {
            return Box::pin(self.put_in_parts(bucket, key, contents, bytes)).await;
        }
        let mark = ObjectMark::text(contents, bytes);
        let call = S3Request::new(Method::PUT, bucket, key)
            .with_header(MARK_HEADER, &mark)
            .with_payload(Payload::Object(contents, 0..bytes));
        self.ask(&self.in_storage_class(call)).await.map(drop)
    }

    async fn put_in_parts(
        &self,
        bucket: &str,
        key: &str,
        contents: Contents,
        bytes: u64,
    ) -> Result<(), Error> {
        let mark = ObjectMark::text(contents, bytes);
        let start = S3Request::new(Method::POST, bucket, key)
            .with_query("uploads", "")
            .with_header(MARK_HEADER, &mark);
        let (_, answer) = self.ask(&self.in_storage_class(start)).await?;
        let started = xml::parse(&answer, "InitiateMultipartUploadResult")?;
        let id = xml::text(started.root(), "UploadId").ok_or(Error::NotS3)?;
        let upload = Upload {
            client: self,
            bucket,
            key,
            id: &id,
        };
        let outcome = upload.finish(contents, bytes).await;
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
    pub(super) async fn remove(&self, call: &S3Request<'_>) -> Result<(), Error> {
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
    async fn finish(&self, contents: Contents, bytes: u64) -> Result<(), Error> {
        let mut sending = Vec::new();
        for (number, stretch) in (1..).zip(parts(bytes, self.client.server.settings.part_size.0)) {
            sending.push(self.send_part(number, Payload::Object(contents, stretch)));
        }
        let listed: String = stream::iter(sending)
            .buffered(PARTS_AT_ONCE)
            .try_collect()
            .await?;
        let list = format!("<CompleteMultipartUpload>{listed}</CompleteMultipartUpload>");
        let call = S3Request::new(Method::POST, self.bucket, self.key)
            .with_query("uploadId", self.id)
            .with_payload(Payload::Text(list.into()));
        self.client
            .confirm(&call, "CompleteMultipartUploadResult")
            .await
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
