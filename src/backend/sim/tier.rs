//! A model of Ceph's cache tier: an exact LRU that uses its whole budget, with Ceph's rule for
//! promotion.
//!
//! The real agent evicts per placement group and only roughly by age, so the model flatters the
//! tier.

use crate::backend::job::TierSetup;
use crate::model::layout::{Layout, ObjectId};
use crate::model::profile::Tier;
use crate::model::units::Seconds;
use crate::strategy::cache::recency::Recency;

#[derive(PartialEq)]
pub enum Access {
    Hit,
    /// Read from the base pool on the client's behalf.
    Proxy,
    /// Proxied, and read a second time to be copied into the tier.
    Promote,
}

pub struct TierModel {
    pub settings: Tier,
    period_s: Seconds,
    budget_bytes: u64,
    pub used_bytes: u64,
    recency: Recency,
    /// For each object: the last hit-set period that saw it, and how many in a row did.
    seen: Vec<(i64, u32)>,
    pub hits: u64,
    pub reads: u64,
}

impl TierModel {
    pub fn new(setup: TierSetup, objects: usize) -> Self {
        Self {
            settings: setup.settings,
            period_s: setup.hit_set_period_s,
            budget_bytes: setup.budget_bytes,
            used_bytes: 0,
            recency: Recency::default(),
            seen: vec![(i64::MIN, 0); objects],
            hits: 0,
            reads: 0,
        }
    }

    pub fn read(&mut self, layout: &Layout, object: ObjectId, now: Seconds) -> Access {
        let period = (now / self.period_s).floor() as i64;
        let (last, run) = self.seen[object as usize];
        let recent = if last == period { run } else { 0 };
        self.seen[object as usize] = (
            period,
            if last == period - 1 {
                run + 1
            } else {
                recent.max(1)
            },
        );
        let hit = self.recency.touch(object);
        self.reads += u64::from(now >= 0.0);
        self.hits += u64::from(now >= 0.0 && hit);
        if hit {
            Access::Hit
        } else if recent >= self.settings.min_read_recency_for_promote
            && self.insert(layout, object)
        {
            Access::Promote
        } else {
            Access::Proxy
        }
    }

    /// False for an object larger than the tier.
    pub fn insert(&mut self, layout: &Layout, object: ObjectId) -> bool {
        let fits = layout.bytes(object) <= self.budget_bytes;
        if fits && !self.recency.touch(object) {
            self.used_bytes += layout.bytes(object);
            while self.used_bytes > self.budget_bytes
                && let Some(oldest) = self.recency.oldest()
            {
                self.recency.remove(oldest);
                self.used_bytes -= layout.bytes(oldest);
            }
            self.recency.insert(object);
        }
        fits
    }
}
