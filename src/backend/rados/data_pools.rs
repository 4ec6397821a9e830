//! A sandbox with a pool for each layout, for a gateway to keep its objects in.

use super::check::{self, Preflight};
use super::pools::plan::{BASE_POOL, RequiredPools};
use super::pools::{self, required};
use super::session::{self, Session};
use super::watch::{Watch, WatchedOsds};
use crate::backend::options::Options;
use crate::engine::measurement::Measurement;
use crate::engine::pacer::Clock;
use crate::experiment::job::Group;
use crate::experiment::profile::Profile;
use crate::results::testbed::Testbed;
use crate::sandbox::Sandbox;
use crate::sandbox::faults::FaultInjector;
use crate::sandbox::gateway::GatewayUser;
use anyhow::{Context, Result};
use std::collections::VecDeque;

pub struct DataPools {
    session: Session,
    /// Of the pools that are checked and not yet made, in their order.
    preflights: VecDeque<Preflight>,
    made: Vec<Preflight>,
    /// No name is used twice, since a gateway may remember the pool that had it.
    checked: usize,
}

/// What one pool must hold.
pub struct DataPool<'a> {
    required: RequiredPools,
    profile: &'a Profile,
}

impl<'a> DataPool<'a> {
    pub fn of_bytes(bytes: u64, profile: &'a Profile) -> Self {
        let mut required = RequiredPools::default();
        required.pool(BASE_POOL).bytes = bytes;
        Self { required, profile }
    }

    /// The group must have one layout.
    pub fn of_group(group: &'a Group) -> Self {
        let mut pool = Self::of_bytes(group.points[0].workload.total_bytes(), group.profile());
        pool.required.beside = required::other_layouts(group.campaign());
        pool
    }

    /// What can be refused before a sandbox is started.
    pub fn check_on_paper(&self) -> Result<()> {
        check::check_sandbox(&self.required, self.profile)
    }
}

impl DataPools {
    /// The sandbox is never the kept one, so all that the gateway makes goes with the run.
    pub fn start(profile: &Profile, options: &Options, run: &str) -> Result<Self> {
        let sandbox = session::new_sandbox(profile)?;
        Ok(Self {
            session: Session::on_sandbox(sandbox, profile, options, run)?,
            preflights: VecDeque::new(),
            made: Vec::new(),
            checked: 0,
        })
    }

    pub fn sandbox(&self) -> &Sandbox {
        self.session.sandbox.as_ref().expect("it started one")
    }

    pub fn set_up_gateway(&self) -> Result<GatewayUser> {
        self.sandbox().set_up_gateway(&self.session.cluster)
    }

    /// Returns the name that the pool will have.
    pub fn check(&mut self, pool: &DataPool<'_>) -> Result<String> {
        self.checked += 1;
        let owner = format!("{}-data{}", self.session.run, self.checked);
        let preflight = self.session.check(&owner, &pool.required, pool.profile)?;
        let name = preflight.blueprint.pools[0].name.clone();
        self.preflights.push_back(preflight);
        Ok(name)
    }

    /// Makes the next of those that were checked. It is the testbed's only pool.
    pub fn create_next(&mut self) -> Result<Testbed> {
        let mut preflight = self.preflights.pop_front().context("none was checked")?;
        let mut testbed = self.session.apply(&mut preflight)?;
        self.session.create_pools(&mut preflight, &mut testbed)?;
        self.made.push(preflight);
        Ok(testbed)
    }

    /// Empty, under their old names. CRUSH places a PG by its pool's id, so that is a fresh draw.
    pub fn make_anew(&self) -> Result<()> {
        let cluster = &self.session.cluster;
        for Preflight {
            blueprint, survey, ..
        } in &self.made
        {
            let pool = &blueprint.pools[0];
            pools::remove(cluster, &self.session.run, &pool.name)?;
            pools::ask_for(cluster, blueprint, pool)?;
            pools::make_ready(cluster, pool, survey)?;
        }
        Ok(())
    }

    pub fn remove_all(&mut self) -> Result<()> {
        self.made.clear();
        self.session.remove_pools()
    }

    /// Watches the cluster's health and its disks. What it returns ends that, and adds what was
    /// seen to a measurement.
    pub fn watch(
        &self,
        clock: Clock,
    ) -> Result<impl FnOnce(&mut Measurement) -> Result<()> + use<>> {
        let disks = FaultInjector::start(self.sandbox().control()?, &[], clock);
        let watch = Watch::start(&self.session.cluster, WatchedOsds::default(), clock);
        Ok(move |measurement: &mut Measurement| {
            let disks = disks.finish()?;
            watch.finish().add_to(measurement);
            measurement.osds = disks.loads;
            if let Some(host) = &mut measurement.host {
                host.disk_lateness_ms = disks.lateness_ms;
            }
            Ok(())
        })
    }
}
