//! `lru`: the object that was read longest ago leaves first.

use super::by_policy::Policy;
use super::{CacheKind, Content};
use crate::model::layout::ObjectId;
use crate::workload::Request;
use foldhash::fast::FixedState;
use hashlink::LinkedHashMap;

pub const KIND: CacheKind = CacheKind {
    name: "lru",
    content: Content::Policy(|budget_bytes| {
        Box::new(Lru {
            budget_bytes,
            ..Lru::default()
        })
    }),
};

#[derive(Default)]
struct Lru {
    budget_bytes: u64,
    used_bytes: u64,
    /// The objects' sizes, from the least recently used on.
    sizes: LinkedHashMap<ObjectId, u64, FixedState>,
}

impl Policy for Lru {
    fn look_up(&mut self, request: &Request) -> bool {
        self.sizes.to_back(&request.object).is_some()
    }

    fn admit(&mut self, object: ObjectId, bytes: u64, evicted: &mut Vec<ObjectId>) -> bool {
        if self.sizes.to_back(&object).is_some() || bytes > self.budget_bytes {
            return false;
        }
        while self.used_bytes + bytes > self.budget_bytes
            && let Some((oldest, its_bytes)) = self.sizes.pop_front()
        {
            self.used_bytes -= its_bytes;
            evicted.push(oldest);
        }
        self.sizes.insert(object, bytes);
        self.used_bytes += bytes;
        true
    }

    fn remove(&mut self, object: ObjectId) -> bool {
        let removed = self.sizes.remove(&object);
        self.used_bytes -= removed.unwrap_or(0);
        removed.is_some()
    }

    fn contains(&self, object: ObjectId) -> bool {
        self.sizes.contains_key(&object)
    }

    fn used_bytes(&self) -> u64 {
        self.used_bytes
    }
}
