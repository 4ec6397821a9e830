//! How what sprout made on a cluster is told from everything else.

use super::cluster::text;
use serde_json::Value;

/// The application that marks a pool as ours.
pub const MARK: &str = "sprout";

/// Every pool, rule and erasure-code profile of a run starts with this.
pub fn prefix(run: &str) -> String {
    format!("{MARK}-{run}-")
}

/// Whether a pool, as `osd dump` gives it, has our mark and our prefix.
pub fn is_marked(pool: &Value) -> bool {
    pool["application_metadata"].get(MARK).is_some()
        && text(&pool["pool_name"]).starts_with(&format!("{MARK}-"))
}
