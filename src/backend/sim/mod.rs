//! The `sim` backend: a seeded discrete-event simulation of FIFO nodes.

mod campaign;
mod cluster;
mod containers;
mod events;
mod nodes;
mod osds;
mod placement;
mod primaries;
mod problem;
mod service;
mod store;
#[cfg(test)]
mod tests;
mod throttle;
mod tier;
mod turns;

pub use campaign::SimGroup;
pub use placement::random_chunk_map;
pub use problem::{Simulation, bound_s, simulate};

use super::redo::{self, Attempt};
use super::{Backend, CosbenchTestbed, Measured, MeasuredStage, Preview, Work};
use crate::engine;
use crate::experiment::campaign::Campaign;
use crate::experiment::cosbench::{CosbenchRun, SEED};
use crate::experiment::job::{Group, Job};
use crate::load::cosbench::Stage;
use crate::model::units::{Seconds, Span};
use crate::results::testbed::Testbed;
use anyhow::{Context, Result};
use containers::SimContainers;
use nodes::SimNodes;
use osds::SimOsds;
use std::collections::BTreeMap;
use std::path::Path;

#[derive(Default)]
pub struct Simulator {
    /// By the number of their layout.
    groups: BTreeMap<usize, SimGroup>,
    containers: Option<SimContainers>,
}

/// Unless it can run one of the group's layouts.
fn refusal(group: &Group) -> Option<anyhow::Error> {
    let errors: Option<Vec<_>> = group
        .by_layout()
        .iter()
        .map(|part| SimGroup::new(part).err())
        .collect();
    errors?.pop()
}

impl Backend for Simulator {
    fn notes(&self, campaign: &Campaign) -> Vec<String> {
        let mut notes = Vec::new();
        if campaign
            .strategies
            .iter()
            .any(|name| name.needs().has_tier())
        {
            notes.push(
                "The cache tier is a model: an exact LRU with Ceph's rules for promotion."
                    .to_owned(),
            );
        }
        notes
    }

    fn preview(&self, work: Work<'_>) -> Result<Preview> {
        work.refuse_what_needs_s3()?;
        Ok(match work {
            Work::Cells(groups) => Preview {
                text: format!(
                    "\nNo pools and no space are needed. Expected duration: {} of simulated time.",
                    Span(work.timed_s()).rounded()
                ),
                refusal: groups.iter().find_map(refusal),
            },
            Work::Cosbench(run) => Preview {
                text: String::new(),
                refusal: SimNodes::new(&run.profile).err(),
            },
        })
    }

    fn start(&mut self, _id: &str, _folder: &Path, work: Work<'_>) -> Result<()> {
        work.refuse_what_needs_s3()
    }

    fn prepare(&mut self, group: &Group) -> Result<Testbed> {
        let prepared = SimGroup::new(group)?;
        let testbed = prepared.testbed(group.profile());
        self.groups
            .insert(group.campaign().layout_number(), prepared);
        Ok(testbed)
    }

    fn start_repeat(&mut self, jobs: &[Job]) -> Result<()> {
        for job in jobs {
            if let Some(group) = self.groups.get_mut(&job.point.campaign.layout_number()) {
                group.place_for(job);
            }
        }
        Ok(())
    }

    fn measure(&mut self, job: &Job) -> Result<Measured> {
        if job.point.campaign.is_recovering() {
            return Ok(Measured::Skipped(
                "recovery is not simulated; run it on the sandbox".to_owned(),
            ));
        }
        let layout = job.point.campaign.layout_number();
        let group = self.groups.get(&layout).context("no group is prepared")?;
        redo::until_undisturbed(job, |number| {
            let cell = group.attempt(job, number)?;
            let limits = job.point.campaign.profile.host;
            Ok(Attempt {
                disturbance: cell
                    .measurement
                    .host
                    .and_then(|host| host.disturbance(limits)),
                measured: Measured::Done(cell.into()),
                is_patient: false,
            })
        })
    }

    fn clean_up(&mut self) -> Result<()> {
        self.groups.clear();
        Ok(())
    }

    fn prepare_cosbench(&mut self, run: &CosbenchRun) -> Result<CosbenchTestbed> {
        let profile = &run.profile;
        let nodes = SimNodes::new(profile)?;
        let osds = SimOsds::new(
            &nodes.slow,
            &nodes.fast,
            profile.sim.service,
            &[],
            run.op_timeout_s(),
            SEED,
        );
        self.containers = Some(SimContainers::new(osds, profile.code));
        Ok(CosbenchTestbed {
            testbed: nodes.testbed(profile),
            is_empty: true,
        })
    }

    fn run_stage(&mut self, stage: &Stage, rate: Option<f64>, seed: u64) -> Result<MeasuredStage> {
        let containers = self.containers.as_mut().context("no file is prepared")?;
        let stage = engine::cosbench::run_stage(containers, stage, rate, seed);
        Ok(MeasuredStage {
            by_work: engine::runtime()?.block_on(stage)?,
            marks: Vec::new(),
        })
    }

    fn pause(&mut self, length_s: Seconds) -> Result<()> {
        self.containers
            .as_mut()
            .context("no file is prepared")?
            .pause(length_s);
        Ok(())
    }
}
