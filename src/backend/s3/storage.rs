//! Whether a server really has a layout's placement target and storage class. One that it lacks
//! makes the layout [`Unfit`].

use anyhow::{Context, Result};
use http::StatusCode;

use super::client::Client;
use super::client::payload::Contents;
use super::ownership::BucketMark;
use super::removal::{Tally, remove_bucket};
use crate::error::{Unfit, bad_input, excerpt, require};
use crate::model::op::NEW_PREFIX;

/// It tries the marked bucket's name, and leaves no bucket. A server that takes any target would
/// give every layout the same storage, unnoticed.
pub async fn require_target(client: &Client, mark: &BucketMark, target: &str) -> Result<()> {
    let has = async |target: &str| match mark.create_bucket(client, Some(target)).await {
        Ok(()) => remove_bucket(client, mark, &mut Tally::silent())
            .await
            .map(|_| Ok(())),
        Err(error) if error.status().is_some() && !error.may_pass() => Ok(Err(error)),
        Err(error) => Err(error),
    };
    let context = "cannot learn which placement targets the server has";
    require!(
        has(&format!("sprout-absent-{:08x}", rand::random::<u32>()))
            .await
            .context(context)?
            .is_err(),
        "layouts: this server has no placement targets, and would store every layout alike; remove \
         `layouts`"
    );
    match has(target).await.context(context)? {
        Err(error) if error.code().contains("LocationConstraint") => {
            let reason = format!("the gateway has no placement target `{}`", excerpt(target));
            let error = bad_input!(
                "layouts: {reason}; `radosgw-admin zonegroup placement list` gives those that it \
                 has. With no `layouts` the default one is used"
            );
            Err(Unfit { reason, error }.into())
        }
        made => made.with_context(|| format!("cannot make the bucket {}", mark.bucket)),
    }
}

/// The client must write in this class. Some servers take any class and ignore it, so it is read
/// back.
pub async fn require_storage_class(client: &Client, bucket: &str, class: &str) -> Result<()> {
    let key = format!("{NEW_PREFIX}class");
    let reason = match client.put(bucket, &key, Contents::Zeros, 1).await {
        Err(error) if error.status() == Some(StatusCode::BAD_REQUEST) => {
            format!("the server refuses the storage class `{class}`")
        }
        written => {
            written.context("cannot write an object")?;
            let stored = client.storage_class_of(bucket, &key).await?;
            client.delete(bucket, &key).await?;
            if stored == class {
                return Ok(());
            }
            format!(
                "the server stores objects of the class `{class}` as `{}`",
                excerpt(&stored)
            )
        }
    };
    let error = bad_input!(
        "layouts: {reason}; on Ceph, `radosgw-admin zonegroup placement list` gives each target's classes"
    );
    Err(Unfit { reason, error }.into())
}
