//! Where a run happens. Each backend is one folder behind [`Backend`], and one line in [`open`].
//!
//! The files beside this one are what all backends share: what they are asked to run, and how one
//! client drives a cell.

pub mod clean;
pub mod options;
mod quiet;
#[cfg(feature = "ceph")]
pub mod rados;
mod redo;
pub mod s3;
pub mod sim;
pub mod team;
pub mod tuning;
pub mod twin;

use crate::engine::client::MeasuredCell;
use crate::engine::measurement::Measurement;
use crate::error::{bad_input, excerpt, require};
use crate::experiment::campaign::Campaign;
use crate::experiment::cosbench::CosbenchRun;
use crate::experiment::job::{Group, Job};
use crate::experiment::profile::Profile;
use crate::load::cosbench::Stage;
use crate::model::remark::Mark;
use crate::model::remark::Remark;
use crate::model::settings::BackendName;
use crate::model::units::Seconds;
use crate::results::testbed::Testbed;
use anyhow::Result;
use clean::Cleaner;
use options::{Access, Options};
use std::path::Path;
use team::member::Member;

/// A campaign calls these in the order that they stand here.
pub trait Backend {
    /// What a report should say about how this backend runs such a campaign.
    fn notes(&self, campaign: &Campaign) -> Vec<String>;

    /// What the work would need and do. It changes nothing.
    fn preview(&self, work: Work<'_>) -> Result<Preview>;

    /// Takes on a run, and refuses what the inputs alone rule out. `id` names what the run creates.
    fn start(&mut self, _id: &str, _folder: &Path, _work: Work<'_>) -> Result<()> {
        Ok(())
    }

    /// Reaches or starts the testbed of some of the work. Returns its identity, if it outlasts the
    /// run.
    fn connect(&mut self, _work: Work<'_>) -> Result<Option<String>> {
        Ok(None)
    }

    /// Refuses a group that the testbed cannot run. All are checked before any is prepared, so that
    /// a night's campaign does not fail at its last point.
    ///
    /// This and the next step are taken for each layout, and their groups have only that one. An
    /// [`crate::error::Unfit`] from either skips the layout.
    fn check(&mut self, _group: &Group) -> Result<()> {
        Ok(())
    }

    /// Stores the group's objects.
    fn prepare(&mut self, group: &Group) -> Result<Testbed>;

    /// Gives the objects the placement of a repeat. `jobs` are that repeat's cells.
    fn start_repeat(&mut self, jobs: &[Job]) -> Result<()>;

    /// One cell of that repeat.
    fn measure(&mut self, job: &Job) -> Result<Measured>;

    /// Removes the objects of all that was prepared.
    fn clean_up(&mut self) -> Result<()> {
        Ok(())
    }

    /// A COSBench file takes this and the next three steps, where a campaign takes the five above.
    fn prepare_cosbench(&mut self, run: &CosbenchRun) -> Result<CosbenchTestbed>;

    /// `rate` is for each normal work; without one the workers run closed-loop.
    fn run_stage(&mut self, stage: &Stage, rate: Option<f64>, seed: u64) -> Result<MeasuredStage>;

    /// Lets time pass between two stages.
    fn pause(&mut self, length_s: Seconds) -> Result<()>;

    /// Data stays for later files, unless every stage ran and they left none.
    fn clean_up_cosbench(&mut self, _every_stage_ran: bool) -> Result<()> {
        Ok(())
    }

    /// Leaves the testbed as it was found. It follows every `connect`, whatever failed since.
    fn disconnect(&mut self) -> Result<()> {
        Ok(())
    }
}

pub fn open(options: &Options) -> Result<Box<dyn Backend>> {
    match options.backend {
        BackendName::Sim => Ok(Box::new(sim::Simulator::default())),
        BackendName::S3 => Ok(Box::new(s3::S3::new(options)?)),
        #[cfg(feature = "ceph")]
        BackendName::Sandbox | BackendName::Ceph => Ok(Box::new(rados::Rados::new(options))),
        #[cfg(not(feature = "ceph"))]
        BackendName::Sandbox | BackendName::Ceph => Err(without_librados()),
    }
}

/// Drives one client's share of a cell, and returns it packed for Ansible.
pub fn drive_share(member: &Member, access: &Access) -> Result<String> {
    match member.backend() {
        BackendName::S3 => s3::member::drive(member, access),
        #[cfg(feature = "ceph")]
        BackendName::Ceph => rados::member::drive(member, access),
        _ => Err(without_librados()),
    }
}

pub fn cleaner(options: &Options, profile: &Profile) -> Result<Box<dyn Cleaner>> {
    let endpoints = &options.access.endpoint;
    match options.backend {
        BackendName::Sim => Err(bad_input!(
            "the simulator leaves nothing to clean; use --backend sandbox, ceph or s3"
        )),
        BackendName::S3 if !endpoints.is_empty() => s3::clean::open(endpoints, profile.s3),
        #[cfg(feature = "ceph")]
        _ => rados::clean::open(options, profile),
        #[cfg(not(feature = "ceph"))]
        _ => Err(without_librados()),
    }
}

fn without_librados() -> anyhow::Error {
    bad_input!(
        "this sprout was built without librados; use --backend sim or --endpoint, or build it \
         with its default features"
    )
}

#[derive(Clone, Copy)]
pub enum Work<'a> {
    /// A resumed run's groups lack the cells that are done, and so may have none.
    Cells(&'a [Group]),
    Cosbench(&'a CosbenchRun),
}

impl Work<'_> {
    /// For a backend that has no gateway.
    fn refuse_what_needs_s3(self) -> Result<()> {
        let Self::Cells(groups) = self else {
            return Ok(());
        };
        let campaign = groups[0].campaign();
        for strategy in &campaign.strategies {
            require!(
                !strategy.needs().has_gateway_cache(),
                "strategies: `{strategy}` is a cache in Ceph's gateway; run it with --backend s3, \
                 or leave it out"
            );
        }
        for layout in &campaign.layouts {
            require!(
                layout.has_code(),
                "layouts: `{}` is a gateway's placement target; run it with --endpoint, or give it \
                 a `code`",
                excerpt(&layout.name())
            );
        }
        Ok(())
    }

    /// How long it takes, without set-up and loading.
    pub fn timed_s(self) -> Seconds {
        match self {
            Self::Cells(groups) => groups
                .iter()
                .flat_map(|group| &group.jobs)
                .map(Job::length_s)
                .sum(),
            Self::Cosbench(run) => run.file.timed_s(),
        }
    }
}

pub struct Preview {
    pub text: String,
    /// Why the run would be refused, if it would.
    pub refusal: Option<anyhow::Error>,
}

pub enum Measured {
    Done(Box<MeasuredCell>),
    Skipped(String),
}

pub struct CosbenchTestbed {
    pub testbed: Testbed,
    /// Whether what earlier stages and files wrote is gone.
    pub is_empty: bool,
}

pub struct MeasuredStage {
    /// For each work, a measurement for each of its operations.
    pub by_work: Vec<Vec<Measurement>>,
    /// Reasons to doubt all of them.
    pub marks: Vec<Remark<Mark>>,
}
