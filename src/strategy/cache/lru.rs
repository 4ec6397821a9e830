//! `lru`: the object that was read longest ago leaves first.

use super::by_policy::Policy;
use super::queue::Queue;
use super::{CacheKind, Content};
use crate::model::chunk_map::ObjectId;
use crate::model::op::Op;

pub const KIND: CacheKind = CacheKind {
    name: "lru",
    content: Content::Policy(empty),
};

pub fn empty(budget_bytes: u64) -> Box<dyn Policy> {
    Box::new(Lru {
        budget_bytes,
        ..Lru::default()
    })
}

#[derive(Default)]
struct Lru {
    budget_bytes: u64,
    /// From the least recently used on.
    queue: Queue,
}

impl Policy for Lru {
    fn look_up(&mut self, request: &Op) -> bool {
        self.queue.move_to_back(request.object)
    }

    fn admit(&mut self, object: ObjectId, bytes: u64, evicted: &mut Vec<ObjectId>) -> bool {
        if self.queue.move_to_back(object) || bytes > self.budget_bytes {
            return false;
        }
        while self.queue.bytes() + bytes > self.budget_bytes
            && let Some((oldest, _)) = self.queue.pop_front()
        {
            evicted.push(oldest);
        }
        self.queue.push_back(object, bytes, 0);
        true
    }

    fn remove(&mut self, object: ObjectId) -> bool {
        self.queue.remove(object)
    }

    fn contains(&self, object: ObjectId) -> bool {
        self.queue.contains(object)
    }

    fn used_bytes(&self) -> u64 {
        self.queue.bytes()
    }
}
