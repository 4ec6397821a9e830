//! Notes of the COSBench buckets that a run is making or removing.
//!
//! Such a bucket has no mark for a moment, and its name does not show it to be ours. So the run's
//! lease has an empty object `pending-BUCKET` meanwhile, by which a run that is cut off there can be
//! resumed or cleaned up. This is a stored format.

use std::time::Duration;

use http::Method;

use super::client::error::Error;
use super::client::mark::{MARK_HEADER, ObjectMark};
use super::client::payload::Contents;
use super::client::request::S3Request;
use super::client::{Client, Purpose};
use super::ownership::{BucketMark, COSBENCH};

const KEY_PREFIX: &str = "pending-";
/// The server may still be making a bucket for a run that was cut off just now.
const SETTLING_TIME: Duration = Duration::from_secs(1);

/// Keeps a note in the lease's bucket while the change is made, and after one whose outcome is not
/// known. The sandbox's gateway has no lease, and needs no note.
pub async fn noting<T>(
    client: &Client,
    lease: Option<&str>,
    bucket: &str,
    change: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    let Some(lease) = lease else {
        return change.await;
    };
    let key = format!("{KEY_PREFIX}{bucket}");
    let mark = ObjectMark::text(Contents::Zeros, 0);
    let write = S3Request::new(Method::PUT, lease, &key).with_header(MARK_HEADER, &mark);
    client.ask_for(Purpose::SetUp, &write).await?;
    let outcome = change.await;
    if !outcome.as_ref().is_err_and(Error::may_pass) {
        // A note that stays goes with the lease.
        let delete = S3Request::new(Method::DELETE, lease, &key);
        let _ = client.ask_for(Purpose::SetUp, &delete).await;
    }
    outcome
}

/// The marks that are missing from the buckets which the lease has notes of. A bucket that is not
/// the user's, or is not empty, has not been left so by us.
pub async fn missing_marks(client: &Client, lease: &str) -> Result<Vec<BucketMark>, Error> {
    let mut noted = Vec::new();
    let mut token = None;
    loop {
        let page = match client.list(lease, KEY_PREFIX, token.as_deref()).await {
            Err(error) if error.is_not_found() => break,
            page => page?,
        };
        let keys = page.names.iter();
        noted.extend(keys.filter_map(|key| Some(key.strip_prefix(KEY_PREFIX)?.to_owned())));
        token = page.next;
        if token.is_none() {
            break;
        }
    }
    let mut marks = Vec::new();
    if noted.is_empty() {
        return Ok(marks);
    }
    tokio::time::sleep(SETTLING_TIME).await;
    for bucket in client.buckets().await? {
        if noted.contains(&bucket) && client.is_empty(&bucket).await? {
            marks.push(BucketMark::new(&bucket, COSBENCH));
        }
    }
    Ok(marks)
}
