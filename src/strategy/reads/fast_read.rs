//! `fast-read`: as `ceph`, on a pool with `fast_read` set. The primary OSD asks all n shards, and
//! answers once k have arrived.

use super::{ReadsKind, ceph};
use crate::strategy::Storage;

pub const KIND: ReadsKind = ReadsKind {
    name: "fast-read",
    storage: Storage::ErasurePool { fast_read: true },
    ..ceph::KIND
};
