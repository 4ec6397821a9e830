//! The pools that a run needs, and the commands that make them. Nothing here touches a cluster.

use super::plan::{BASE_POOL, OtherLayouts, PoolPlan, RequiredPools, Role, Scheme, plan_pool};
use crate::ceph::class::Class;
use crate::ceph::ownership::MARK;
use crate::ceph::survey::{DEFAULT_STRIPE_UNIT, Survey};
use crate::experiment::profile::Profile;
use crate::model::layout::Code;
use crate::model::place::Place;
use crate::results::testbed::PoolInfo;
use crate::strategy::StrategyName;
use serde_json::{Value, json};
use std::collections::BTreeMap;

const EC_OPTIMIZATIONS: &str = "allow_ec_optimizations";

#[derive(Clone, Debug)]
pub struct Blueprint {
    pub run: String,
    pub pools: Vec<PoolPlan>,
    pub strategies: Vec<StrategyName>,
    /// The strategies that lack a pool, each with the reason.
    skipped: Vec<(StrategyName, String)>,
    pub beside: OtherLayouts,
    has_partial_writes: bool,
    /// What a variant sets on its pools.
    settings: BTreeMap<String, String>,
    /// Whether the cluster would give a code another stripe unit than Ceph's usual one.
    has_other_stripe_unit: bool,
    profile: Profile,
}

