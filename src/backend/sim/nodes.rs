//! The OSDs that a profile describes.

use super::service::as_drawn;
use crate::error::{Unfit, bad_input};
use crate::experiment::profile::Profile;
use crate::model::service::{Nodes, ServiceTime};
use crate::results::testbed::{Osd, Testbed};
use anyhow::Result;

/// The profile's service times or, where it has none, its sandbox disks' nominal ones.
pub struct SimNodes {
    table: Vec<ServiceTime>,
    pub slow: Nodes,
    pub fast: Nodes,
}

impl SimNodes {
    pub fn new(profile: &Profile) -> Result<Self> {
        let table = if profile.service_times.is_empty() {
            profile.sandbox.nominal_service_times()
        } else {
            profile.service_times.clone()
        };
        let mut slow = Nodes::from_table(&table, false);
        for curve in &mut slow.curves {
            *curve = as_drawn(curve, profile.sim.service);
        }
        let fast = Nodes::from_table(&table, true);
        let n = profile.code.n;
        if slow.osds.len() < n {
            let reason = format!(
                "too few OSDs: the profile has {} slow ones and the code needs {n}",
                slow.osds.len()
            );
            let error = bad_input!("{reason}; add some, or lower code.n");
            return Err(Unfit { reason, error }.into());
        }
        Ok(Self { table, slow, fast })
    }

    pub fn testbed(&self, profile: &Profile) -> Testbed {
        let osds = |nodes: &Nodes, class: &str| {
            nodes
                .osds
                .iter()
                .map(|&id| Osd {
                    id,
                    class: class.to_owned(),
                    location: "simulated".to_owned(),
                    up: true,
                })
                .collect::<Vec<_>>()
        };
        let source = if profile.service_times.is_empty() {
            "the nominal times of the profile's disks"
        } else {
            "the profile's service times"
        };
        Testbed {
            disks: "simulated".to_owned(),
            facts: [(
                "Simulated service".to_owned(),
                format!("{}, from {source}", profile.sim.service),
            )]
            .into(),
            osds: [
                osds(&self.slow, &profile.cluster.slow_class),
                osds(&self.fast, &profile.cluster.fast_class),
            ]
            .concat(),
            service_times: self.table.clone(),
            ..Testbed::default()
        }
    }
}
