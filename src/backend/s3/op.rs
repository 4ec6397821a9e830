//! What the store hands to a sending thread: one operation, with all that it needs to know.

use std::sync::Arc;

use super::client::Client;
use super::client::error::Error;
use super::client::payload::Contents;
use super::client::reads::{Expected, Received};

pub enum Action {
    Read(Expected),
    Write(Contents, u64),
    /// It has the source's bucket and key, and its length.
    Copy(Arc<str>, String, u64),
    Head(u64),
    Delete,
    /// The request's key is the prefix.
    List,
    CreateBucket,
    DeleteBucket,
}

pub struct S3Op {
    pub bucket: Arc<str>,
    pub key: String,
    pub action: Action,
}

/// How an operation ended well.
pub enum Finished {
    Read(Received),
    /// It has the bytes that were written.
    Other(u64),
}

impl S3Op {
    /// Making and removing buckets is left to [`super::containers::Containers`].
    pub async fn send(&self, client: &Client) -> Result<Finished, Error> {
        let Self {
            bucket,
            key,
            action,
        } = self;
        match action {
            Action::Read(expected) => client.get(bucket, key, *expected).await.map(Finished::Read),
            // Their futures are large, and would be part of every read's.
            _ => Box::pin(self.send_other(client)).await.map(Finished::Other),
        }
    }

    async fn send_other(&self, client: &Client) -> Result<u64, Error> {
        let Self {
            bucket,
            key,
            action,
        } = self;
        match *action {
            Action::Write(contents, bytes) => client
                .put(bucket, key, contents, bytes)
                .await
                .map(|()| bytes),
            Action::Copy(ref from_bucket, ref from_key, bytes) => client
                .copy(from_bucket, from_key, bucket, key)
                .await
                .map(|()| bytes),
            Action::Head(bytes) => client.head(bucket, key, bytes).await.map(|()| 0),
            Action::Delete => client.delete(bucket, key).await.map(|()| 0),
            Action::List => client.list(bucket, key, None).await.map(|_| 0),
            Action::Read(_) | Action::CreateBucket | Action::DeleteBucket => Ok(0),
        }
    }
}
