//! Tunes the cache tier for a workload, by a short search on the simulator.
//!
//! On a cluster, each candidate would take minutes to tell from its neighbours. The search has a
//! seed of its own, so the choice does not profit from the luck of the measured requests.
//!
//! The simulator flatters `fast_read`, whose extra reads cost it no CPU and no network. So where it
//! finds a gain in that, the cluster must confirm it.

use anyhow::Result;

use crate::backend::rehearsal::Rehearsal;
use crate::console::say;
use crate::engine::client::MeasuredCell;
use crate::engine::measurement::Measurement;
use crate::experiment::job::{Job, Point};
use crate::experiment::profile::Tier;
use crate::model::tier_policy::TierPolicy;
use crate::model::units::{Seconds, figure};
use crate::results::testbed::Testbed;

/// These multiply the default hit-set period. Short ones come first, since they are quicker to
/// warm.
const PERIOD_FACTORS: [f64; 4] = [0.25, 0.5, 1.0, 4.0];
/// A recency of 0 is left out: the tier's agent then lets the pool grow far past its budget.
const MAX_RECENCY: u32 = 4;
/// Each candidate gets about so many requests, in as many repeats as that takes.
const REQUESTS: f64 = 10_000.0;
const MAX_REPEATS: f64 = 30.0;
/// The repeats together have at most so many objects, since each must place and warm its objects.
const MAX_OBJECTS: f64 = 10_000.0;
/// A candidate must be this much better than the best so far.
const LEAST_GAIN: f64 = 0.01;

/// `fast_read` must win each of so many pairs of cells on the cluster.
const CONFIRMATIONS: u32 = 2;
pub const MAX_TRIAL_CELLS: usize = 2 * CONFIRMATIONS as usize;
/// Each confirming cell ends after about this many requests, or this long.
const CONFIRMING_REQUESTS: f64 = 2000.0;
const LONGEST_CONFIRMING_S: Seconds = 120.0;

/// Whether the campaign leaves this cell's tier to be tuned.
pub fn is_wanted(job: &Job) -> bool {
    let profile = &job.point.campaign.profile;
    let default = Tier::default();
    let is_changed = profile.pools.fast_read
        || profile.tier.hit_set_period.is_some()
        || profile.tier.min_read_recency_for_promote != default.min_read_recency_for_promote;
    let tuned_keys = [
        "fast_read",
        "hit_set_period",
        "min_read_recency_for_promote",
    ];
    let is_swept = job
        .point
        .varied_keys()
        .any(|key| tuned_keys.iter().any(|tuned| key.ends_with(tuned)));
    let needs = job.needs();
    needs.has_tier()
        && !needs.has_stock_tier()
        && profile.tier.tune.unwrap_or(!is_changed && !is_swept)
}

/// Measures a cell on the testbed itself, unless that skips it.
type Measure<'a> = &'a mut dyn FnMut(&Job) -> Result<Option<MeasuredCell>>;

/// It finds no policy where the times of the testbed's slow and fast OSDs are not known.
pub fn search(job: &Job, testbed: &Testbed, measure: Measure<'_>) -> Result<Option<TierPolicy>> {
    let (Some(mut trials), Some(start)) = (Trials::new(job, testbed), job.tier_policy()) else {
        return Ok(None);
    };
    let mut best = TierPolicy {
        tuned: true,
        ..start
    };
    let mut best_ms = trials.mean_ms(best)?;
    for candidate in hit_set_candidates(job, best) {
        let mean_ms = trials.mean_ms(candidate)?;
        if mean_ms < best_ms * (1.0 - LEAST_GAIN) {
            best = candidate;
            best_ms = mean_ms;
        }
    }
    let plain = TierPolicy {
        fast_read: false,
        ..best
    };
    let fast = TierPolicy {
        fast_read: true,
        ..best
    };
    let takes_fast_read = job.point.campaign.profile.code.k > 1
        && trials.mean_ms(fast)? < trials.mean_ms(plain)? * (1.0 - LEAST_GAIN)
        && (testbed.disks == "simulated"
            || confirms(measure, trials.rehearsal.job, [plain, fast])?);
    Ok(Some(if takes_fast_read { fast } else { plain }))
}

