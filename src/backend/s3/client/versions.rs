//! All that a bucket holds, which with versioning is more than a listing of its objects shows.

use http::Method;

use super::error::Error;
use super::mark::MARK_HEADER;
use super::request::S3Request;
use super::{Client, xml};

/// An object, one version of an object, or a delete marker.
pub struct Version {
    pub key: String,
    /// With none, it is the object as it is now.
    pub id: Option<String>,
    pub is_delete_marker: bool,
}

impl Version {
    pub fn current(key: String) -> Self {
        Self {
            key,
            id: None,
            is_delete_marker: false,
        }
    }

    fn request<'a>(&'a self, method: Method, bucket: &'a str) -> S3Request<'a> {
        let call = S3Request::new(method, bucket, &self.key);
        match &self.id {
            Some(id) => call.with_query("versionId", id),
            None => call,
        }
    }
}

/// Where a listing goes on.
#[derive(Clone, Default, PartialEq)]
pub struct Cursor {
    /// It is a key in a listing of versions, and a token in one of objects.
    after: Option<String>,
    version_id: Option<String>,
}

pub struct VersionPage {
    /// The versions of one key come newest first.
    pub versions: Vec<Version>,
    pub next: Option<Cursor>,
}

impl Client {
    /// Whether versioning is on, or ever was. A server that will not tell is taken to have none.
    pub async fn has_versioning(&self, bucket: &str) -> Result<bool, Error> {
        let call = S3Request::new(Method::GET, bucket, "").with_query("versioning", "");
        match self.ask(&call).await {
            Ok((_, answer)) => Ok(xml::parse(&answer, "VersioningConfiguration")
                .is_ok_and(|document| xml::text(document.root(), "Status").is_some())),
            Err(error) if error.status().is_some() && !error.may_pass() => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Without versioning this lists the objects, which every server can.
    pub async fn list_versions(
        &self,
        bucket: &str,
        has_versioning: bool,
        from: &Cursor,
    ) -> Result<VersionPage, Error> {
        if !has_versioning {
            let page = self.list(bucket, "", from.after.as_deref()).await?;
            return Ok(VersionPage {
                versions: page.names.into_iter().map(Version::current).collect(),
                next: page.next.map(|token| Cursor {
                    after: Some(token),
                    version_id: None,
                }),
            });
        }
        let mut call = S3Request::new(Method::GET, bucket, "").with_query("versions", "");
        if let Some(key) = &from.after {
            call = call.with_query("key-marker", key);
        }
        if let Some(id) = &from.version_id {
            call = call.with_query("version-id-marker", id);
        }
        let (_, answer) = self.ask(&call).await?;
        let document = xml::parse(&answer, "ListVersionsResult")?;
        let root = document.root_element();
        let mut versions = Vec::new();
        for item in root.children() {
            if let name @ ("Version" | "DeleteMarker") = item.tag_name().name() {
                versions.push(Version {
                    key: xml::text(item, "Key").ok_or(Error::NotS3)?,
                    id: Some(xml::text(item, "VersionId").ok_or(Error::NotS3)?),
                    is_delete_marker: name == "DeleteMarker",
                });
            }
        }
        let is_truncated = xml::text(root, "IsTruncated").as_deref() == Some("true");
        let next = is_truncated.then(|| Cursor {
            after: xml::text(root, "NextKeyMarker"),
            version_id: xml::text(root, "NextVersionIdMarker"),
        });
        // It would never end.
        if next
            .as_ref()
            .is_some_and(|next| next == from || next.after.is_none())
        {
            return Err(Error::NotS3);
        }
        Ok(VersionPage { versions, next })
    }

    /// Whether it lacks the metadata that all of our objects have. One that is absent does not.
    pub async fn is_foreign(&self, bucket: &str, version: &Version) -> Result<bool, Error> {
        match self.ask(&version.request(Method::HEAD, bucket)).await {
            Ok((reply, _)) => Ok(reply.header(MARK_HEADER).is_none()),
            Err(error) if error.is_not_found() => Ok(false),
            Err(error) => Err(error),
        }
    }

    pub async fn delete_version(&self, bucket: &str, version: &Version) -> Result<(), Error> {
        self.remove(&version.request(Method::DELETE, bucket)).await
    }
}
