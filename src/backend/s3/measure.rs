//! A layout's bucket, and its cells. One that other work on the machine disturbs is measured again.

use super::admin::{Admin, CONCURRENCY};
use super::client::server::Server;
use super::dataset::{Dataset, Location, Reading, one_node_map};
use super::leftovers::Leftovers;
use super::ownership::BucketMark;
use super::session::Session;
use super::{access, store};
use crate::backend::Measured;
use crate::backend::quiet::Quiet;
use crate::backend::redo::{self, Attempt};
use crate::backend::team::leader::Leader;
use crate::console::say;
use crate::engine::Failure;
use crate::engine::client::{MeasuredCell, OWN_LEAD_S, WarmClient};
use crate::engine::pacer::Clock;
use crate::experiment::job::{Group, Job};
use crate::interrupt;
use crate::load::Sequence;
use crate::model::chunk_map::ObjectId;
use crate::model::remark::Mark;
use crate::model::settings::Limits;
use crate::model::units::Seconds;
use crate::results::testbed::Testbed;
use anyhow::{Context, Result};
use std::collections::HashSet;
use std::sync::Arc;

const SETTLING_OBJECTS: usize = 100;
const SETTLING_BYTES: u64 = 4096;

pub struct PreparedBucket {
    mark: BucketMark,
    server: Arc<Server>,
    admin: Admin,
    dataset: Dataset,
    quiet: Quiet,
}

/// Loading must not fail for a timeout that a campaign has set short on purpose.
fn loading_timeout_s(job: &Job) -> Seconds {
    let usual_s = Limits::default().op_timeout_s(job.point.workload.largest_object());
    job.op_timeout_s().max(usual_s)
}

/// What a cache of whole objects would have from the past, oldest first, and as much again.
fn recently_read(sequence: &Sequence, budget_bytes: u64) -> Vec<ObjectId> {
    let past: Vec<ObjectId> = sequence.history().map(|request| request.object).collect();
    let mut seen = HashSet::new();
    let mut bytes = 0;
    let mut recent = Vec::new();
    for object in past.into_iter().rev() {
        if bytes / 2 < budget_bytes && seen.insert(object) {
            bytes += sequence.workload.sizes[object as usize];
            recent.push(object);
        }
    }
    recent.reverse();
    recent
}

impl PreparedBucket {
    /// The group must have one layout.
    pub fn prepare(session: &mut Session, group: &Group) -> Result<(Self, Testbed)> {
        let job = group.first_job();
        let (target, testbed) = session.next_target(group.profile())?;
        let server = session.server(group.profile())?;
        let admin = Admin::new(&server, loading_timeout_s(job))?;
        let mark = session.create_bucket(&admin, target.as_deref())?;
        let location = Location {
            bucket: mark.bucket.clone(),
            placement_seed: job.placement_seed(),
        };
        let mut dataset = Dataset::new(location, &job.point.workload);
        say!("prepare: writing {} objects", group.sizes().len());
        session.loading(|| dataset.load(&admin))?;
        let prepared = Self {
            mark,
            server,
            admin,
            dataset,
            quiet: Quiet::default(),
        };
        Ok((prepared, testbed))
    }

    pub fn placement_seed(&self) -> u64 {
        self.dataset.location.placement_seed
    }

    pub fn unload(&mut self) -> Result<()> {
        self.dataset.unload(&self.admin)
    }

    /// Under the keys of this placement.
    pub fn load(&mut self, placement_seed: u64) -> Result<()> {
        self.dataset.location.placement_seed = placement_seed;
        self.dataset.load(&self.admin)
    }

    pub fn remove(mut self) -> Result<()> {
        self.unload()?;
        let bucket = Leftovers(vec![self.mark]);
        self.admin.run(async |client| bucket.remove(client).await)
    }

    pub fn measure(
        &mut self,
        session: &mut Session,
        leader: Option<&Leader>,
        job: &Job,
    ) -> Result<Measured> {
        let measured = redo::until_undisturbed(job, |number| {
            let measured = self.attempt(session, leader, job)?;
            let mut disturbance = None;
            if let Measured::Done(cell) = &measured {
                let busy_host = self.quiet.judge(job, &cell.measurement, number);
                // Wrong bytes are a finding, which another attempt would hide.
                let can_redo =
                    leader.is_none_or(Leader::can_redo) && !cell.measurement.has_wrong_bytes();
                disturbance = busy_host.filter(|_| can_redo);
            }
            Ok(Attempt {
                measured,
                disturbance,
                is_patient: self.quiet.is_patient(job.point.campaign.profile.host),
            })
        })?;
        if let Some(leader) = leader {
            leader.end_cell()?;
        }
        Ok(measured)
    }

