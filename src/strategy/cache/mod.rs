//! What is cached, in client memory or in a pool. Each cache is a file with a `KIND`, and an entry in [`ALL`].

mod belady;
mod by_plan;
pub mod by_policy;
pub(super) mod chunk_cache;
pub(super) mod coded;
pub(super) mod exact;
mod gdsf;
pub mod lru;
pub(super) mod none;
mod queue;
mod ranked;
pub mod recency;
mod s3_fifo;
pub mod shared;
mod whole;

pub(super) use by_plan::SpareRoom;

use std::sync::Arc;

use self::by_plan::{ByPlan, PlannedContent};
use self::by_policy::{ByPolicy, NewPolicy};
use self::shared::SharedCache;
use super::{CacheChanges, CacheLocation, Held, StrategySetup};
use crate::model::chunk_map::ObjectId;
use crate::model::op::Op;
use crate::optimizer::{Assignment, Caching};

pub const ALL: &[CacheKind] = &[
    none::KIND,
    lru::KIND,
    s3_fifo::KIND,
    gdsf::KIND,
    belady::KIND,
    whole::KIND,
    exact::KIND,
    coded::KIND,
    shared::WHOLE,
    shared::EXACT,
    shared::CODED,
];

/// The caches that an eviction policy fills.
pub fn policies() -> impl Iterator<Item = &'static CacheKind> {
    ALL.iter().filter(|kind| kind.policy().is_some())
}

#[derive(Debug)]
pub struct CacheKind {
    pub name: &'static str,
    content: Content,
}

/// What decides a cache's content.
#[derive(Debug)]
enum Content {
    Nothing,
    /// Whole objects, by an eviction policy.
    Policy(NewPolicy),
    /// The same by one that is told when each object is read next.
    Oracle(NewPolicy),
    Plan(PlannedContent),
    /// The same in a pool that all clients share.
    SharedPlan(PlannedContent),
}

pub trait Cache {
    /// A read arrives. Returns what the cache has of its object.
    fn look_up(&mut self, request: &Op) -> Held;

    /// The object was read and its bytes are at hand, so caching it costs no traffic.
    fn offer(&mut self, object: ObjectId, changes: &mut CacheChanges);

    /// Whether it would hold more of the object than it does, given its bytes.
    fn wants(&self, _object: ObjectId) -> bool {
        false
    }

    fn evict(&mut self, object: ObjectId, changes: &mut CacheChanges);

    fn adopt(&mut self, _plan: &Arc<Assignment>) {}

    /// The paper's d for this object, right now.
    fn cached_chunks(&self, object: ObjectId) -> usize;

    /// None where there is no cache.
    fn used_bytes(&self) -> Option<u64>;

    /// Itself, if it is in a pool that all clients share.
    fn shared(&mut self) -> Option<&mut SharedCache> {
        None
    }
}

impl CacheKind {
    pub fn policy(&self) -> Option<NewPolicy> {
        match self.content {
            Content::Policy(new_policy) | Content::Oracle(new_policy) => Some(new_policy),
            Content::Nothing | Content::Plan(_) | Content::SharedPlan(_) => None,
        }
    }

    pub fn knows_future(&self) -> bool {
        matches!(self.content, Content::Oracle(_))
    }

    pub(super) fn location(&self) -> Option<CacheLocation> {
        match self.content {
            Content::Nothing => None,
            Content::SharedPlan(_) => Some(CacheLocation::SharedPool),
            Content::Policy(_) | Content::Oracle(_) | Content::Plan(_) => {
                Some(CacheLocation::ClientMemory)
            }
        }
    }

    /// What a plan may put in it, if a plan fills it.
    pub(super) fn planned_caching(&self) -> Option<Caching> {
        match self.content {
            Content::Plan(content) | Content::SharedPlan(content) => Some(content.caching),
            Content::Nothing | Content::Policy(_) | Content::Oracle(_) => None,
        }
    }

    pub(super) fn build(&self, setup: &StrategySetup, spare_room: SpareRoom) -> Box<dyn Cache> {
        match self.content {
            Content::Nothing => Box::new(none::NoCache),
            Content::Policy(new_policy) | Content::Oracle(new_policy) => {
                Box::new(ByPolicy::new(new_policy, setup))
            }
            Content::Plan(content) => Box::new(ByPlan::new(content, setup, spare_room)),
            Content::SharedPlan(content) => Box::new(SharedCache::new(content, setup)),
        }
    }
}

impl PartialEq for CacheKind {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}
