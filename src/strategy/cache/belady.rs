//! `belady`: the object that will be read again last leaves first.
//!
//! It knows the future, so it is a reference and no rival. It is no bound either: it admits every
//! object that it reads, and takes no account of sizes.

use std::cmp::Reverse;

use super::by_policy::Policy;
use super::ranked::Ranked;
use super::{CacheKind, Content};
use crate::model::chunk_map::ObjectId;
use crate::model::op::Op;

pub const KIND: CacheKind = CacheKind {
    name: "belady",
    content: Content::Oracle(|budget_bytes| Box::new(Belady::new(budget_bytes))),
};

const NEVER: u64 = u64::MAX;

struct Belady {
    budget_bytes: u64,
    objects: Ranked<Reverse<u64>>,
    /// For each object that was read, cached or not: a miss is admitted only when it ends.
    next_reads: Vec<u64>,
}

impl Belady {
    fn new(budget_bytes: u64) -> Self {
        Self {
            budget_bytes,
            objects: Ranked::new(),
            next_reads: Vec::new(),
        }
    }

    fn insert(&mut self, object: ObjectId, bytes: u64) {
        let next_read = self.next_reads.get(object as usize).unwrap_or(&NEVER);
        self.objects.insert(object, bytes, Reverse(*next_read));
    }
}

impl Policy for Belady {
    fn look_up(&mut self, request: &Op) -> bool {
        let index = request.object as usize;
        if index >= self.next_reads.len() {
            self.next_reads.resize(index + 1, NEVER);
        }
        self.next_reads[index] = request.next_read.map_or(NEVER, u64::from);
        let Some(entry) = self.objects.remove(request.object) else {
            return false;
        };
        self.insert(request.object, entry.bytes);
        true
    }

    fn admit(&mut self, object: ObjectId, bytes: u64, evicted: &mut Vec<ObjectId>) -> bool {
        if self.contains(object) || bytes > self.budget_bytes {
            return false;
        }
        while self.used_bytes() + bytes > self.budget_bytes
            && let Some((furthest, _)) = self.objects.pop_lowest()
        {
            evicted.push(furthest);
        }
        self.insert(object, bytes);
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
