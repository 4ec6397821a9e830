//! The OSDs of one device class that a run can use.

use std::collections::BTreeMap;

/// An OSD with less than this share of its class's mean weight may well get no PG of a pool.
const LIGHT_SHARE: f64 = 0.25;

#[derive(Clone, Debug)]
pub struct Member {
    pub id: u32,
    pub up: bool,
    /// Its CRUSH weight times its reweight.
    pub weight: f64,
    /// Its bucket of the type `host`, if it is in one.
    pub host: Option<String>,
    /// Its bucket of the profile's `failure_domain` type, if it is in one.
    pub failure_domain: Option<String>,
    pub size_bytes: u64,
    pub free_bytes: u64,
}

/// The OSDs of one class that are under the profile's CRUSH root and are in, by rising id.
#[derive(Clone, Debug, Default)]
pub struct Class {
    pub members: Vec<Member>,
    /// The PG shards that all pools have on these OSDs.
    pub pg_shards: u64,
}

impl Class {
    pub fn osds(&self) -> Vec<u32> {
        self.members.iter().map(|osd| osd.id).collect()
    }

    pub fn up(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|osd| osd.up)
    }

    pub fn down(&self) -> Vec<u32> {
        self.members
            .iter()
            .filter(|osd| !osd.up)
            .map(|osd| osd.id)
            .collect()
    }

    pub fn free_bytes(&self) -> u64 {
        self.members
            .iter()
            .map(|osd| osd.free_bytes)
            .fold(0, u64::saturating_add)
    }

    /// The free bytes of each failure domain that has an OSD up.
    pub fn failure_domains(&self) -> BTreeMap<&str, u64> {
        let mut domains: BTreeMap<&str, u64> = BTreeMap::new();
        for osd in self.up() {
            if let Some(domain) = &osd.failure_domain {
                let free_bytes = domains.entry(domain).or_default();
                *free_bytes = free_bytes.saturating_add(osd.free_bytes);
            }
        }
        domains
    }

    pub fn total_weight(&self) -> f64 {
        self.members.iter().map(|osd| osd.weight).sum()
    }

    pub fn is_light(&self, osd: &Member) -> bool {
        osd.weight < LIGHT_SHARE * self.total_weight() / self.members.len() as f64
    }
}