/// Whether the second policy beats the first on the backend itself.
fn confirms(measure: Measure<'_>, mut job: Job, policies: [TierPolicy; 2]) -> Result<bool> {
    let workload = &job.point.workload;
    let length_s = (CONFIRMING_REQUESTS / workload.mean_rate()).min(LONGEST_CONFIRMING_S);
    job.cut_at_s = Some(length_s.min(workload.runtime_s));
    for repeat in 0..CONFIRMATIONS {
        job.repeat = repeat;
        let mut means_ms = Vec::new();
        for policy in policies {
            job.tuned_tier = Some(policy);
            let Some(cell) = measure(&job)? else {
                return Ok(false);
            };
            let mean_ms = mean_with_failures_ms(&job, &cell.measurement)?;
            say!("tune: {} ms with {}", figure(mean_ms), policy.describe());
            means_ms.push(mean_ms);
        }
        if means_ms[1] >= means_ms[0] {
            return Ok(false);
        }
    }
    Ok(true)
}

/// A request that fails counts as having taken its whole timeout.
fn mean_with_failures_ms(job: &Job, measurement: &Measurement) -> Result<f64> {
    let requests = measurement.requests();
    let failed_share = requests.failed as f64 / requests.scheduled.max(1) as f64;
    let mean_ms = measurement
        .reads()?
        .summary()
        .map_or(0.0, |latency| latency.mean);
    Ok(mean_ms + failed_share * job.op_timeout_s() * 1e3)
}

fn hit_set_candidates(job: &Job, start: TierPolicy) -> Vec<TierPolicy> {
    let hit_sets = job.point.campaign.profile.tier.hit_set_count;
    let mut candidates = Vec::new();
    for factor in PERIOD_FACTORS {
        for recency in 1..=MAX_RECENCY.min(hit_sets) {
            let candidate = TierPolicy {
                min_read_recency_for_promote: recency,
                hit_set_period_s: (factor * start.hit_set_period_s).round().max(1.0),
                ..start
            };
            if candidate != start && !candidates.contains(&candidate) {
                candidates.push(candidate);
            }
        }
    }
    candidates
}

/// A target would cut a poor candidate's cell short, and so flatter its mean.
fn without_target(job: &Job) -> Job {
    let mut campaign = job.point.campaign.clone();
    campaign.capacity = None;
    let point = Point {
        parameters: job.point.parameters.clone(),
        campaign,
        workload: job.point.workload.clone(),
    };
    Job {
        point: point.into(),
        ..job.clone()
    }
}

/// The cell's workload on a simulation of its testbed. Every candidate meets the same requests.
struct Trials {
    rehearsal: Rehearsal,
    repeats: u32,
}

impl Trials {
    fn new(job: &Job, testbed: &Testbed) -> Option<Self> {
        let workload = &job.point.workload;
        let for_requests = REQUESTS / (workload.mean_rate() * workload.runtime_s);
        let repeats = for_requests.min(MAX_OBJECTS / workload.sizes.len() as f64);
        Some(Self {
            rehearsal: Rehearsal::new(&without_target(job), testbed)?,
            repeats: repeats.ceil().clamp(1.0, MAX_REPEATS) as u32,
        })
    }

    fn mean_ms(&mut self, policy: TierPolicy) -> Result<f64> {
        let mut total_ms = 0.0;
        for repeat in 0..self.repeats {
            let job = Job {
                tuned_tier: Some(policy),
                repeat,
                ..self.rehearsal.job.clone()
            };
            total_ms += mean_with_failures_ms(&job, &self.rehearsal.measure(&job)?)?;
        }
        Ok(total_ms / f64::from(self.repeats))
    }
}
