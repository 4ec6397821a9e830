//! The order of use, for caches that evict what was used longest ago.

use crate::model::chunk_map::ObjectId;

/// A set of objects in the order of their last use.
#[derive(Default)]
pub struct Recency(hashlink::LinkedHashSet<ObjectId, foldhash::fast::FixedState>);

impl Recency {
    pub fn contains(&self, object: ObjectId) -> bool {
        self.0.contains(&object)
    }

    /// Makes the object the most recent, if it is there.
    pub fn touch(&mut self, object: ObjectId) -> bool {
        self.0.to_back(&object)
    }

    pub fn insert(&mut self, object: ObjectId) {
        self.0.insert(object);
    }

    pub fn remove(&mut self, object: ObjectId) -> bool {
        self.0.remove(&object)
    }

    pub fn oldest(&self) -> Option<ObjectId> {
        self.0.front().copied()
    }
}
