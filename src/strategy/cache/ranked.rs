//! Objects in the order of a rank that a policy gives them, with their bytes counted.

use crate::model::chunk_map::ObjectId;
use hashbrown::HashMap;
use std::collections::BTreeSet;

#[derive(Clone, Copy)]
pub struct Entry<R> {
    pub bytes: u64,
    pub rank: R,
}

pub struct Ranked<R> {
    entries: HashMap<ObjectId, Entry<R>>,
    order: BTreeSet<(R, ObjectId)>,
    bytes: u64,
}

impl<R: Copy + Ord> Ranked<R> {
    pub fn new() -> Self {
        Self {
            entries: HashMap::new(),
            order: BTreeSet::new(),
            bytes: 0,
        }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn contains(&self, object: ObjectId) -> bool {
        self.entries.contains_key(&object)
    }

    /// The object must not be there.
    pub fn insert(&mut self, object: ObjectId, bytes: u64, rank: R) {
        self.entries.insert(object, Entry { bytes, rank });
        self.order.insert((rank, object));
        self.bytes += bytes;
    }

    pub fn remove(&mut self, object: ObjectId) -> Option<Entry<R>> {
        let entry = self.entries.remove(&object)?;
        self.order.remove(&(entry.rank, object));
        self.bytes -= entry.bytes;
        Some(entry)
    }

    pub fn pop_lowest(&mut self) -> Option<(ObjectId, Entry<R>)> {
        let &(_, object) = self.order.first()?;
        Some((object, self.remove(object)?))
    }
}
