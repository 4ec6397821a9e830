//! Emptying and removing one of our buckets. What others have put in it is never deleted.

use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};

use super::admin::CONCURRENCY;
use super::client::Client;
use super::client::error::Error;
use super::client::versions::{Cursor, Version, VersionPage};
use super::ownership::{BucketMark, MARK_KEY};
use crate::console::say;

const TELL_EVERY: Duration = Duration::from_secs(5);

/// Tells how a clean-up goes. S3 does not say beforehand how many objects there are.
pub struct Tally {
    deleted: u64,
    /// A silent tally has none.
    told_at: Option<Instant>,
}

impl Tally {
    pub fn aloud() -> Self {
        Self {
            deleted: 0,
            told_at: Some(Instant::now()),
        }
    }

    pub fn silent() -> Self {
        Self {
            deleted: 0,
            told_at: None,
        }
    }

    pub fn add(&mut self, bucket: &str, objects: u64) {
        self.deleted += objects;
        if self.told_at.is_some_and(|at| at.elapsed() >= TELL_EVERY) {
            self.told_at = Some(Instant::now());
            say!(
                "cleanup: {} objects are deleted so far, now in the bucket {bucket}",
                self.deleted
            );
        }
    }
}

/// Returns how many objects of others are in it. With any, it stays for them, and so do its
/// unfinished uploads and delete markers, since nothing tells whose those are.
pub async fn remove_bucket(
    client: &Client,
    mark: &BucketMark,
    tally: &mut Tally,
) -> Result<usize, Error> {
    let bucket = &mark.bucket;
    let mut emptying = Emptying {
        client,
        bucket,
        has_versioning: client.has_versioning(bucket).await?,
        tally,
    };
    let mut left = emptying.delete_all(Target::Objects).await?;
    if left.foreign > 0 {
        return Ok(left.foreign);
    }
    if left.has_delete_markers {
        left = emptying.delete_all(Target::DeleteMarkers).await?;
    }
    abort_uploads(client, bucket).await?;
    let deleted = async {
        // The newest goes last, so that the bucket is known as ours until then.
        for version in left.versions_of_mark.iter().rev() {
            client.delete_version(bucket, version).await?;
        }
        client.delete(bucket, "").await
    };
    let deleted = deleted.await;
    if deleted.is_err() {
        // So that it is found again.
        let _ = BucketMark::new(bucket, &mark.owner).write(client).await;
    }
    deleted.map(|()| 0)
}

#[derive(Clone, Copy, PartialEq)]
enum Target {
    Objects,
    DeleteMarkers,
}

/// What a pass through a bucket has left in it.
#[derive(Default)]
struct Left {
    foreign: usize,
    has_delete_markers: bool,
    versions_of_mark: Vec<Version>,
}

struct Emptying<'a> {
    client: &'a Client,
    bucket: &'a str,
    has_versioning: bool,
    tally: &'a mut Tally,
}

impl Emptying<'_> {
    async fn page(&self, from: &Cursor) -> Result<VersionPage, Error> {
        self.client
            .list_versions(self.bucket, self.has_versioning, from)
            .await
    }

    async fn delete_all(&mut self, target: Target) -> Result<Left, Error> {
        let mut left = Left::default();
        let mut next = Some(self.page(&Cursor::default()).await?);
        while let Some(page) = next.take() {
            // A listing of versions may not go on from one that has been deleted.
            if let Some(cursor) = &page.next {
                next = Some(self.page(cursor).await?);
            }
            let mut deletions = Vec::new();
            for version in page.versions {
                if version.key == MARK_KEY {
                    left.versions_of_mark.push(version);
                } else if version.is_delete_marker == (target == Target::DeleteMarkers) {
                    deletions.push(delete_if_ours(self.client, self.bucket, version));
                } else {
                    left.has_delete_markers |= version.is_delete_marker;
                }
            }
            let mut deletions = stream::iter(deletions).buffer_unordered(CONCURRENCY);
            while let Some(is_gone) = deletions.try_next().await? {
                left.foreign += usize::from(!is_gone);
                self.tally.add(self.bucket, is_gone.into());
            }
        }
        self.tally.add(self.bucket, 0);
        Ok(left)
    }
}

/// Returns whether it is gone.
async fn delete_if_ours(client: &Client, bucket: &str, version: Version) -> Result<bool, Error> {
    if !version.is_delete_marker && client.is_foreign(bucket, &version).await? {
        return Ok(false);
    }
    client.delete_version(bucket, &version).await?;
    Ok(true)
}

async fn abort_uploads(client: &Client, bucket: &str) -> Result<(), Error> {
    let mut first_before = None;
    loop {
        let uploads = client.unfinished_uploads(bucket).await?;
        let first = uploads.first().map(|upload| upload.id.clone());
        // A server may go on listing one that it no longer has.
        if first.is_none() || first == first_before {
            return Ok(());
        }
        for upload in &uploads {
            client.abort_upload(bucket, &upload.key, &upload.id).await?;
        }
        first_before = first;
    }
}
