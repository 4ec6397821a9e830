//! Finding the buckets that runs have made, and removing those and nothing else.

use anyhow::{Context, Result, bail};
use futures_util::{StreamExt, TryStreamExt, stream};
use http::Method;

use super::admin::CONCURRENCY;
use super::client::Client;
use super::client::error::Error;
use super::client::mark::MARK_HEADER;
use super::client::request::S3Request;
use super::ownership::{BucketMark, MARK_KEY, run_of};
use crate::console::say;
use crate::interrupt;
use crate::model::op::NEW_PREFIX;

pub struct Leftovers(pub Vec<BucketMark>);

/// The marks of the buckets that are ours: with our mark, or with our name and nothing in them yet.
async fn marks_of(client: &Client, buckets: Vec<String>) -> Result<Vec<BucketMark>, Error> {
    let mark_of = async |bucket: String| {
        if let Some(mark) = BucketMark::read(client, &bucket).await? {
            return Ok(Some(mark));
        }
        let Some(run) = run_of(&bucket) else {
            return Ok(None);
        };
        match client.list(&bucket, "", None).await {
            Ok(page) => Ok(page.names.is_empty().then(|| BucketMark::new(&bucket, run))),
            Err(error) if error.is_not_found() => Ok(None),
            Err(error) => Err(error),
        }
    };
    let marks = stream::iter(buckets).map(mark_of).buffered(CONCURRENCY);
    let marks: Vec<Option<BucketMark>> = marks.try_collect().await?;
    Ok(marks.into_iter().flatten().collect())
}

impl Leftovers {
    /// It looks among the buckets whose names `may_be_ours`.
    pub async fn find(client: &Client, may_be_ours: impl Fn(&str) -> bool) -> Result<Self> {
        let mut buckets = client.buckets().await.context("cannot list the buckets")?;
        buckets.retain(|bucket| may_be_ours(bucket));
        let marks = marks_of(client, buckets).await;
        Ok(Self(marks.context("cannot read the buckets' marks")?))
    }

    pub async fn of_run(client: &Client, run: &str) -> Result<Self> {
        Self::find(client, |bucket| run_of(bucket) == Some(run)).await
    }

    pub fn describe(&self) -> Vec<String> {
        let line =
            |mark: &BucketMark| format!("bucket {}, with its unfinished uploads", mark.bucket);
        self.0.iter().map(line).collect()
    }

    pub fn live_run(&self) -> Option<String> {
        self.0.iter().find_map(BucketMark::live_run)
    }

    pub fn require_ended(&self) -> Result<()> {
        if let Some(run) = self.live_run() {
            bail!(
                "{run} is using this server; wait for it to end, or stop it. If it died there, its \
                 lease lapses within 5 minutes"
            );
        }
        Ok(())
    }

    /// Leases go last.
    pub async fn remove(mut self, client: &Client) -> Result<()> {
        self.0.sort_by_key(|mark| mark.holder.is_some());
        for mark in &self.0 {
            let bucket = &mark.bucket;
            let foreign = remove_bucket(client, mark)
                .await
                .with_context(|| format!("cannot remove the bucket {bucket}"))?;
            if foreign > 0 {
                say!(
                    "warning: the bucket {bucket} stays, since {foreign} of its objects are not \
                     sprout's; move those away, and run `sprout clean`"
                );
            }
        }
        Ok(())
    }
}

/// Returns how many objects of others are in it. With any, it stays for them, and so do its
/// unfinished uploads, since a listing does not tell whose they are.
pub async fn remove_bucket(client: &Client, mark: &BucketMark) -> Result<usize, Error> {
    let bucket = &mark.bucket;
    let foreign = delete_own_objects(client, bucket).await?;
    if foreign > 0 {
        return Ok(foreign);
    }
    abort_uploads(client, bucket).await?;
    client.delete(bucket, MARK_KEY).await?;
    let deleted = client.delete(bucket, "").await;
    if deleted.is_err() {
        // So that it is found again.
        let _ = BucketMark::new(bucket, &mark.owner).write(client).await;
    }
    deleted.map(|()| 0)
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

async fn delete_own_objects(client: &Client, bucket: &str) -> Result<usize, Error> {
    let mut foreign = 0;
    let mut token = None;
    loop {
        let page = client.list(bucket, "", token.as_deref()).await?;
        let mut deletions = Vec::new();
        for key in page.names.iter().filter(|key| *key != MARK_KEY) {
            deletions.push(delete_if_ours(client, bucket, key));
        }
        let mut deletions = stream::iter(deletions).buffer_unordered(CONCURRENCY);
        while let Some(is_gone) = deletions.try_next().await? {
            foreign += usize::from(!is_gone);
        }
        if page.next.is_none() {
            return Ok(foreign);
        }
        token = page.next.clone();
    }
}

/// Deletes what cells have made in one of the run's own buckets.
pub async fn delete_new_objects(client: &Client, bucket: &str) -> Result<()> {
    let mut token = None;
    loop {
        interrupt::check()?;
        let page = client.list(bucket, NEW_PREFIX, token.as_deref()).await?;
        let new = page.names.iter().filter(|key| key.starts_with(NEW_PREFIX));
        let deletions = stream::iter(new).map(|key| client.delete(bucket, key));
        deletions
            .buffer_unordered(CONCURRENCY)
            .try_collect::<()>()
            .await?;
        token = page.next;
        if token.is_none() {
            return Ok(());
        }
    }
}

/// An object that is absent is not foreign.
async fn is_foreign(client: &Client, bucket: &str, key: &str) -> Result<bool, Error> {
    match client.ask(&S3Request::new(Method::HEAD, bucket, key)).await {
        Ok((reply, _)) => Ok(reply.header(MARK_HEADER).is_none()),
        Err(error) if error.is_not_found() => Ok(false),
        Err(error) => Err(error),
    }
}

/// Returns whether it is gone.
async fn delete_if_ours(client: &Client, bucket: &str, key: &str) -> Result<bool, Error> {
    if is_foreign(client, bucket, key).await? {
        return Ok(false);
    }
    client.delete(bucket, key).await?;
    Ok(true)
}

/// Finds an object that another program has put in our bucket, among those whose key `matters`.
pub async fn find_foreign_object(
    client: &Client,
    bucket: &str,
    matters: impl Fn(&str) -> bool,
) -> Result<Option<String>, Error> {
    let mut token = None;
    loop {
        let mut page = client.list(bucket, "", token.as_deref()).await?;
        page.names.retain(|key| matters(key));
        let ask = async |key: String| Ok(is_foreign(client, bucket, &key).await?.then_some(key));
        let answers = stream::iter(page.names).map(ask).buffered(CONCURRENCY);
        let foreign: Result<Vec<Option<String>>, Error> = answers.try_collect().await;
        let first = foreign?.into_iter().flatten().next();
        if first.is_some() || page.next.is_none() {
            return Ok(first);
        }
        token = page.next;
    }
}
