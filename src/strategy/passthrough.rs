//! `no-cache` and `ceph-tier`: every request goes to the (n,k) pool, and Ceph does the rest.

use super::{CacheChanges, PendingRead, Route, Strategy};
use crate::model::chunks::Place;
use crate::model::layout::ObjectId;
use crate::model::units::Seconds;

pub struct Passthrough;

impl Strategy for Passthrough {
    fn route(&mut self, _now: Seconds, _gathering: &mut PendingRead) -> Route {
        Route::Whole(Place::Pool(0))
    }

    fn invalidate(&mut self, object: ObjectId, _changes: &mut CacheChanges) -> Vec<Place> {
        self.places(object)
    }

    fn places(&self, _object: ObjectId) -> Vec<Place> {
        vec![Place::Pool(0)]
    }
}