impl Blueprint {
    pub fn new(run: &str, required: &RequiredPools, profile: &Profile, survey: &Survey) -> Self {
        let plan = |&role: &Role| plan_pool(run, role, required, profile, survey);
        let mut blueprint = Self {
            run: run.to_owned(),
            pools: required.pools.keys().map(plan).collect(),
            strategies: required.strategies.clone(),
            skipped: Vec::new(),
            beside: required.beside,
            has_partial_writes: required.has_partial_writes,
            settings: required.settings.clone(),
            // From Ceph 20 on, 0 stands for the usual one.
            has_other_stripe_unit: survey
                .setting(DEFAULT_STRIPE_UNIT)
                .is_some_and(|bytes| !["0", "4096"].contains(&bytes)),
            profile: profile.clone(),
        };
        if profile.pools.pg_count.is_none() {
            blueprint.fit_pg_limit(survey);
        }
        blueprint
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    pub fn has_fast_read(&self) -> bool {
        self.profile.pools.fast_read
    }

    pub fn is_optimized(&self) -> bool {
        self.profile.layout().is_optimized()
    }

    pub fn pg_shards(&self, fast: bool) -> u64 {
        self.pools
            .iter()
            .filter(|pool| pool.fast == fast)
            .map(PoolPlan::pg_shards)
            .sum()
    }

    pub fn raw_bytes(&self, fast: bool) -> u64 {
        self.pools
            .iter()
            .filter(|pool| pool.fast == fast)
            .map(|pool| pool.raw_bytes)
            .fold(0, u64::saturating_add)
    }

    /// Each layout gets an equal share.
    pub fn room_for_pg_shards(&self, class: &Class, survey: &Survey) -> u64 {
        let limit = survey.max_pgs_per_osd() * class.members.len() as u64;
        limit.saturating_sub(class.pg_shards) / (self.beside.count as u64 + 1)
    }

    /// Halves the pools of partly cached objects first, which hold few, and then the (n,k) pool
    /// too.
    fn fit_pg_limit(&mut self, survey: &Survey) {
        let partly_cached = |pool: &PoolPlan| matches!(pool.role, Role::Data(Place::Pool(1..)));
        let whole = |pool: &PoolPlan| matches!(pool.role, BASE_POOL);
        for round in 0..32 {
            if self.pg_shards(false) as f64
                <= 0.9 * self.room_for_pg_shards(&survey.slow, survey) as f64
            {
                return;
            }
            let halved = |pool: &&mut PoolPlan| {
                !pool.fast
                    && pool.pg_count > 8
                    && (partly_cached(pool) || (round >= 2 && whole(pool)))
            };
            for pool in self.pools.iter_mut().filter(halved) {
                pool.pg_count /= 2;
            }
        }
    }

    pub fn find(&self, role: Role) -> Option<&PoolPlan> {
        self.pools.iter().find(|pool| pool.role == role)
    }

    /// All pools but the tier's cache, which is made anew for each cell.
    pub fn lasting_pools(&self) -> Vec<PoolPlan> {
        self.pools
            .iter()
            .filter(|pool| pool.role != Role::TierCache)
            .cloned()
            .collect()
    }

    pub fn why_skipped(&self, strategy: StrategyName) -> Option<&str> {
        self.skipped
            .iter()
            .find(|(name, _)| *name == strategy)
            .map(|(_, reason)| reason.as_str())
    }

    /// Leaves out a pool that the cluster cannot have, the strategies that need it, and pools that
    /// only they need.
    ///
    /// Returns a warning that says so, or gives the reason back if nothing could run without the
    /// pool.
    pub fn do_without(&mut self, role: Role, reason: String) -> Result<String, String> {
        if role == Role::FastChunks {
            self.pools.retain(|pool| pool.role != role);
            return Ok(format!("the fast OSDs are not calibrated, since {reason}"));
        }
        if role == BASE_POOL {
            return Err(reason);
        }
        self.skip(
            self.find(role)
                .map(|pool| pool.users.clone())
                .unwrap_or_default(),
            reason,
        )
    }

    /// Skips strategies that cannot run, whichever pools they need. Returns a warning, or gives the
    /// reason back if no strategy would be left.
    pub fn skip(&mut self, mut users: Vec<StrategyName>, reason: String) -> Result<String, String> {
        users.retain(|&user| self.why_skipped(user).is_none());
        if self.skipped.len() + users.len() >= self.strategies.len() {
            return Err(reason);
        }
        self.skipped
            .extend(users.iter().map(|&user| (user, reason.clone())));
        let is_skipped = |user: &StrategyName| self.skipped.iter().any(|(name, _)| name == user);
        self.pools
            .retain(|pool| pool.role == BASE_POOL || !pool.users.iter().all(is_skipped));
        let names: Vec<String> = users.iter().map(StrategyName::to_string).collect();
        Ok(format!("skipping {}: {reason}", names.join(", ")))
    }

    /// Each pool has a rule of its own name, which shows it to be ours in the moment before it is
    /// marked.
    pub fn commands(&self, pool: &PoolPlan) -> Vec<Value> {
        let name = &pool.name;
        let cluster = &self.profile.cluster;
        let class = cluster.class_name(pool.fast);
        let mut create = json!({
            "prefix": "osd pool create",
            "pool": name,
            "pg_num": pool.pg_count,
            "pgp_num": pool.pg_count,
            "rule": name,
            "autoscale_mode": "off",
        });
        let mut commands = match pool.scheme {
            Scheme::Erasure(Code { n, k }) => {
                create["pool_type"] = "erasure".into();
                create["erasure_code_profile"] = name.as_str().into();
                let mut profile = self
                    .profile
                    .layout()
                    .erasure_code_options(self.has_other_stripe_unit);
                profile.extend([
                    format!("k={k}"),
                    format!("m={}", n - k),
                    format!("crush-root={}", cluster.crush_root),
                    format!("crush-failure-domain={}", cluster.failure_domain),
                    format!("crush-device-class={class}"),
                ]);
                vec![
                    json!({
                        "prefix": "osd erasure-code-profile set",
                        "name": name,
                        "profile": profile,
                    }),
                    json!({
                        "prefix": "osd crush rule create-erasure",
                        "name": name,
                        "profile": name,
                    }),
                ]
            }
            Scheme::Replicated(size) => {
                create["pool_type"] = "replicated".into();
                create["size"] = size.into();
                let domain = if size == 1 {
                    "osd"
                } else {
                    &cluster.failure_domain
                };
                vec![json!({
                    "prefix": "osd crush rule create-replicated",
                    "name": name,
                    "root": cluster.crush_root,
                    "type": domain,
                    "class": class,
                })]
            }
        };
        commands.extend([
            create,
            json!({ "prefix": "osd pool application enable", "pool": name, "app": MARK }),
        ]);
        commands.extend(scrub_commands(name, true));
        if matches!(pool.scheme, Scheme::Erasure(_)) {
            if self.has_partial_writes {
                commands.push(set(name, "allow_ec_overwrites", "true"));
            }
            if self.is_optimized() {
                commands.push(set(name, EC_OPTIMIZATIONS, "true"));
            }
            if self.has_fast_read() {
                commands.push(set(name, "fast_read", 1));
            }
        }
        commands
    }

    /// A variant's settings go on every pool of data. Those that only suit some go on the (n,k) pool alone.
    pub fn commands_of_variant(&self, pool: &PoolPlan) -> Vec<Value> {
        let suits = |name: &str| match name {
            "allow_ec_overwrites" | "min_size" => pool.role == BASE_POOL,
            _ => matches!(pool.role, Role::Data(_)),
        };
        let settings = self.settings.iter().filter(|(name, _)| suits(name));
        settings
            .map(|(name, value)| set(&pool.name, name, value))
            .collect()
    }

    pub fn describe(&self) -> Vec<PoolInfo> {
        let describe = |pool: &PoolPlan| {
            let class = self.profile.cluster.class_name(pool.fast);
            let layout = match pool.scheme {
                Scheme::Erasure(Code { n, k }) => format!("erasure k={k} m={} on {class}", n - k),
                Scheme::Replicated(size) => format!("replicated size {size} on {class}"),
            };
            PoolInfo {
                name: pool.name.clone(),
                layout,
                pg_count: pool.pg_count,
                ..PoolInfo::default()
            }
        };
        self.pools.iter().map(describe).collect()
    }
}

/// Forbids or allows scrubs of this one pool. A scrub would read the disks in the middle of a cell.
pub fn scrub_commands(pool: &str, forbidden: bool) -> [Value; 2] {
    ["noscrub", "nodeep-scrub"].map(|flag| set(pool, flag, u8::from(forbidden)))
}

/// `osd pool set` takes its value as a string.
pub fn set(pool: &str, name: &str, value: impl ToString) -> Value {
    json!({ "prefix": "osd pool set", "pool": pool, "var": name, "val": value.to_string() })
}
