//! A simulation of a cell's testbed, on a seed of its own, for trying things out quickly.

use super::sim::SimGroup;
use crate::engine::measurement::Measurement;
use crate::experiment::job::{Group, Job, Point};
use crate::interrupt;
use crate::model::seed;
use crate::results::testbed::Testbed;
use anyhow::Result;
use std::sync::Arc;

pub struct Twin {
    group: SimGroup,
    /// The cell as the twin has it.
    pub job: Job,
}

impl Twin {
    /// None where the times of the OSDs that the cell needs are not known.
    pub fn new(job: &Job, testbed: &Testbed) -> Option<Self> {
        // With none, the simulator takes the profile's disks, which are those of a sandbox.
        if testbed.service_times.is_empty() && testbed.disks != "emulated" {
            return None;
        }
        let mut campaign = job.point.campaign.clone();
        campaign.seed = seed::combine(campaign.seed, u64::MAX);
        campaign.placement = None;
        campaign.strategies = vec![job.strategy];
        campaign.profile = testbed.described_in(campaign.profile);
        let point = Arc::new(Point {
            parameters: job.point.parameters.clone(),
            campaign,
            workload: job.point.workload.clone(),
        });
        Some(Self {
            group: SimGroup::new(&Group::of_point(point.clone())).ok()?,
            job: Job {
                point,
                ..job.clone()
            },
        })
    }

    /// `job` is its own, or one made from that.
    pub fn measure(&mut self, job: &Job) -> Result<Measurement> {
        interrupt::check()?;
        self.group.place_for(job);
        Ok(self.group.measure(job)?.measurement)
    }
}
