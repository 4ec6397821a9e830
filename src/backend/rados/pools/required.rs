//! Which pools a group of cells needs, and the most that each can come to hold.

use super::plan::SHARED_POOL;
use super::plan::{BASE_POOL, CHUNK_POOL, OtherLayouts, RequiredPools, Role, owner};
use crate::experiment::campaign::Campaign;
use crate::experiment::job::Group;
use crate::experiment::job::Job;
use crate::model::layout::Code;
use crate::model::place::Place;
use crate::strategy::{Storage, StrategyName};

/// It takes the place of a run's id in a COSBench file's pool, so that a later file finds the data.
pub const COSBENCH_OWNER: &str = "cosbench";

/// The sizes to calibrate at, for OSDs that serve one of so many pieces of an object.
fn calibration_sizes(group: &Group, pieces: usize) -> Vec<u64> {
    let largest = group.profile().pools.segment_size.0;
    let piece_bytes = |size: Option<&u64>| {
        size.map_or(0, |size| size.div_ceil(pieces as u64))
            .clamp(1024, largest)
    };
    let least = piece_bytes(group.sizes().iter().min());
    let most = piece_bytes(group.sizes().iter().max());
    let middle = if most > 256 * least {
        (least * most).isqrt()
    } else {
        least
    };
    let mut sizes = vec![least, middle, most];
    sizes.dedup();
    sizes
}

/// The cells that need the OSDs' times, which the profile lacks.
fn calibrated_for(group: &Group) -> impl Iterator<Item = &Job> {
    let profile = group.profile();
    let is_fast_first = profile.layout().is_fast_first();
    group.possible_jobs().filter(move |job| {
        profile.service_times.is_empty() && (is_fast_first || job.needs().uses_service_times())
    })
}

pub fn other_layouts(campaign: &Campaign) -> OtherLayouts {
    let overhead = |code: Code| code.n as f64 / code.k as f64;
    let all: f64 = campaign
        .layouts
        .iter()
        .map(|layout| overhead(layout.code))
        .sum();
    let copies = (campaign.dataset_count() / campaign.layout_count()) as f64;
    let all = copies
        * if campaign.layouts.is_empty() {
            overhead(campaign.profile.code)
        } else {
            all
        };
    OtherLayouts {
        count: campaign.dataset_count() - 1,
        space: (all / overhead(campaign.profile.code) - 1.0).max(0.0),
    }
}

/// What the group's pools are named for.
pub fn owner_of(run: &str, group: &Group) -> String {
    match group.file {
        Some(_) => COSBENCH_OWNER.to_owned(),
        None => owner(run, group.campaign()),
    }
}

/// The group must have one layout.
pub fn of_group(group: &Group) -> RequiredPools {
    if let Some(run) = &group.file {
        let mut required = RequiredPools::default();
        required.pool(BASE_POOL).bytes = run.file.prepared_bytes();
        return required;
    }
    let profile = group.profile();
    let total = group.points[0].workload.total_bytes();
    let k = profile.code.k as u64;
    let strategies = group.campaign().strategies.clone();
    let mut required = RequiredPools {
        tier_objects: u64::MAX,
        strategies,
        beside: other_layouts(group.campaign()),
        has_partial_writes: group.workload().write_bytes.is_some(),
        settings: group.campaign().variants.pool_settings(),
        ..RequiredPools::default()
    };
    required.pool(BASE_POOL);
    for job in group.possible_jobs() {
        let mut add = |role: Role, bytes: u64, most: u64| {
            let pool = required.pool(role);
            pool.bytes = pool.bytes.saturating_add(bytes).min(most.max(pool.bytes));
            pool.add_user(job.strategy);
        };
        if job.needs().has_shared_pool() {
            let bytes = job.budget_bytes().min(total);
            add(SHARED_POOL, bytes, bytes);
        }
        match job.needs().storage {
            Storage::ErasurePool { .. } | Storage::Replicas | Storage::GatewayCache => {
                add(BASE_POOL, total, total)
            }
            Storage::Chunks => add(CHUNK_POOL, total, total),
            Storage::Tier { .. } => {
                let full_ratio = job.tier().settings.full_ratio;
                let target = ((job.budget_bytes() as f64 / full_ratio) as u64).min(total);
                add(BASE_POOL, total, total);
                add(Role::TierCache, target, target);
                required.tier_objects = required.tier_objects.min(job.cached_objects() as u64);
            }
            Storage::EquivalentPools => {
                for cached in 0..=k {
                    // A pool's objects each take d chunks of the budget and store k - d, or all k
                    // in the fast pool.
                    let stored = if cached == k { k } else { k - cached };
                    let all = total.div_ceil(k) * stored;
                    let within_budget = job
                        .budget_bytes()
                        .saturating_mul(stored)
                        .checked_div(cached);
                    let bytes = if job.replans() || !group.optional.is_empty() {
                        all
                    } else {
                        within_budget.unwrap_or(all)
                    };
                    add(Role::Data(Place::Pool(cached as u8)), bytes, all);
                }
            }
        }
    }
    let base = required.pool(BASE_POOL);
    base.bytes = base.bytes.saturating_add(group.created_bytes());
    if calibrated_for(group).next().is_some() {
        let fast_roles = [
            Role::TierCache,
            SHARED_POOL,
            Role::Data(Place::Pool(k as u8)),
        ];
        let on_fast = fast_roles
            .iter()
            .filter_map(|role| required.pools.get(role));
        let fast_users: Vec<StrategyName> = on_fast.flat_map(|pool| pool.users.clone()).collect();
        required.pool(CHUNK_POOL).calibrated_sizes = calibration_sizes(group, profile.code.k);
        if !fast_users.is_empty() {
            let mut sizes = calibration_sizes(group, 1);
            if required.pools.contains_key(&SHARED_POOL) {
                sizes.extend(calibration_sizes(group, profile.code.k));
                sizes.sort_unstable();
                sizes.dedup();
            }
            required.pool(Role::FastChunks).calibrated_sizes = sizes;
        }
        for user in fast_users {
            required.pool(Role::FastChunks).add_user(user);
        }
        for job in calibrated_for(group) {
            required.pool(CHUNK_POOL).add_user(job.strategy);
        }
    }
    required
}
