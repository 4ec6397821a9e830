//! The writeback cache tier of one cell. Each cell gets a new one, so that none inherits another's
//! content.

use anyhow::Result;
use serde_json::{Value, json};

use super::check::Preflight;
use super::data::object_pools::ObjectPools;
use super::data::objects::Objects;
use super::pools::blueprint::set;
use super::pools::plan::{BASE_POOL, Role, pool_name};
use super::prepare::PreparedGroup;
use super::session::ClusterSession;
use super::{pools, warming};
use crate::ceph::cluster::{Cluster, is_forbidden};
use crate::ceph::ffi::ALL_NAMESPACES;
use crate::ceph::throttles::Throttles;
use crate::experiment::job::{Job, TierSetup};
use crate::load::Sequence;
use crate::model::place::Place;
use crate::model::remark::{Mark, Remark};

pub struct CacheTier {
    base_pool: String,
    cache_pool: String,
    setup: TierSetup,
    /// Reasons to doubt that it was as it should be.
    pub marks: Vec<Remark<Mark>>,
}

impl CacheTier {
    pub fn of(run: &str, job: &Job) -> Self {
        let code = job.point.campaign.profile.code;
        Self {
            base_pool: pool_name(run, BASE_POOL, code),
            cache_pool: pool_name(run, Role::TierCache, code),
            setup: job.tier(),
            marks: Vec::new(),
        }
    }

    /// These commands follow the loading of the base pool, so that the tier starts clean. It then
    /// promotes whatever is read, which fills it, until [`Self::policy_command`].
    pub fn attach_commands(&self) -> Vec<Value> {
        let base = &self.base_pool;
        let cache = &self.cache_pool;
        let tier = &self.setup.settings;
        // Eviction starts at `full_ratio` of the target, which is therefore put at the budget. 0
        // would be no limit.
        let target_bytes = ((self.setup.budget_bytes as f64 / tier.full_ratio) as u64).max(1);
        let stock_or = |tuned: u32| if self.setup.is_stock { 1 } else { tuned };
        vec![
            json!({ "prefix": "osd tier add", "pool": base, "tierpool": cache }),
            json!({ "prefix": "osd tier cache-mode", "pool": cache, "mode": "writeback" }),
            set(cache, "hit_set_type", "bloom"),
            set(cache, "hit_set_count", tier.hit_set_count),
            set(cache, "hit_set_period", self.setup.hit_set_period_s as u64),
            set(cache, "hit_set_search_last_n", stock_or(tier.hit_set_count)),
            set(cache, "hit_set_grade_decay_rate", 20),
            set(cache, "min_read_recency_for_promote", 0),
            set(cache, "min_write_recency_for_promote", stock_or(0)),
            set(cache, "cache_target_full_ratio", tier.full_ratio),
            set(cache, "target_max_bytes", target_bytes),
            json!({ "prefix": "osd tier set-overlay", "pool": base, "overlaypool": cache }),
        ]
    }

    pub fn policy_command(&self) -> Value {
        let recency = self.setup.settings.min_read_recency_for_promote;
        set(&self.cache_pool, "min_read_recency_for_promote", recency)
    }

    /// Lays the cache pool over the (n,k) pool. Returns Ceph's reason if it refuses.
    pub fn attach(&self, cluster: &Cluster) -> Result<Option<String>> {
        for command in self.attach_commands() {
            match cluster.mon(command) {
                Err(error) if is_forbidden(&error) => return Ok(Some(error.to_string())),
                outcome => outcome?,
            };
        }
        Ok(None)
    }

    /// Fills it with what it would hold after a long time, and then gives it its policy.
    pub fn fill(&mut self, prepared: &PreparedGroup<'_>, sequence: &Sequence) -> Result<()> {
        let session = prepared.session;
        let Preflight {
            survey, findings, ..
        } = &prepared.preflight;
        let osds = survey.fast.osds();
        let ask_for = |throttles: Throttles| {
            if findings.sets_throttles {
                session.set_throttles(throttles, &osds)
            } else {
                Ok(survey.has_throttles(throttles))
            }
        };
        let objects = &prepared.objects;
        objects.connections.catch_up()?;
        let is_unthrottled = ask_for(Throttles::Off)?;
        let throttled_osds = (!is_unthrottled).then_some(osds.len());
        let content = sequence.most_read(self.setup.budget_bytes);
        self.note_warming(warming::fill(objects, &content, throttled_osds)?);
        session.cluster.mon(self.policy_command())?;
        if self.setup.is_stock && !ask_for(Throttles::Stock)? {
            self.marks.push(
                Mark::TierThrottles
                    .saying("the throttles on tier promotion were not Ceph's defaults"),
            );
        } else if !self.setup.is_stock && !is_unthrottled {
            self.marks.push(
                Mark::TierThrottles
                    .saying("tier promotion was throttled, which handicaps this baseline"),
            );
        }
        objects.connections.catch_up()
    }

    /// Hit sets go by the clock, so the cell must follow at once.
    pub fn warm(&mut self, objects: &Objects, sequence: &Sequence) -> Result<()> {
        self.note_warming(warming::warm_hit_sets(objects, &self.setup, sequence)?);
        Ok(())
    }

    fn note_warming(&mut self, has_succeeded: bool) {
        if !has_succeeded {
            self.marks.push(
                Mark::TierCold.saying(
                    "reads failed while the tier was being warmed, so it may have been cold",
                ),
            );
        }
    }

    /// The logical bytes of the objects in the cache pool.
    pub fn fill_bytes(&self, cluster: &Cluster, objects: &ObjectPools) -> Result<u64> {
        let mut bytes = 0;
        cluster
            .pool(&self.cache_pool)?
            .list(ALL_NAMESPACES, |address| {
                bytes += objects.segment_length(address.name).unwrap_or(0);
                true
            })?;
        Ok(bytes)
    }

    /// Removes the tier and its pool.
    pub fn detach(&self, session: &ClusterSession, objects: &mut Objects) -> Result<()> {
        // What was written through the tier may never have reached the base pool.
        objects
            .versions
            .retain(|&(place, _), version| place != Place::Pool(0) || *version == 0);
        pools::remove(&session.cluster, &session.run, &self.cache_pool)?;
        objects.connections.catch_up()
    }
}
