//! Objects in an order, with their bytes counted.

use crate::model::chunk_map::ObjectId;
use foldhash::fast::FixedState;
use hashlink::LinkedHashMap;

#[derive(Clone, Copy)]
pub struct Entry {
    pub bytes: u64,
    /// For the policy's own use.
    pub hits: u8,
}

#[derive(Default)]
pub struct Queue {
    entries: LinkedHashMap<ObjectId, Entry, FixedState>,
    bytes: u64,
}

impl Queue {
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn contains(&self, object: ObjectId) -> bool {
        self.entries.contains_key(&object)
    }

    /// Returns whether it is there.
    pub fn count_hit(&mut self, object: ObjectId) -> bool {
        let Some(entry) = self.entries.get_mut(&object) else {
            return false;
        };
        entry.hits = entry.hits.saturating_add(1);
        true
    }

    /// Returns whether it is there.
    pub fn move_to_back(&mut self, object: ObjectId) -> bool {
        self.entries.to_back(&object).is_some()
    }

    /// The object must not be there.
    pub fn push_back(&mut self, object: ObjectId, bytes: u64, hits: u8) {
        self.entries.insert(object, Entry { bytes, hits });
        self.bytes += bytes;
    }

    pub fn pop_front(&mut self) -> Option<(ObjectId, Entry)> {
        let (object, entry) = self.entries.pop_front()?;
        self.bytes -= entry.bytes;
        Some((object, entry))
    }

    /// Returns whether it was there.
    pub fn remove(&mut self, object: ObjectId) -> bool {
        let Some(entry) = self.entries.remove(&object) else {
            return false;
        };
        self.bytes -= entry.bytes;
        true
    }
}
