//! Making and listing buckets.

use super::error::Error;
use super::payload::Payload;
use super::request::S3Request;
use super::{Client, xml};
use http::{Method, StatusCode};

/// Up to 1000 names of a listing.
pub struct Page {
    pub names: Vec<String>,
    pub sizes: Vec<u64>,
    /// What asks for the next page, if there is one.
    pub next: Option<String>,
}

pub struct UnfinishedUpload {
    pub key: String,
    pub id: String,
}

impl Client {
    /// Lists those that the keys' user owns.
    pub async fn buckets(&self) -> Result<Vec<String>, Error> {
        let mut names = Vec::new();
        let mut next: Option<String> = None;
        loop {
            let mut call = S3Request::new(Method::GET, "", "");
            if let Some(token) = &next {
                call = call.with_query("continuation-token", token);
            }
            let answer = match self.ask(&call).await {
                Err(error) if error.code() == "NoSuchBucket" => Err(Error::HostTakenForBucket),
                outcome => outcome.map(|(_, answer)| answer),
            }?;
            let document = xml::parse(&answer, "ListAllMyBucketsResult")?;
            let buckets = xml::all(document.root(), "Bucket");
            names.extend(buckets.filter_map(|bucket| xml::text(bucket, "Name")));
            let token = xml::text(document.root(), "ContinuationToken");
            if token.is_none() || token == next {
                return Ok(names);
            }
            next = token;
        }
    }

    /// Fails if anyone has a bucket of this name.
    pub async fn require_absent(&self, bucket: &str) -> Result<(), Error> {
        match self.ask(&S3Request::new(Method::HEAD, bucket, "")).await {
            Ok(_) => Err(Error::ForeignBucket),
            Err(error) if error.is_not_found() => Ok(()),
            Err(error) if error.status() == Some(StatusCode::FORBIDDEN) => {
                Err(Error::OtherUsersBucket)
            }
            Err(error) => Err(error),
        }
    }

    /// Fails for one that exists, which a server would not if the user owns it.
    pub async fn create_bucket(&self, bucket: &str, target: Option<&str>) -> Result<(), Error> {
        self.require_absent(bucket).await?;
        // Ceph's form is ZONEGROUP:TARGET, where the first may be left out.
        let location = match target {
            Some(target) if !target.contains(':') => Some(format!(":{target}")),
            other => other.map(str::to_owned),
        };
        match self.create_at(bucket, location.as_deref()).await {
            // AWS wants to be told its region, and Ceph refuses any but its own.
            Err(error) if target.is_none() && error.code().contains("LocationConstraint") => {
                let region = &self.server.signer.region;
                self.create_at(bucket, Some(region)).await
            }
            outcome => outcome,
        }
    }

    async fn create_at(&self, bucket: &str, location: Option<&str>) -> Result<(), Error> {
        let mut call = S3Request::new(Method::PUT, bucket, "");
        if let Some(location) = location {
            let text = format!(
                "<CreateBucketConfiguration><LocationConstraint>{}</LocationConstraint>\
                 </CreateBucketConfiguration>",
                xml::escape(location)
            );
            call.payload = Payload::Text(text.into());
        }
        self.ask(&call).await.map(drop)
    }

    /// `token` is the `next` of the page before.
    pub async fn list(
        &self,
        bucket: &str,
        prefix: &str,
        token: Option<&str>,
    ) -> Result<Page, Error> {
        let mut call = S3Request::new(Method::GET, bucket, "").with_query("list-type", "2");
        if !prefix.is_empty() {
            call = call.with_query("prefix", prefix);
        }
        if let Some(token) = token {
            call = call.with_query("continuation-token", token);
        }
        let (_, answer) = self.ask(&call).await?;
        let document = xml::parse(&answer, "ListBucketResult")?;
        let root = document.root();
        let is_truncated = xml::text(root, "IsTruncated").as_deref() == Some("true");
        let next = xml::text(root, "NextContinuationToken");
        // It would never end.
        if is_truncated && next.as_deref() == token {
            return Err(Error::NotS3);
        }
        let object = |item| {
            Some((
                xml::text(item, "Key")?,
                xml::text(item, "Size")
                    .and_then(|digits| digits.parse().ok())
                    .unwrap_or(0),
            ))
        };
        let (names, sizes) = xml::all(root, "Contents").filter_map(object).unzip();
        Ok(Page {
            names,
            sizes,
            next: next.filter(|_| is_truncated),
        })
    }

    /// Whether it is there, and has no object.
    pub async fn is_empty(&self, bucket: &str) -> Result<bool, Error> {
        match self.list(bucket, "", None).await {
            Err(error) if error.is_not_found() => Ok(false),
            page => Ok(page?.names.is_empty()),
        }
    }

    /// Lists the first 1000.
    pub async fn unfinished_uploads(&self, bucket: &str) -> Result<Vec<UnfinishedUpload>, Error> {
        let call = S3Request::new(Method::GET, bucket, "").with_query("uploads", "");
        let (_, answer) = self.ask(&call).await?;
        let document = xml::parse(&answer, "ListMultipartUploadsResult")?;
        let mut uploads = Vec::new();
        for upload in xml::all(document.root(), "Upload") {
            uploads.push(UnfinishedUpload {
                key: xml::text(upload, "Key").ok_or(Error::NotS3)?,
                id: xml::text(upload, "UploadId").ok_or(Error::NotS3)?,
            });
        }
        Ok(uploads)
    }
}
