//! `no-cache` and `ceph-tier`: every request goes to one pool, and Ceph does the rest.

use super::{CacheChanges, Gathering, Route, Strategy};
use crate::model::chunks::Place;
use crate::model::layout::ObjectId;
use crate::model::units::Seconds;

pub struct Passthrough(pub Place);

impl Strategy for Passthrough {
    fn route(&mut self, _now: Seconds, _gathering: &mut Gathering) -> Route {
        Route::Whole(self.0)
    }

    fn invalidate(&mut self, object: ObjectId, _changes: &mut CacheChanges) -> Vec<Place> {
        self.places(object)
    }

    fn places(&self, _object: ObjectId) -> Vec<Place> {
        vec![self.0]
    }
}
