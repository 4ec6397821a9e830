//! `aimed`: `live`'s choice among the replicas of an ordinary pool. A replica is to it what a chunk of a
//! code with k = 1 is, and Ceph does the writes.

use super::{ReadsKind, live};
use crate::strategy::Storage;

pub const KIND: ReadsKind = ReadsKind {
    name: "aimed",
    storage: Storage::Replicas,
    ..live::KIND
};
