//! `s3-fifo`: new objects go through a small queue, and only those that are read again there reach
//! the main one. It is from Yang and others, "FIFO queues are all you need for cache eviction"
//! (SOSP 2023).

use super::by_policy::Policy;
use super::queue::Queue;
use super::{CacheKind, Content};
use crate::model::chunk_map::ObjectId;
use crate::model::op::Op;

pub const KIND: CacheKind = CacheKind {
    name: "s3-fifo",
    content: Content::Policy(|budget_bytes| Box::new(S3Fifo::new(budget_bytes))),
};

const SMALL_SHARE: f64 = 0.1;
const GHOST_SHARE: f64 = 0.9;
const HITS_FOR_MAIN: u8 = 2;
/// An object goes round the main queue at most this often without a new hit.
const MAX_ROUNDS: u8 = 3;

#[derive(Default)]
struct S3Fifo {
    budget_bytes: u64,
    small_bytes: u64,
    ghost_bytes: u64,
    small: Queue,
    main: Queue,
    /// Objects that lately left the small queue. It holds their names, and counts the bytes that
    /// they had.
    ghost: Queue,
    has_evicted: bool,
}

impl S3Fifo {
    fn new(budget_bytes: u64) -> Self {
        Self {
            budget_bytes,
            small_bytes: (budget_bytes as f64 * SMALL_SHARE) as u64,
            ghost_bytes: (budget_bytes as f64 * GHOST_SHARE) as u64,
            ..Self::default()
        }
    }

    /// None where every object in the small queue moved to the main one.
    fn evict(&mut self) -> Option<ObjectId> {
        self.has_evicted = true;
        let main_is_over = self.main.bytes() > self.budget_bytes - self.small_bytes;
        if main_is_over || self.small.is_empty() {
            self.evict_from_main()
        } else {
            self.evict_from_small()
        }
    }

    fn evict_from_small(&mut self) -> Option<ObjectId> {
        loop {
            let (object, entry) = self.small.pop_front()?;
            if entry.hits >= HITS_FOR_MAIN {
                self.main.push_back(object, entry.bytes, 0);
                continue;
            }
            self.ghost.push_back(object, entry.bytes, 0);
            while self.ghost.bytes() > self.ghost_bytes {
                self.ghost.pop_front();
            }
            return Some(object);
        }
    }

    fn evict_from_main(&mut self) -> Option<ObjectId> {
        loop {
            let (object, entry) = self.main.pop_front()?;
            if entry.hits == 0 {
                return Some(object);
            }
            self.main
                .push_back(object, entry.bytes, entry.hits.min(MAX_ROUNDS) - 1);
        }
    }
}

impl Policy for S3Fifo {
    fn look_up(&mut self, request: &Op) -> bool {
        self.small.count_hit(request.object) || self.main.count_hit(request.object)
    }

    fn admit(&mut self, object: ObjectId, bytes: u64, evicted: &mut Vec<ObjectId>) -> bool {
        if self.contains(object) || bytes > self.small_bytes {
            return false;
        }
        let was_a_ghost = self.ghost.remove(object);
        while self.used_bytes() + bytes > self.budget_bytes {
            evicted.extend(self.evict());
        }
        // Until the cache is first full, what the small queue cannot hold fills the main one.
        let is_filling = !self.has_evicted && self.small.bytes() >= self.small_bytes;
        let queue = if was_a_ghost || is_filling {
            &mut self.main
        } else {
            &mut self.small
        };
        queue.push_back(object, bytes, 0);
        true
    }

    fn remove(&mut self, object: ObjectId) -> bool {
        self.small.remove(object) || self.main.remove(object)
    }

    fn largest_object(&self, _budget_bytes: u64) -> u64 {
        self.small_bytes
    }

    fn contains(&self, object: ObjectId) -> bool {
        self.small.contains(object) || self.main.contains(object)
    }

    fn used_bytes(&self) -> u64 {
        self.small.bytes() + self.main.bytes()
    }
}
