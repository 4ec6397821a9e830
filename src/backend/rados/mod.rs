//! The `sandbox` and `ceph` backends: real Ceph daemons, reached through librados.

mod calibration;
mod check;
pub mod clean;
mod client;
mod cosbench;
mod data;
pub mod data_pools;
mod measure;
pub mod member;
mod outage;
mod pools;
mod prepare;
mod preview;
mod redraw;
mod session;
mod tier;
mod warming;
mod watch;

pub use calibration::calibrate;

use super::options::Options;
use super::team::leader::Leader;
use super::{Backend, CosbenchTestbed, Measured, MeasuredStage, Preview, Work};
use crate::ceph::clean::Leftovers;
use crate::console::say;
use crate::error::{Unfit, require};
use crate::experiment::campaign::Campaign;
use crate::experiment::cosbench::CosbenchRun;
use crate::experiment::job::{Group, Job};
use crate::interrupt;
use crate::load::cosbench::Stage;
use crate::model::units::Seconds;
use crate::results::testbed::Testbed;
use anyhow::{Context, Result};
use check::Preflight;
use cosbench::CosbenchPool;
use measure::CellRunner;
use pools::plan::owner;
use pools::required;
use prepare::PreparedGroup;
use session::Session;
use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::time::Duration;

const NOT_CONNECTED: &str = "no cluster is connected";
const NOT_PREPARED: &str = "nothing is prepared";

pub struct Rados {
    options: Options,
    run_id: String,
    /// Where clients on other hosts drive the load.
    leader: Option<Leader>,
    /// Of the groups that are checked and not yet prepared, in their order.
    preflights: VecDeque<Preflight>,
    /// By the number of their layout.
    groups: BTreeMap<usize, PreparedGroup>,
    cosbench: Option<CosbenchPool>,
    /// Last, so that the connections above close before a sandbox's daemons go.
    session: Option<Session>,
}

impl Rados {
    pub fn new(options: &Options) -> Self {
        Self {
            options: options.clone(),
            run_id: String::new(),
            leader: None,
            preflights: VecDeque::new(),
            groups: BTreeMap::new(),
            cosbench: None,
            session: None,
        }
    }

    fn refuse_unfit_work(&self, work: Work<'_>) -> Result<()> {
        work.refuse_what_needs_s3()?;
        if let Work::Cells(groups) = work
            && self.options.backend.is_users_cluster()
        {
            require!(
                groups
                    .iter()
                    .flat_map(|group| &group.points)
                    .all(|point| !point.campaign.has_faults()),
                "faults are injected only into the sandbox and the simulator; remove [[faults]] \
                 and [outage] to run on --backend ceph"
            );
        }
        Ok(())
    }
}

fn check_sandbox(work: Work<'_>) -> Result<()> {
    match work {
        Work::Cosbench(run) => check::check_sandbox(&cosbench::required_pools(run), &run.profile),
        Work::Cells(groups) => {
            for group in groups.iter().filter(|group| !group.jobs.is_empty()) {
                let osd_count = group.profile().sandbox.osds().len();
                for point in &group.points {
                    point
                        .campaign
                        .require_known_osds(|osd| (osd as usize) < osd_count)?;
                }
                for part in group.by_layout() {
                    match check::check_sandbox(&required::of_group(&part), part.profile()) {
                        // The check of the running sandbox skips it.
                        Err(error)
                            if error.is::<Unfit>() && group.campaign().layout_count() > 1 => {}
                        outcome => outcome?,
                    }
                }
            }
            Ok(())
        }
    }
}

impl Backend for Rados {
    fn notes(&self, campaign: &Campaign) -> Vec<String> {
        let mut notes = Vec::new();
        if !campaign.profile.service_times.is_empty() {
            notes.push(
                "Service times come from the profile and were not measured in this run.".to_owned(),
            );
        }
        notes
    }

    fn preview(&self, work: Work<'_>) -> Result<Preview> {
        self.refuse_unfit_work(work)?;
        preview::of(work, &self.options)
    }

    fn start(&mut self, id: &str, folder: &Path, work: Work<'_>) -> Result<()> {
        self.refuse_unfit_work(work)?;
        self.run_id = id.to_owned();
        self.leader = Leader::open(folder, &self.options, work)?;
        if !self.options.backend.is_users_cluster() {
            check_sandbox(work)?;
        }
        Ok(())
    }

