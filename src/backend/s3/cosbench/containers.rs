//! A COSBench file's containers as buckets of the same names.
//!
//! Data outlives the run that prepared it. Content follows from the two names alone, so any later
//! run can check it.

use crate::backend::s3::client::Client;
use crate::backend::s3::client::error::Error;
use crate::backend::s3::client::objects::{Expected, Received};
use crate::backend::s3::client::payload::Filling;
use crate::backend::s3::leftovers::remove_bucket;
use crate::backend::s3::ownership::{BucketMark, COSBENCH};
use crate::experiment::cosbench::content_of;
use crate::load::cosbench::{Task, Verb};
use hashbrown::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[derive(Default)]
struct Known {
    ours: HashSet<String>,
    /// Held while a bucket is looked for, made or removed.
    turns: HashMap<String, Arc<tokio::sync::Mutex<()>>>,
}

pub struct Containers {
    /// For new buckets.
    target: Option<String>,
    known: Mutex<Known>,
}

pub enum Finished {
    Read(Received),
    /// With the bytes that it moved.
    Other(u64),
}

impl Containers {
    pub fn new(target: Option<String>, ours: impl IntoIterator<Item = String>) -> Self {
        let known = Known {
            ours: ours.into_iter().collect(),
            ..Known::default()
        };
        Self {
            target,
            known: known.into(),
        }
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn count(&self) -> usize {
        self.known().ours.len()
    }

    fn is_ours(&self, bucket: &str) -> bool {
        self.known().ours.contains(bucket)
    }

    /// Nothing is written to or deleted from a bucket before it is known to be ours.
    pub async fn perform(&self, client: &Client, task: &Task) -> Result<Finished, Error> {
        let bucket = &task.container;
        let is_there = self.is_ours(bucket) || Box::pin(self.find(client, task)).await?;
        match task.verb {
            Verb::Read => {
                let expected = Expected {
                    content: content_of(task),
                    object_bytes: None,
                    range: None,
                    keeps_bytes: false,
                };
                let received = client.get(bucket, &task.object, expected).await?;
                Ok(Finished::Read(received))
            }
            // As on RADOS, deleting what is not there succeeds.
            Verb::Delete | Verb::DeleteContainer if !is_there => Ok(Finished::Other(0)),
            // Their futures are large, and would be part of every read's.
            _ => Box::pin(self.change_or_list(client, task)).await,
        }
    }

    async fn change_or_list(&self, client: &Client, task: &Task) -> Result<Finished, Error> {
        let bucket = &task.container;
        match task.verb {
            Verb::Write => {
                let filling = if task.zeros {
                    Filling::Zeros
                } else {
                    Filling::Seeded(content_of(task))
                };
                client
                    .put(bucket, &task.object, filling, task.bytes)
                    .await?;
            }
            Verb::Delete => client.delete(bucket, &task.object).await?,
            Verb::List => drop(client.list(bucket, None).await?),
            Verb::DeleteContainer => self.remove(client, bucket).await?,
            Verb::CreateContainer | Verb::Read => {}
        }
        Ok(Finished::Other(task.bytes))
    }

    fn turn(&self, bucket: &str) -> Arc<tokio::sync::Mutex<()>> {
        self.known().turns.entry_ref(bucket).or_default().clone()
    }

    /// Returns whether the bucket is there, and fails if it is not ours. A write makes it too, for
    /// files that count on one that was made by hand.
    async fn find(&self, client: &Client, task: &Task) -> Result<bool, Error> {
        let bucket = &task.container;
        let turn = self.turn(bucket);
        let _turn = turn.lock().await;
        if self.is_ours(bucket) {
            return Ok(true);
        }
        let mark = BucketMark::read(client, bucket).await?;
        if mark.is_none_or(|mark| mark.owner != COSBENCH) {
            if matches!(task.verb, Verb::CreateContainer | Verb::Write) {
                let mark = BucketMark::new(bucket, COSBENCH);
                mark.create_bucket(client, self.target.as_deref()).await?;
            } else if client.has_bucket(bucket).await? {
                return Err(Error::ForeignBucket);
            } else {
                return Ok(false);
            }
        }
        self.known().ours.insert(bucket.clone());
        Ok(true)
    }

    async fn remove(&self, client: &Client, bucket: &str) -> Result<(), Error> {
        let turn = self.turn(bucket);
        let _turn = turn.lock().await;
        if !self.known().ours.remove(bucket) {
            return Ok(());
        }
        match remove_bucket(client, &BucketMark::new(bucket, COSBENCH)).await? {
            0 => Ok(()),
            _ => Err(Error::ForeignObjects),
        }
    }
}
