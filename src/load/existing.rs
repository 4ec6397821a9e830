//! Objects that sprout did not make, as a workload. They are only ever read.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::spec::Spec;
use super::{MAX_OBJECT_BYTES, Workload};
use crate::error::{excerpt, require};
use crate::model::chunk_map::MAX_OBJECTS;
use crate::model::remark::Note;
use crate::model::units::Bytes;

const DEFAULT_LIMIT: usize = 100_000;

/// A campaign's `workload.existing` table.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Existing {
    pub bucket: Option<String>,
    pub pool: Option<String>,
    /// The namespace within the pool.
    pub namespace: String,
    pub prefix: String,
    limit: Option<usize>,
}

#[derive(Clone, Debug, Hash)]
pub struct ExistingObject {
    pub name: String,
    /// The locator key, which few RADOS objects have.
    pub locator: String,
    pub bytes: u64,
}

/// The objects that were found, which the workload numbers in this order.
pub struct Listing {
    pub place: Existing,
    pub objects: Vec<ExistingObject>,
}

impl Existing {
    /// The listing ends after so many objects.
    pub fn limit(&self) -> usize {
        self.limit.unwrap_or(DEFAULT_LIMIT)
    }

    /// Such as ``the bucket `photos` under `2025/` ``.
    pub fn describe(&self) -> String {
        let mut text = match (&self.bucket, &self.pool) {
            (Some(bucket), _) => format!("the bucket `{}`", excerpt(bucket)),
            (None, pool) => format!(
                "the pool `{}`",
                excerpt(pool.as_deref().unwrap_or_default())
            ),
        };
        if !self.namespace.is_empty() {
            text += &format!(" in the namespace `{}`", excerpt(&self.namespace));
        }
        if !self.prefix.is_empty() {
            text += &format!(" under `{}`", excerpt(&self.prefix));
        }
        text
    }

    pub fn validate(&self) -> Result<()> {
        let names: Vec<&String> = self.bucket.iter().chain(&self.pool).collect();
        require!(
            names.len() == 1 && !names[0].is_empty(),
            "workload.existing: name a `bucket` or a `pool`, and only one of them"
        );
        require!(
            self.pool.is_some() || self.namespace.is_empty(),
            "workload.existing.namespace is for a pool; narrow a bucket with `prefix`"
        );
        require!(
            (1..=MAX_OBJECTS).contains(&self.limit()),
            "workload.existing.limit: choose from 1 to {MAX_OBJECTS}"
        );
        Ok(())
    }
}

/// The workload that the table states, on the objects that the backend has listed.
pub fn build(spec: &Spec, place: &Existing, mut objects: Vec<ExistingObject>) -> Result<Workload> {
    let listed = objects.len();
    objects.retain(|object| object.bytes <= MAX_OBJECT_BYTES);
    require!(
        !objects.is_empty(),
        "workload.existing: {} has no object to read; check the name and the prefix",
        place.describe()
    );
    let mut workload = super::build(
        &Spec {
            existing: None,
            objects: Some(objects.len() as u64),
            ..spec.clone()
        },
        &mut Default::default(),
    )?;
    workload.sizes = objects.iter().map(|object| object.bytes).collect();
    let more = if listed == place.limit() {
        ", where workload.existing.limit ended the listing"
    } else {
        ""
    };
    let source = format!(
        "The workload reads {} objects of {}{more}.",
        objects.len(),
        place.describe()
    );
    workload.notes.insert(0, Note::Source.saying(source));
    if listed > objects.len() {
        workload.notes.push(Note::LeftOut.saying(format!(
            "{} objects of over {} are left out.",
            listed - objects.len(),
            Bytes(MAX_OBJECT_BYTES)
        )));
    }
    workload.notes.push(Note::UncheckedContent.saying(
        "sprout did not write these objects, so it checks each read's length and cannot check its content."
    ));
    workload.existing = Some(
        Listing {
            place: place.clone(),
            objects,
        }
        .into(),
    );
    Ok(workload)
}
