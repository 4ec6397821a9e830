//! One pool that a run needs: its role, name, scheme and size.

use crate::ceph::class::Class;
use crate::ceph::ownership::prefix;
use crate::ceph::spread::{Spread, span_bytes};
use crate::ceph::survey::Survey;
use crate::experiment::campaign::Campaign;
use crate::experiment::profile::Profile;
use crate::model::layout::Code;
use crate::model::place::Place;
use crate::strategy::StrategyName;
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

pub const SHARED_POOL: Role = Role::Data(Place::Shared);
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
    /// All of the campaign's strategies, including those that a resumed run has finished.
    pub strategies: Vec<StrategyName>,
    pub beside: OtherLayouts,
    /// Whether the (n,k) pool must take writes of a range.
    pub has_partial_writes: bool,
    /// What a variant sets on its pools.
    pub settings: BTreeMap<String, String>,
}

/// The campaign's other layouts, whose pools exist at the same time.
#[derive(Clone, Copy, Debug, Default)]
pub struct OtherLayouts {
    pub count: usize,
    /// Their raw space, as a multiple of this one's.
    pub space: f64,
}

impl RequiredPools {
    pub fn pool(&mut self, role: Role) -> &mut RequiredPool {
        self.pools.entry(role).or_default()
    }
}

/// What the pools of the campaign's layout are named for. It starts with the run's id, so that
/// they count as the run's.
pub fn owner(run: &str, campaign: &Campaign) -> String {
    match campaign.dataset_count() {
        1 => run.to_owned(),
        _ => format!("{run}-layout{}", campaign.dataset_number() + 1),
    }
}

pub fn pool_name(run: &str, role: Role, Code { n, k }: Code) -> String {
    let suffix = match role {
        Role::Data(Place::Pool(cached)) => format!("ec-{n}-{}", k - usize::from(cached)),
        CHUNK_POOL => "chunks".to_owned(),
        SHARED_POOL => "shared-cache".to_owned(),
        Role::TierCache => "tier-cache".to_owned(),
        Role::FastChunks => "fast-chunks".to_owned(),
    };
    prefix(run) + &suffix
}

fn power_of_two_below(count: u64) -> u32 {
    1 << count.clamp(1, 1 << 15).ilog2()
}

/// The PGs that a size-1 pool needs for every OSD but a light one to expect six, and so all but
/// surely get one.
fn pgs_to_reach_all(class: &Class) -> u32 {
    let weights = class
        .members
        .iter()
        .filter(|osd| !class.is_light(osd))
        .map(|osd| osd.weight);
    let for_lightest = (6.0 * class.total_weight() / weights.fold(f64::INFINITY, f64::min)) as u64;
    power_of_two_below(
        for_lightest
            .next_power_of_two()
            .max(20 * class.members.len() as u64),
    )
}

pub fn plan_pool(
    run: &str,
    role: Role,
    required: &RequiredPools,
    profile: &Profile,
    survey: &Survey,
) -> PoolPlan {
    let Code { n, k } = profile.code;
    let need = &required.pools[&role];
    let data_chunks = match role {
        Role::Data(Place::Pool(cached)) => k - usize::from(cached),
        _ => k,
    };
    let fast = matches!(role, Role::FastChunks | Role::TierCache | SHARED_POOL) || data_chunks == 0;
    // Ceph refuses k = 1, which is a repetition code, and k = 0, which is the cache itself.
    let scheme = match role {
        CHUNK_POOL | Role::FastChunks => Scheme::Replicated(1),
        _ if fast => Scheme::Replicated(profile.tier.replicas),
        _ if data_chunks == 1 => Scheme::Replicated(n as u32),
        _ => Scheme::Erasure(Code { n, k: data_chunks }),
    };
    let class = survey.class(fast);
    let osds = class.members.len() as u64;
    let pg_count = match role {
        CHUNK_POOL | Role::FastChunks => pgs_to_reach_all(class),
        Role::TierCache => {
            // The tier's size is enforced per PG, so a PG of few objects would waste much of it.
            let fitting = (required.tier_objects / 16).clamp(2, 64 * osds.max(1));
            profile.tier.pg_count.unwrap_or(power_of_two_below(fitting))
        }
        _ if fast => power_of_two_below(16 * osds),
        _ => profile.pg_count(class.members.len()),
    };
    let raw_per_byte = match scheme {
        _ if role == CHUNK_POOL => n as f64 / k as f64,
        Scheme::Erasure(code) => code.n as f64 / code.k as f64,
        Scheme::Replicated(size) => f64::from(size),
    };
    let on_all_osds = |&chunk_bytes: &u64| {
        let spread = |osd| Spread::new(chunk_bytes, span_bytes(survey, profile), osd);
        class.members.iter().map(|osd| spread(osd).bytes()).sum()
    };
    let calibration_bytes = need
        .calibrated_sizes
        .iter()
        .map(on_all_osds)
        .max()
        .unwrap_or(0);
    PoolPlan {
        role,
        name: pool_name(run, role, profile.code),
        scheme,
        fast,
        pg_count,
        raw_bytes: ((need.bytes as f64 * raw_per_byte) as u64).max(calibration_bytes),
        calibrated_sizes: need.calibrated_sizes.clone(),
        users: need.users.clone(),
    }
}
