//! Finding the buckets that runs have made, and removing those and nothing else.

use anyhow::{Context, Result, bail};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::admin::CONCURRENCY;
use super::client::Client;
use super::client::error::Error;
use super::client::versions::Version;
use super::ownership::{BucketMark, COSBENCH, run_of};
use super::pending::missing_marks;
use super::removal::{Tally, remove_bucket};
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
        let is_empty = client.is_empty(&bucket).await?;
        Ok::<_, Error>(is_empty.then(|| BucketMark::new(&bucket, run)))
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

    /// Finds those of all runs and files, whatever their names.
    pub async fn of_all(client: &Client) -> Result<Self> {
        let Self(mut marks) = Self::find(client, |_| true).await?;
        let mut unmarked = Vec::new();
        for lease in marks.iter().filter(|mark| mark.holder.is_some()) {
            let missing = missing_marks(client, &lease.bucket).await;
            unmarked.extend(missing.context("cannot look into a run's lease")?);
        }
        marks.extend(unmarked);
        Ok(Self(marks))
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
        let mut tally = Tally::aloud();
        for mark in &self.0 {
            let bucket = &mark.bucket;
            let foreign = remove_leftover(client, mark, &mut tally)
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

/// Does what [`remove_bucket`] does, and loses nothing that the bucket tells of other data.
async fn remove_leftover(
    client: &Client,
    mark: &BucketMark,
    tally: &mut Tally,
) -> Result<usize, Error> {
    if mark.holder.is_some() {
        for missing in missing_marks(client, &mark.bucket).await? {
            missing.write(client).await?;
        }
    } else if mark.owner == COSBENCH {
        // The new id tells a resumed run that its data is gone, even if the bucket stays. A full
        // quota may refuse the write, and must not keep the bucket from being emptied.
        let _ = BucketMark::new(&mark.bucket, COSBENCH).write(client).await;
    }
    remove_bucket(client, mark, tally).await
}

/// Deletes what cells have made in one of the run's own buckets.
pub async fn delete_new_objects(client: &Client, bucket: &str) -> Result<()> {
    let mut tally = Tally::aloud();
    let mut token = None;
    loop {
        interrupt::check()?;
        let page = client.list(bucket, NEW_PREFIX, token.as_deref()).await?;
        let new = page.names.iter().filter(|key| key.starts_with(NEW_PREFIX));
        let deletions = stream::iter(new).map(|key| client.delete(bucket, key));
        let mut deletions = deletions.buffer_unordered(CONCURRENCY);
        while deletions.try_next().await?.is_some() {
            interrupt::check()?;
            tally.add(bucket, 1);
        }
        token = page.next.clone();
        if token.is_none() {
            return Ok(());
        }
    }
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
        let ask = async |key: String| {
            let object = Version::current(key);
            Ok(client
                .is_foreign(bucket, &object)
                .await?
                .then_some(object.key))
        };
        let answers = stream::iter(page.names).map(ask).buffered(CONCURRENCY);
        let foreign: Result<Vec<Option<String>>, Error> = answers.try_collect().await;
        let first = foreign?.into_iter().flatten().next();
        if first.is_some() || page.next.is_none() {
            return Ok(first);
        }
        token = page.next;
    }
}
