//! The pools that a run needs, and the commands that make them. Nothing here touches a cluster.

use crate::ceph::class::Class;
use crate::ceph::ownership::{MARK, prefix};
use crate::ceph::spread::{Spread, span_bytes};
use crate::ceph::survey::Survey;
use crate::model::chunks::Place;
use crate::model::profile::{Code, Profile};
use crate::model::results::PoolInfo;
use crate::strategy::StrategyName;
use serde_json::{Value, json};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Data(Place),
    TierCache,
    /// One copy on the fast OSDs, to calibrate each by itself.
    FastChunks,
}

/// The (n,k) pool. Every run has it, since it decides each object's OSDs.
pub const BASE_POOL: Role = Role::Data(Place::Pool(0));
/// The size-1 pool on the slow OSDs.
pub const CHUNK_POOL: Role = Role::Data(Place::Chunks);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    Erasure(Code),
    Replicated(u32),
}

impl Scheme {
    pub fn width(self) -> u32 {
        match self {
            Self::Erasure(code) => code.n as u32,
            Self::Replicated(size) => size,
        }
    }
}

#[derive(Clone, Debug)]
pub struct PoolPlan {
    pub role: Role,
    pub name: String,
    pub scheme: Scheme,
    pub fast: bool,
    pub pg_count: u32,
    pub raw_bytes: u64,
    pub calibrated_sizes: Vec<u64>,
    /// The strategies that it is made for.
    pub users: Vec<StrategyName>,
}

impl PoolPlan {
    pub fn pg_shards(&self) -> u64 {
        u64::from(self.pg_count * self.scheme.width())
    }
}

#[derive(Clone, Debug, Default)]
pub struct RequiredPool {
    /// The logical bytes that it may come to hold.
    pub bytes: u64,
    /// The chunk sizes that are calibrated through it.
    pub calibrated_sizes: Vec<u64>,
    pub users: Vec<StrategyName>,
}

