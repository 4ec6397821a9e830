//! The `sim` backend: a seeded discrete-event simulation of FIFO nodes.

mod campaign;
mod cluster;
mod containers;
mod events;
mod nodes;
mod osds;
mod placement;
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

use super::cosbench::{CosbenchRun, SEED};
use super::job::{Group, Job};
use super::redo::{self, Attempt};
use super::settings::Campaign;
use super::{Backend, CosbenchTestbed, Measured, MeasuredStage, Preview, Work};
use crate::driver;
use crate::model::results::Testbed;
use crate::model::units::{Seconds, Span};
use crate::workload::cosbench::Stage;
use anyhow::{Context, Result};
use containers::SimContainers;
use nodes::SimNodes;
use osds::SimOsds;

#[derive(Default)]
pub struct Simulator {
    group: Option<SimGroup>,
    containers: Option<SimContainers>,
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
        Ok(match work {
            Work::Cells(groups) => Preview {
                text: format!(
                    "\nNo pools and no space are needed. Expected duration: {} of simulated time.",
                    Span(work.timed_s()).rounded()
                ),
                refusal: groups.iter().find_map(|group| SimGroup::new(group).err()),
            },
            Work::Cosbench(run) => Preview {
                text: String::new(),
                refusal: SimNodes::new(&run.profile).err(),
            },
        })
    }

    fn prepare(&mut self, group: &Group) -> Result<Testbed> {
        let prepared = self.group.insert(SimGroup::new(group)?);
        Ok(prepared.testbed(group.profile()))
    }

    fn start_repeat(&mut self, jobs: &[Job]) -> Result<()> {
        self.group
            .as_mut()
            .context("no group is prepared")?
            .place_for(&jobs[0]);
        Ok(())
    }

    fn measure(&mut self, job: &Job) -> Result<Measured> {
        let group = self.group.as_ref().context("no group is prepared")?;
        redo::until_undisturbed(job, |number| {
            let cell = group.attempt(job, number)?;
            let limits = job.point.campaign.profile.host;
            Ok(Attempt {
                disturbance: cell
                    .measurement
                    .host
                    .and_then(|host| host.disturbance(limits)),
                measured: Measured::Done(cell.into()),
            })
        })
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
        let stage = driver::cosbench::run_stage(containers, stage, rate, seed);
        Ok(MeasuredStage {
            by_work: driver::runtime()?.block_on(stage)?,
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
