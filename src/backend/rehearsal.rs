//! A simulation of a cell's testbed, on a seed of its own, for trying things out quickly.

use std::sync::Arc;

use anyhow::Result;

use crate::backend::sim::SimGroup;
use crate::engine::measurement::Measurement;
use crate::experiment::job::{Group, Job, Point};
use crate::interrupt;
use crate::model::seed;
use crate::results::testbed::Testbed;
use crate::strategy::StrategyName;

pub struct Rehearsal {
    group: SimGroup,
    /// The cell as the rehearsal has it.
    pub job: Job,
}

impl Rehearsal {
    /// Returns None where the times of the OSDs that the cell needs are not known.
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

    /// The same job with the rate that its workers reach with no cache, for a plan or a tier to
    /// start from. It stays as it is where that cannot be simulated.
    pub fn with_rate_of_workers(job: &Job, testbed: &Testbed) -> Result<Job> {
        let uncached = Job {
            strategy: StrategyName::NO_CACHE,
            repeat: 0,
            ..job.clone()
        };
        let Some(mut rehearsal) = Self::new(&uncached, testbed) else {
            return Ok(job.clone());
        };
        let measured = rehearsal.measure(&rehearsal.job.clone())?;
        let rate_per_s =
            measured.requests().completed.max(1) as f64 / measured.measured_s().max(1e-3);
        Ok(Job {
            point: job.point.at_rate(rate_per_s).into(),
            ..job.clone()
        })
    }

    /// `job` is its own, or one made from that.
    pub fn measure(&mut self, job: &Job) -> Result<Measurement> {
        interrupt::check()?;
        self.group.place_for(job);
        Ok(self.group.measure(job)?.measurement)
    }
}