impl RequiredPool {
    pub fn add_user(&mut self, strategy: StrategyName) {
        if !self.users.contains(&strategy) {
            self.users.push(strategy);
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct RequiredPools {
    pub pools: BTreeMap<Role, RequiredPool>,
    /// How many objects the tier will hold.
    pub tier_objects: u64,
    /// All of the campaign's, including those that a resumed run has finished.
    pub strategies: Vec<StrategyName>,
}

impl RequiredPools {
    pub fn pool(&mut self, role: Role) -> &mut RequiredPool {
        self.pools.entry(role).or_default()
    }
}

#[derive(Clone, Debug)]
pub struct Blueprint {
    pub run: String,
    pub pools: Vec<PoolPlan>,
    pub strategies: Vec<StrategyName>,
    /// The strategies that lack a pool, each with the reason.
    skipped: Vec<(StrategyName, String)>,
    profile: Profile,
}

pub fn pool_name(run: &str, role: Role, Code { n, k }: Code) -> String {
    let suffix = match role {
        Role::Data(Place::Pool(cached)) => format!("ec-{n}-{}", k - usize::from(cached)),
        CHUNK_POOL => "chunks".to_owned(),
        Role::TierCache => "tier-cache".to_owned(),
        Role::FastChunks => "fast-chunks".to_owned(),
    };
    prefix(run) + &suffix
}

fn power_of_two_below(count: u64) -> u32 {
    1 << count.clamp(1, 1 << 15).ilog2()
}

/// For a size-1 pool: enough PGs that every OSD but a light one can expect six, and so all but surely gets one.
fn pgs_to_reach_all(class: &Class) -> u32 {
    let weights = class.members.iter().filter(|osd| !class.is_light(osd)).map(|osd| osd.weight);
    let for_lightest = (6.0 * class.total_weight() / weights.fold(f64::INFINITY, f64::min)) as u64;
    power_of_two_below(for_lightest.next_power_of_two().max(20 * class.members.len() as u64))
}

impl Blueprint {
    pub fn new(run: &str, required: &RequiredPools, profile: &Profile, survey: &Survey) -> Self {
        let Code { n, k } = profile.code;
        let plan = |(&role, need): (&Role, &RequiredPool)| {
            let data_chunks =
                if let Role::Data(Place::Pool(cached)) = role { k - usize::from(cached) } else { k };
            // Ceph refuses k = 1, which is a repetition code, and k = 0, which is the cache itself.
            let (scheme, fast) = match role {
                CHUNK_POOL => (Scheme::Replicated(1), false),
                Role::FastChunks => (Scheme::Replicated(1), true),
                _ if role == Role::TierCache || data_chunks == 0 => {
                    (Scheme::Replicated(profile.tier.replicas), true)
                }
                _ if data_chunks == 1 => (Scheme::Replicated(n as u32), false),
                _ => (Scheme::Erasure(Code { n, k: data_chunks }), false),
            };
            let osds = survey.class(fast).members.len() as u64;
            let pg_count = match role {
                CHUNK_POOL | Role::FastChunks => pgs_to_reach_all(survey.class(fast)),
                // The tier's size is enforced per PG, so a PG of few objects would waste much of it.
                Role::TierCache => profile
                    .tier
                    .pg_count
                    .unwrap_or(power_of_two_below((required.tier_objects / 16).clamp(2, 64 * osds.max(1)))),
                _ if fast => power_of_two_below(16 * osds),
                _ => profile.pools.pg_count.unwrap_or(power_of_two_below(100 * osds / n as u64)),
            };
            let copies = if role == CHUNK_POOL { n as f64 / k as f64 } else { f64::from(scheme.width()) };
            let copies = if let Scheme::Erasure(code) = scheme { copies / code.k as f64 } else { copies };
            let on_all_osds = |&chunk_bytes: &u64| {
                let spread = |osd| Spread::new(chunk_bytes, span_bytes(survey, profile), osd);
                survey.class(fast).members.iter().map(|osd| spread(osd).bytes()).sum()
            };
            let calibration_bytes = need.calibrated_sizes.iter().map(on_all_osds).max().unwrap_or(0);
            PoolPlan {
                role,
                name: pool_name(run, role, profile.code),
                scheme,
                fast,
                pg_count,
                raw_bytes: ((need.bytes as f64 * copies) as u64).max(calibration_bytes),
                calibrated_sizes: need.calibrated_sizes.clone(),
                users: need.users.clone(),
            }
        };
        let mut blueprint = Self {
            run: run.to_owned(),
            pools: required.pools.iter().map(plan).collect(),
            strategies: required.strategies.clone(),
            skipped: Vec::new(),
            profile: profile.clone(),
        };
        if profile.pools.pg_count.is_none() {
            blueprint.fit_pg_limit(survey);
        }
        blueprint
    }

    pub fn pg_shards(&self, fast: bool) -> u64 {
        self.pools.iter().filter(|pool| pool.fast == fast).map(PoolPlan::pg_shards).sum()
    }

    pub fn raw_bytes(&self, fast: bool) -> u64 {
        self.pools
            .iter()
            .filter(|pool| pool.fast == fast)
            .map(|pool| pool.raw_bytes)
            .fold(0, u64::saturating_add)
    }

    pub fn room_for_pg_shards(class: &Class, survey: &Survey) -> u64 {
        (survey.max_pgs_per_osd() * class.members.len() as u64).saturating_sub(class.pg_shards)
    }

    /// Halves the pools of partly cached objects first, which hold few, and then the (n,k) pool too.
    fn fit_pg_limit(&mut self, survey: &Survey) {
        let partly_cached = |pool: &PoolPlan| matches!(pool.role, Role::Data(Place::Pool(1..)));
        let whole = |pool: &PoolPlan| matches!(pool.role, BASE_POOL);
        for round in 0..32 {
            if self.pg_shards(false) as f64 <= 0.9 * Self::room_for_pg_shards(&survey.slow, survey) as f64 {
                return;
            }
            let halved = |pool: &&mut PoolPlan| {
                !pool.fast && pool.pg_count > 8 && (partly_cached(pool) || (round >= 2 && whole(pool)))
            };
            for pool in self.pools.iter_mut().filter(halved) {
                pool.pg_count /= 2;
            }
        }
    }

    pub fn find(&self, role: Role) -> Option<&PoolPlan> {
        self.pools.iter().find(|pool| pool.role == role)
    }

    /// All but the tier's cache, which is made anew for each cell.
    pub fn lasting_pools(&self) -> Vec<PoolPlan> {
        self.pools.iter().filter(|pool| pool.role != Role::TierCache).cloned().collect()
    }

    pub fn why_skipped(&self, strategy: StrategyName) -> Option<&str> {
        self.skipped.iter().find(|(name, _)| *name == strategy).map(|(_, reason)| reason.as_str())
    }

    /// Leaves out a pool that the cluster cannot have, the strategies that need it, and pools that only they need.
    ///
    /// Returns a warning that says so, or gives the reason back if nothing could run without the pool.
    pub fn do_without(&mut self, role: Role, reason: String) -> Result<String, String> {
        if role == Role::FastChunks {
            self.pools.retain(|pool| pool.role != role);
            return Ok(format!("the fast OSDs are not calibrated, since {reason}"));
        }
        if role == BASE_POOL {
            return Err(reason);
        }
        self.skip(self.find(role).map(|pool| pool.users.clone()).unwrap_or_default(), reason)
    }

    /// The same for strategies that cannot run, whichever pools they need.
    pub fn skip(&mut self, mut users: Vec<StrategyName>, reason: String) -> Result<String, String> {
        users.retain(|&user| self.why_skipped(user).is_none());
        if self.skipped.len() + users.len() >= self.strategies.len() {
            return Err(reason);
        }
        self.skipped.extend(users.iter().map(|&user| (user, reason.clone())));
        let is_skipped = |user: &StrategyName| self.skipped.iter().any(|(name, _)| name == user);
        self.pools.retain(|pool| pool.role == BASE_POOL || !pool.users.iter().all(is_skipped));
        let names: Vec<String> = users.iter().map(StrategyName::to_string).collect();
        Ok(format!("skipping {}: {reason}", names.join(", ")))
    }

    /// Each pool has a rule of its own name, which shows it to be ours in the moment before it is marked.
    pub fn commands(&self, pool: &PoolPlan) -> Vec<Value> {
        let name = &pool.name;
        let cluster = &self.profile.cluster;
        let class = cluster.class_name(pool.fast);
        let mut create = json!({ "prefix": "osd pool create", "pool": name, "pg_num": pool.pg_count, "pgp_num": pool.pg_count, "rule": name, "autoscale_mode": "off" });
        let mut commands = match pool.scheme {
            Scheme::Erasure(Code { n, k }) => {
                create["pool_type"] = "erasure".into();
                create["erasure_code_profile"] = name.as_str().into();
                // The default plugin is isa from Tentacle on, which refuses k=2 m=5.
                let profile = [
                    "plugin=jerasure".to_owned(),
                    "technique=reed_sol_van".to_owned(),
                    format!("k={k}"),
                    format!("m={}", n - k),
                    format!("crush-root={}", cluster.crush_root),
                    format!("crush-failure-domain={}", cluster.failure_domain),
                    format!("crush-device-class={class}"),
                ];
                vec![
                    json!({ "prefix": "osd erasure-code-profile set", "name": name, "profile": profile }),
                    json!({ "prefix": "osd crush rule create-erasure", "name": name, "profile": name }),
                ]
            }
            Scheme::Replicated(size) => {
                create["pool_type"] = "replicated".into();
                create["size"] = size.into();
                let domain = if size == 1 { "osd" } else { &cluster.failure_domain };
                vec![
                    json!({ "prefix": "osd crush rule create-replicated", "name": name, "root": cluster.crush_root, "type": domain, "class": class }),
                ]
            }
        };
        commands
            .extend([create, json!({ "prefix": "osd pool application enable", "pool": name, "app": MARK })]);
        commands.extend(scrub_commands(name, true));
        if self.profile.pools.fast_read && matches!(pool.scheme, Scheme::Erasure(_)) {
            commands.push(set(name, "fast_read", 1));
        }
        commands
    }

    pub fn describe(&self) -> Vec<PoolInfo> {
        let describe = |pool: &PoolPlan| {
            let class = self.profile.cluster.class_name(pool.fast);
            let layout = match pool.scheme {
                Scheme::Erasure(Code { n, k }) => format!("erasure k={k} m={} on {class}", n - k),
                Scheme::Replicated(size) => format!("replicated size {size} on {class}"),
            };
            PoolInfo { name: pool.name.clone(), layout, pg_count: pool.pg_count, ..PoolInfo::default() }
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
