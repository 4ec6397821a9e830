//! `ceph`: the whole object is asked of the (n,k) pool, and Ceph reads the shards that it chooses.

use super::{ReadPath, ReadsKind};
use crate::model::place::Place;
use crate::model::units::Seconds;
use crate::strategy::{PendingRead, Route, Storage};

pub const KIND: ReadsKind = ReadsKind {
    name: "ceph",
    storage: Storage::ErasurePool { fast_read: false },
    follows_plan: false,
    build: |_| Box::new(PoolReads),
};

struct PoolReads;

impl ReadPath for PoolReads {
    fn route(&mut self, _now: Seconds, _read: &mut PendingRead) -> Route {
        Route::Whole(Place::Pool(0))
    }
}
