//! The OSDs' throttles on promotion to a cache tier, which are set for the whole cluster.

use super::cluster::Cluster;
use super::ledger::SettingChange;
use crate::experiment::profile::Tier;

pub const PROMOTION_THROTTLES: [&str; 2] = [
    "osd_tier_promote_max_bytes_sec",
    "osd_tier_promote_max_objects_sec",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Throttles {
    Off,
    Stock,
}

impl Throttles {
    pub fn changes(self) -> Vec<SettingChange> {
        let limits = match self {
            Self::Off => [0, 0],
            Self::Stock => [
                Tier::STOCK_PROMOTED_BYTES_PER_S,
                Tier::STOCK_PROMOTED_OBJECTS_PER_S,
            ],
        };
        let change = |(name, limit): (&str, u64)| SettingChange::new("osd", name, limit);
        PROMOTION_THROTTLES
            .into_iter()
            .zip(limits)
            .map(change)
            .collect()
    }

    /// Asks each OSD, since its own configuration comes before the monitors'.
    pub fn are_in_effect(self, cluster: &Cluster, osds: &[u32]) -> bool {
        let is_on = |osd: u32, change: &SettingChange| {
            cluster
                .setting(Some(osd), &change.name)
                .is_ok_and(|value| value == change.value)
        };
        self.changes()
            .iter()
            .all(|change| osds.iter().all(|&osd| is_on(osd, change)))
    }
}
