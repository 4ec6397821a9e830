//! A profile's `[s3]` table: how the client talks to an S3 server.

use crate::error::require;
use crate::model::named::named_enum;
use crate::model::units::Bytes;
use anyhow::Result;
use serde::{Deserialize, Serialize};

named_enum! {
    /// Where a request names its bucket.
    Addressing {
        Path = "path",
        /// The bucket is part of the host's name.
        Virtual = "virtual",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct S3Profile {
    pub addressing: Addressing,
    /// The most connections from one client to each endpoint.
    pub connections: usize,
    /// A larger object is written as a multipart upload.
    pub part_size: Bytes,
}

impl Default for S3Profile {
    fn default() -> Self {
        Self {
            addressing: Addressing::Path,
            // As many requests as Ceph's gateway takes at once.
            connections: 1024,
            part_size: Bytes(64 << 20),
        }
    }
}

impl S3Profile {
    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub fn validate(&self) -> Result<()> {
        require!(
            (1..=16_384).contains(&self.connections),
            "s3.connections: choose from 1 to 16384"
        );
        require!(
            (5 << 20..=5 << 30).contains(&self.part_size.0),
            "s3.part_size: choose from 5MiB to 5GiB, which are the limits of S3"
        );
        Ok(())
    }
}