    fn connect(&mut self, work: Work<'_>) -> Result<Option<String>> {
        let session = match work {
            Work::Cells(groups) => {
                let profile = groups[0].profile();
                let is_done = groups.iter().all(|group| group.jobs.is_empty());
                // A resumed run with no cell left may still have pools to remove.
                if is_done && !Session::outlasts_run(profile, &self.options)? {
                    return Ok(None);
                }
                Session::open(profile, &self.options, None, &self.run_id)?
            }
            Work::Cosbench(run) => Session::open(
                &run.profile,
                &self.options,
                cosbench::endpoint(run)?,
                &self.run_id,
            )?,
        };
        let session = self.session.insert(session);
        // A killed run of the same id may have left its pools.
        session.remove_pools()?;
        session.fsid()
    }

    fn check(&mut self, group: &Group) -> Result<()> {
        let session = self.session.as_ref().context(NOT_CONNECTED)?;
        let owner = owner(&session.run, group.campaign());
        let preflight = session.check(&owner, &required::of_group(group), group.profile())?;
        self.preflights.push_back(preflight);
        group.require_memory(4 * group.points[0].workload.largest_object())
    }

    fn prepare(&mut self, group: &Group) -> Result<Testbed> {
        let session = self.session.as_ref().context(NOT_CONNECTED)?;
        let preflight = self
            .preflights
            .pop_front()
            .context("the group was not checked")?;
        let prepared = match prepare::prepare(session, group, preflight) {
            Err(error) if error.is::<Unfit>() => {
                let owner = owner(&session.run, group.campaign());
                Leftovers::find(&session.cluster, Some(&owner))?.remove(&session.cluster)?;
                return Err(error);
            }
            outcome => outcome?,
        };
        let testbed = prepared.testbed.clone();
        self.groups
            .insert(group.campaign().layout_number(), prepared);
        Ok(testbed)
    }

    fn start_repeat(&mut self, jobs: &[Job]) -> Result<()> {
        let session = self.session.as_ref().context(NOT_CONNECTED)?;
        for (&layout, prepared) in &mut self.groups {
            let mut jobs = jobs.to_vec();
            jobs.retain(|job| job.point.campaign.layout_number() == layout);
            if !jobs.is_empty() {
                redraw::start_repeat(session, prepared, &jobs)?;
            }
        }
        Ok(())
    }

    fn measure(&mut self, job: &Job) -> Result<Measured> {
        let runner = CellRunner {
            session: self.session.as_ref().context(NOT_CONNECTED)?,
            leader: self.leader.as_ref(),
            prepared: self
                .groups
                .get_mut(&job.point.campaign.layout_number())
                .context(NOT_PREPARED)?,
            job,
        };
        runner.measure()
    }

    fn clean_up(&mut self) -> Result<()> {
        say!("cleanup: deleting the objects");
        for prepared in std::mem::take(&mut self.groups).into_values() {
            prepared.objects.unload_all();
        }
        self.session.as_ref().context(NOT_CONNECTED)?.remove_pools()
    }

    fn prepare_cosbench(&mut self, run: &CosbenchRun) -> Result<CosbenchTestbed> {
        let (pool, testbed) =
            CosbenchPool::prepare(self.session.as_ref().context(NOT_CONNECTED)?, run)?;
        self.cosbench = Some(pool);
        Ok(testbed)
    }

    fn run_stage(&mut self, stage: &Stage, rate: Option<f64>, seed: u64) -> Result<MeasuredStage> {
        self.cosbench
            .as_ref()
            .context(NOT_PREPARED)?
            .run_stage(stage, rate, seed)
    }

    fn pause(&mut self, length_s: Seconds) -> Result<()> {
        interrupt::sleep(Duration::from_secs_f64(length_s))
    }

    fn clean_up_cosbench(&mut self, every_stage_ran: bool) -> Result<()> {
        let session = self.session.as_ref().context(NOT_CONNECTED)?;
        let pool = self.cosbench.take().context(NOT_PREPARED)?;
        if every_stage_ran && pool.is_empty()? {
            pool.remove()
        } else {
            pool.keep(session)
        }
    }

    fn disconnect(&mut self) -> Result<()> {
        self.groups.clear();
        self.cosbench = None;
        self.session.take().map_or(Ok(()), Session::close)
    }
}
