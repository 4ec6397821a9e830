//! The `s3` backend: a server that the user names, or a radosgw in the sandbox.

mod access;
mod admin;
pub mod clean;
mod client;
mod cosbench;
mod dataset;
mod lease;
mod leftovers;
mod local;
mod measure;
pub mod member;
mod ownership;
mod preview;
mod refusals;
mod senders;
mod session;
mod store;

use super::options::Options;
use super::team::leader::Leader;
use super::{Backend, CosbenchTestbed, Measured, MeasuredStage, Preview, Work};
use crate::console::say;
use crate::experiment::campaign::Campaign;
use crate::experiment::cosbench::CosbenchRun;
use crate::experiment::job::{Group, Job};
use crate::experiment::profile::Profile;
use crate::interrupt;
use crate::load::cosbench::Stage;
use crate::model::units::Seconds;
use crate::results::testbed::Testbed;
use anyhow::{Context, Result};
use client::credentials::variable;
use client::server::Server;
use cosbench::CosbenchBuckets;
use measure::PreparedBucket;
use session::Session;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

const NOT_CONNECTED: &str = "no server is connected";
const NOT_PREPARED: &str = "nothing is prepared";

pub struct S3 {
    options: Options,
    run_id: String,
    /// Where clients on other hosts drive the load.
    leader: Option<Leader>,
    /// By the number of their layout.
    buckets: BTreeMap<usize, PreparedBucket>,
    cosbench: Option<CosbenchBuckets>,
    session: Option<Session>,
}

fn profile_of(work: Work<'_>) -> &Profile {
    match work {
        Work::Cells(groups) => groups[0].profile(),
        Work::Cosbench(run) => &run.profile,
    }
}

impl S3 {
    pub fn new(options: &Options) -> Result<Self> {
        // Before the command line reaches a journal.
        access::parse_endpoints(&options.access.endpoint)?;
        Ok(Self {
            options: options.clone(),
            run_id: String::new(),
            leader: None,
            buckets: BTreeMap::new(),
            cosbench: None,
            session: None,
        })
    }

    /// None where the user names none, and the sandbox has the gateway. It contacts nothing.
    fn users_server(&self, work: Work<'_>) -> Result<Option<Arc<Server>>> {
        let urls = &self.options.access.endpoint;
        match work {
            Work::Cosbench(run) if run.use_endpoint => access::of_file(run).map(Some),
            _ if urls.is_empty() => Ok(None),
            _ => access::at_endpoints(urls, profile_of(work).s3).map(Some),
        }
    }

    /// Refuses what the inputs alone rule out, and returns the user's server.
    fn check_inputs(&self, work: Work<'_>) -> Result<Option<Arc<Server>>> {
        match work {
            Work::Cells(groups) => {
                refusals::check(groups, !self.options.access.endpoint.is_empty())?;
            }
            Work::Cosbench(run) => cosbench::check_names(run)?,
        }
        let server = self.users_server(work)?;
        if server.is_none() {
            local::check_on_paper(work)?;
            if variable("AWS_ENDPOINT_URL_S3")
                .or(variable("AWS_ENDPOINT_URL"))
                .is_some()
            {
                say!("note: the environment's endpoint is not used unless --endpoint names it");
            }
        }
        Ok(server)
    }
}

impl Backend for S3 {
    fn notes(&self, campaign: &Campaign) -> Vec<String> {
        let mut notes = vec![
            "Requests go over S3, and none that is measured is sent twice. Latency includes any \
             wait for a connection."
                .to_owned(),
        ];
        if campaign.redraws_placement() && !self.options.access.endpoint.is_empty() {
            notes.push(
                "Each repeat has its objects under new keys, but the server's pools stay. So the \
                 intervals leave out the luck of which OSDs their PGs got."
                    .to_owned(),
            );
        }
        for strategy in &campaign.strategies {
            if strategy.needs().has_planned_cache() {
                notes.push(format!(
                    "Over S3 no OSD's times are known, so {strategy} caches the objects that save \
                     the most reads."
                ));
            }
            if strategy.needs().has_gateway_cache() {
                notes.push(format!(
                    "{strategy} caches nothing of an object's first 4 MiB. Its files are on this \
                     machine's own file system, which is not emulated."
                ));
            }
        }
        notes
    }

    fn preview(&self, work: Work<'_>) -> Result<Preview> {
        preview::of(work, self.check_inputs(work)?.as_ref())
    }

