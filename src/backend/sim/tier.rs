//! A model of Ceph's cache tier: an exact LRU that uses its whole budget, with Ceph's rule for
//! promotion.
//!
//! The real agent evicts per placement group and only roughly by age, so the model flatters the
//! tier.

use super::throttle::Throttle;
use crate::experiment::job::TierSetup;
use crate::experiment::profile::Tier;
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::seed::{self, Random};
use crate::model::units::Seconds;
use crate::strategy::cache::recency::Recency;
use rand::RngExt;

#[derive(Clone, Copy, PartialEq)]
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
    /// A throttle for each fast OSD, or none where promotion is not throttled.
    throttles: Vec<Throttle>,
    random: Random,
    pub hits: u64,
    pub reads: u64,
}

impl TierModel {
    pub fn new(setup: TierSetup, objects: usize, osds: usize, seed: u64) -> Self {
        let throttled_osds = if setup.is_stock { osds } else { 0 };
        Self {
            settings: setup.settings,
            period_s: setup.hit_set_period_s,
            budget_bytes: setup.budget_bytes,
            used_bytes: 0,
            recency: Recency::default(),
            seen: vec![(i64::MIN, 0); objects],
            throttles: vec![Throttle::default(); throttled_osds],
            random: seed::stream(seed, "promotion"),
            hits: 0,
            reads: 0,
        }
    }

    pub fn read(&mut self, chunk_map: &ChunkMap, object: ObjectId, now: Seconds) -> Access {
        // A cell starts in the middle of a period, and not with an empty hit set.
        let period = (now / self.period_s).round() as i64;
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
            && self.passes_throttle(chunk_map, object, now)
            && self.insert(chunk_map, object)
        {
            Access::Promote
        } else {
            Access::Proxy
        }
    }

    fn passes_throttle(&mut self, chunk_map: &ChunkMap, object: ObjectId, now: Seconds) -> bool {
        if self.throttles.is_empty() {
            return true;
        }
        let primary = seed::mix(object.into()) as usize % self.throttles.len();
        self.throttles[primary].allows(now, chunk_map.bytes(object), self.random.random())
    }

    /// Returns false for an object larger than the tier.
    pub fn insert(&mut self, chunk_map: &ChunkMap, object: ObjectId) -> bool {
        let fits = chunk_map.bytes(object) <= self.budget_bytes;
        if fits && !self.recency.touch(object) {
            self.used_bytes += chunk_map.bytes(object);
            while self.used_bytes > self.budget_bytes
                && let Some(oldest) = self.recency.oldest()
            {
                self.recency.remove(oldest);
                self.used_bytes -= chunk_map.bytes(oldest);
            }
            self.recency.insert(object);
        }
        fits
    }
}
