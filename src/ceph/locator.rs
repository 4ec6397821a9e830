//! Locator keys, which put an object of a size-1 pool on a chosen OSD.

use super::pg_map::{PgMap, pg_of};
use std::collections::BTreeMap;

pub fn key_name(key: u32) -> String {
    format!("k{key}")
}

/// For a size-1 pool: the locator keys that lead to each OSD, one for each of its PGs.
pub fn keys_by_osd(map: &PgMap) -> BTreeMap<u32, Vec<u32>> {
    let mut by_pg = BTreeMap::new();
    for key in 0..20 * map.up.len() as u32 {
        by_pg
            .entry(pg_of(&key_name(key), map.up.len()))
            .or_insert(key);
    }
    let mut by_osd: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
    for (pg, key) in by_pg {
        if let [osd] = map.up[pg][..] {
            by_osd.entry(osd).or_default().push(key);
        }
    }
    by_osd
}