    fn start(&mut self, id: &str, folder: &Path, work: Work<'_>) -> Result<()> {
        self.check_inputs(work)?;
        self.run_id = id.to_owned();
        self.leader = Leader::open(folder, &self.options, work)?;
        Ok(())
    }

    fn connect(&mut self, work: Work<'_>) -> Result<Option<String>> {
        let is_done = matches!(work, Work::Cells(groups)
            if groups.iter().all(|group| group.jobs.is_empty()));
        let session = match self.users_server(work)? {
            // A resumed run with no cell left may still have buckets to remove.
            Some(server) => Session::on_server(server, &self.run_id)?,
            None if is_done => return Ok(None),
            None => {
                let gateway = local::start(profile_of(work), &self.options, &self.run_id)?;
                Session::on_local(gateway, &self.run_id)
            }
        };
        Ok(Some(self.session.insert(session).identity()))
    }

    fn check(&mut self, group: &Group) -> Result<()> {
        if let Some(gateway) = self.session.as_mut().context(NOT_CONNECTED)?.local() {
            gateway.plan_target(group)?;
        }
        group.require_memory(0)
    }

    fn prepare(&mut self, group: &Group) -> Result<Testbed> {
        let session = self.session.as_mut().context(NOT_CONNECTED)?;
        let (bucket, testbed) = PreparedBucket::prepare(session, group)?;
        let layout = group.campaign().layout_number();
        self.buckets.insert(layout, bucket);
        Ok(testbed)
    }

    fn start_repeat(&mut self, jobs: &[Job]) -> Result<()> {
        let session = self.session.as_mut().context(NOT_CONNECTED)?;
        let seed = jobs[0].placement_seed();
        if self
            .buckets
            .values()
            .all(|bucket| bucket.placement_seed() == seed)
        {
            return Ok(());
        }
        say!(
            "redraw: placing the objects anew for repeat {}",
            jobs[0].repeat
        );
        for bucket in self.buckets.values_mut() {
            session.loading(|| bucket.unload())?;
        }
        if let Some(gateway) = session.local() {
            gateway.redraw_targets()?;
        }
        for bucket in self.buckets.values_mut() {
            session.loading(|| bucket.load(seed))?;
        }
        Ok(())
    }

    fn measure(&mut self, job: &Job) -> Result<Measured> {
        let session = self.session.as_mut().context(NOT_CONNECTED)?;
        let layout = job.point.campaign.layout_number();
        let bucket = self.buckets.get_mut(&layout).context(NOT_PREPARED)?;
        bucket.measure(session, self.leader.as_ref(), job)
    }

    fn clean_up(&mut self) -> Result<()> {
        let buckets = std::mem::take(&mut self.buckets);
        if let Some(gateway) = self.session.as_mut().context(NOT_CONNECTED)?.local() {
            return gateway.remove_targets();
        }
        say!("cleanup: deleting the objects");
        for bucket in buckets.into_values() {
            bucket.remove()?;
        }
        Ok(())
    }

    fn prepare_cosbench(&mut self, run: &CosbenchRun) -> Result<CosbenchTestbed> {
        let session = self.session.as_mut().context(NOT_CONNECTED)?;
        let (buckets, testbed) = CosbenchBuckets::prepare(session, run)?;
        self.cosbench = Some(buckets);
        Ok(testbed)
    }

    fn run_stage(&mut self, stage: &Stage, rate: Option<f64>, seed: u64) -> Result<MeasuredStage> {
        let session = self.session.as_ref().context(NOT_CONNECTED)?;
        let buckets = self.cosbench.as_ref().context(NOT_PREPARED)?;
        buckets.run_stage(session, stage, rate, seed)
    }

    fn pause(&mut self, length_s: Seconds) -> Result<()> {
        interrupt::sleep(Duration::from_secs_f64(length_s))
    }

    fn clean_up_cosbench(&mut self, _every_stage_ran: bool) -> Result<()> {
        let session = self.session.as_mut().context(NOT_CONNECTED)?;
        let buckets = self.cosbench.take().context(NOT_PREPARED)?;
        buckets.say_what_stays(session);
        Ok(())
    }

    fn disconnect(&mut self) -> Result<()> {
        self.buckets.clear();
        self.cosbench = None;
        self.session.take().map_or(Ok(()), Session::close)
    }
}