    fn attempt(
        &mut self,
        session: &mut Session,
        leader: Option<&Leader>,
        job: &Job,
    ) -> Result<Measured> {
        // Objects whose last write failed are written again. If that fails too, their reads count
        // as failed.
        let loaded = self.dataset.load(&self.admin);
        if session.local().is_some() {
            self.settle()?;
        }
        let mut server = self.server.clone();
        if job.needs().has_gateway_cache() {
            let Some(with_cache) = self.start_cache(session, job)? else {
                let reason = "this release of the gateway has no D3N, which came with Ceph 17";
                return Ok(Measured::Skipped(reason.to_owned()));
            };
            server = with_cache;
        }
        let mut cell = self.drive_watched(session, leader, job, &server)?;
        let measurement = &mut cell.measurement;
        if let Some(gateway) = session.local().filter(|_| job.needs().has_gateway_cache()) {
            measurement.fill_bytes = Some(gateway.stop_cache()?);
        }
        if let Err(error) = loaded {
            measurement.mark(Mark::NotAllLoaded.saying(format!(
                "not all objects could be written before the cell: {error:#}"
            )));
        }
        if measurement.errors.contains_key(Failure::Timeout.name()) {
            self.wait_for_backlog()?;
        }
        Ok(Measured::Done(cell.into()))
    }

    /// The sandbox's gateway and pools are new. Its first reads open connections to the OSDs and
    /// make those pass the newest map around, which would slow whichever rival comes first.
    ///
    /// They do not go through D3N, which would cache them.
    fn settle(&self) -> Result<()> {
        let objects = self.dataset.first_objects(SETTLING_OBJECTS);
        let starts = Reading::Starts(SETTLING_BYTES);
        // What fails here will show in the cell.
        let _ = self.dataset.read(&self.admin, "settling", &objects, starts);
        interrupt::check()
    }

    /// With the cache warm. None for a release that has none.
    fn start_cache(&self, session: &mut Session, job: &Job) -> Result<Option<Arc<Server>>> {
        let gateway = session
            .local()
            .context("the gateway is not the run's own")?;
        let profile = &job.point.campaign.profile;
        let Some(server) = gateway.start_cache(job.budget_bytes(), profile)? else {
            return Ok(None);
        };
        let sequence = Sequence::new(job.point.workload.clone(), job.seed());
        let recent = recently_read(&sequence, job.budget_bytes());
        let admin = Admin::new(&server, loading_timeout_s(job))?;
        // Reads at the same moment would lose their order, and can make D3N overrun its size.
        let reading = Reading::WholeOneByOne;
        session.loading(|| self.dataset.read(&admin, "warming D3N", &recent, reading))?;
        Ok(Some(server))
    }

    /// Drives the cell, here or on the clients.
    fn drive_watched(
        &mut self,
        session: &Session,
        leader: Option<&Leader>,
        job: &Job,
        server: &Arc<Server>,
    ) -> Result<MeasuredCell> {
        let calibrated = one_node_map(job);
        let mut end_watch = None;
        let mut start_clock = |lead_s: Seconds| {
            let clock = Clock::reading(-job.point.workload.rampup_s - lead_s);
            end_watch = Some(session.watch(clock)?);
            Ok(clock)
        };
        let mut cell = match leader {
            Some(leader) => {
                let location = &self.dataset.location;
                let offset = access::clock_offset(server, &location.bucket)?;
                let merged = leader.conduct(job, location, offset, start_clock)?;
                MeasuredCell::of_clients(merged, &calibrated)
            }
            None => {
                let client = WarmClient::first(job, &calibrated)?;
                self.quiet.wait(job)?;
                store::drive(client, server, &mut self.dataset, || {
                    start_clock(OWN_LEAD_S)
                })?
            }
        };
        if let Some(end_watch) = end_watch {
            end_watch(&mut cell.measurement)?;
        }
        Ok(cell)
    }

    /// The server still works on the requests that timed out here. A few reads queue behind them.
    fn wait_for_backlog(&self) -> Result<()> {
        let few = self.dataset.first_objects(CONCURRENCY);
        if let Err(error) = self
            .dataset
            .read(&self.admin, "draining", &few, Reading::Whole)
        {
            interrupt::check()?;
            say!("warning: after the cell, reads still fail: {error:#}");
        }
        Ok(())
    }
}
