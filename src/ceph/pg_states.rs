//! Waiting until a pool has all its placement groups, and until they are clean.

use super::cluster::{Cluster, items, text};
use super::health::Health;
use super::pg_map::{PgMap, osd_list, pg_count};
use crate::console::Progress;
use crate::interrupt;
use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use std::time::{Duration, Instant};

/// How long a pool may come no nearer to being ready.
pub const PATIENCE: Duration = Duration::from_secs(90);
/// Its own backfill counts as coming nearer, though one PG can take minutes. It does so for this
/// long.
const LONGEST_BACKFILL: Duration = Duration::from_secs(3600);
const LOOK_EVERY: Duration = Duration::from_millis(250);

/// Progress towards a count, and how long it has stood still.
struct Wait {
    progress: Progress,
    best: u64,
    advanced_at: Instant,
}

impl Wait {
    fn new(label: &str, total: u64) -> Self {
        Self {
            progress: Progress::new(label, total),
            best: 0,
            advanced_at: Instant::now(),
        }
    }

    /// Pauses, and returns for how long the count has not risen.
    fn pause_at(&mut self, count: u64) -> Result<Duration> {
        if count > self.best {
            self.best = count;
            self.advanced_at = Instant::now();
        }
        self.progress.set(count);
        std::thread::sleep(LOOK_EVERY);
        interrupt::check()?;
        Ok(self.advanced_at.elapsed())
    }
}

/// A pool of over `mon_osd_max_initial_pgs` starts smaller, and the manager splits and spreads its
/// PGs in steps.
pub fn wait_until_grown(cluster: &Cluster, pool: &str) -> Result<()> {
    let mut wait = None;
    loop {
        let osd_map = cluster.query("osd dump")?;
        let found = items(&osd_map["pools"])
            .iter()
            .find(|found| found["pool_name"] == pool);
        let found = found.with_context(|| format!("the pool {pool} is gone"))?;
        if !is_growing(found) {
            return Ok(());
        }
        let count = |key: &str| found[key].as_u64().unwrap_or(0);
        let target = count("pg_num_target");
        let wait = wait.get_or_insert_with(|| Wait::new("waiting for PGs to split", 2 * target));
        ensure!(
            wait.pause_at(count("pg_num") + count("pg_placement_num"))? < PATIENCE,
            "the pool {pool} stays at {} of its {target} placement groups; see `ceph status`, or \
             lower pools.pg_count",
            count("pg_placement_num")
        );
    }
}

/// Whether a pool, as `osd dump` gives it, is still gaining PGs. One that is shrinking counts too.
pub fn is_growing(pool: &Value) -> bool {
    pool["pg_num"] != pool["pg_num_target"]
        || pool["pg_placement_num"] != pool["pg_placement_num_target"]
}

/// Clean here also means: not being scrubbed, and on the OSDs that the latest map names.
pub fn wait_until_clean(cluster: &Cluster, pool: &str, patience: Duration) -> Result<()> {
    let total = pg_count(cluster, pool)? as usize;
    let started = Instant::now();
    let mut wait = Wait::new("waiting for clean PGs", total as u64);
    loop {
        // The manager may not have heard of a new pool yet.
        let listing = cluster
            .mgr(json!({ "prefix": "pg ls-by-pool", "poolstr": pool }))
            .unwrap_or_default();
        let (clean, unclean): (Vec<&Value>, Vec<&Value>) = items(&listing["pg_stats"])
            .iter()
            .partition(|pg| is_clean(text(&pg["state"])));
        if clean.len() >= total
            && unclean.is_empty()
            && are_current(&clean, &PgMap::read(cluster, pool)?)
        {
            return Ok(());
        }
        let in_line =
            !unclean.is_empty() && unclean.iter().all(|pg| awaits_data(text(&pg["state"])));
        let is_stuck = wait.pause_at(clean.len() as u64)? > patience
            && !(in_line
                && started.elapsed() < LONGEST_BACKFILL
                && Health::of(cluster)?.is_moving_data());
        ensure!(
            !is_stuck,
            "{} of the {total} placement groups of {pool} are not clean (one is {}); see `ceph \
             health detail`",
            total.saturating_sub(clean.len()).max(1),
            unclean
                .first()
                .map_or("not reported yet", |pg| text(&pg["state"]))
        );
    }
}

fn is_clean(state: &str) -> bool {
    state.starts_with("active+clean") && !state.contains("remapped") && !state.contains("scrubbing")
}

fn awaits_data(state: &str) -> bool {
    state.contains("backfill") || state.contains("recover")
}

/// The manager's reports lag by seconds, so a PG that has just been moved still looks clean in
/// them.
fn are_current(reports: &[&Value], map: &PgMap) -> bool {
    let is_current = |report: &&Value| {
        let number = text(&report["pgid"])
            .split_once('.')
            .map(|(_, number)| usize::from_str_radix(number, 16));
        number.and_then(|pg| map.up.get(pg.ok()?)) == Some(&osd_list(&report["acting"]))
    };
    map.up == map.acting && reports.iter().all(is_current)
}
