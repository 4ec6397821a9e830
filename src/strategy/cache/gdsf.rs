//! `gdsf`: Greedy-Dual-Size-Frequency (Cherkasova, 1998). The object with the fewest reads for its
//! size leaves first, and old reads count for less as the cache turns over.

use super::by_policy::Policy;
use super::ranked::Ranked;
use super::{CacheKind, Content};
use crate::model::chunk_map::ObjectId;
use crate::model::op::Op;

pub const KIND: CacheKind = CacheKind {
    name: "gdsf",
    content: Content::Policy(|budget_bytes| Box::new(Gdsf::new(budget_bytes))),
};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// The bits of a positive float, which are in the order of its values.
    priority: u64,
    /// Of equal priorities, the one that was given first is lowest.
    turn: u64,
    /// Since it came into the cache.
    reads: u64,
}

struct Gdsf {
    budget_bytes: u64,
    objects: Ranked<Rank>,
    /// The priority of the last object evicted, which every new priority starts from.
    floor: f64,
    turns: u64,
}

impl Gdsf {
    fn new(budget_bytes: u64) -> Self {
        Self {
            budget_bytes,
            objects: Ranked::new(),
            floor: 0.0,
            turns: 0,
        }
    }

    fn insert(&mut self, object: ObjectId, bytes: u64, reads: u64) {
        let reads_per_megabyte = reads as f64 * 1e6 / bytes.max(1) as f64;
        self.turns += 1;
        let rank = Rank {
            priority: (self.floor + reads_per_megabyte).to_bits(),
            turn: self.turns,
            reads,
        };
        self.objects.insert(object, bytes, rank);
    }
}

impl Policy for Gdsf {
    fn look_up(&mut self, request: &Op) -> bool {
        let Some(entry) = self.objects.remove(request.object) else {
            return false;
        };
        self.insert(request.object, entry.bytes, entry.rank.reads + 1);
        true
    }

    fn admit(&mut self, object: ObjectId, bytes: u64, evicted: &mut Vec<ObjectId>) -> bool {
        if self.contains(object) || bytes > self.budget_bytes {
            return false;
        }
        while self.used_bytes() + bytes > self.budget_bytes
            && let Some((lowest, entry)) = self.objects.pop_lowest()
        {
            self.floor = f64::from_bits(entry.rank.priority);
            evicted.push(lowest);
        }
        self.insert(object, bytes, 1);
        true
    }

    fn remove(&mut self, object: ObjectId) -> bool {
        self.objects.remove(object).is_some()
    }

    fn contains(&self, object: ObjectId) -> bool {
        self.objects.contains(object)
    }

    fn used_bytes(&self) -> u64 {
        self.objects.bytes()
    }
}
