//! A sandbox with a pool for each layout, for a gateway to keep its objects in.

use std::collections::BTreeMap;

use anyhow::{Context, Result};

use super::check::{self, Preflight};
use super::pools::plan::{BASE_POOL, RequiredPools};
use super::pools::{self, required};
use super::room;
use super::servers::Servers;
use super::session::{self, ClusterSession};
use crate::backend::options::Options;
use crate::ceph::config;
use crate::engine::Room;
use crate::engine::measurement::Measurement;
use crate::engine::pacer::Clock;
use crate::experiment::ceph_options::DaemonOption;
use crate::experiment::job::{Group, Job};
use crate::experiment::profile::Profile;
use crate::model::units::Seconds;
use crate::results::testbed::Testbed;
use crate::sandbox::Sandbox;

use crate::sandbox::gateway::GatewayUser;

pub struct DataPools {
    session: ClusterSession,
    /// The checks, by their pools' names.
    checked: BTreeMap<String, Preflight>,
    /// No name is used twice, since a gateway may remember the pool that had it.
    count: usize,
}

/// The group must have one layout.
fn required_by(group: &Group) -> RequiredPools {
    let mut required = RequiredPools {
        beside: required::other_layouts(group.campaign()),
        settings: group.campaign().variants.pool_settings(),
        ..RequiredPools::default()
    };
    required.pool(BASE_POOL).bytes = match &group.file {
        Some(run) => run.file.prepared_bytes(),
        None => group
            .workload()
            .total_bytes()
            .saturating_add(group.created_bytes()),
    };
    required
}

/// Refuses what it can before a sandbox is started.
pub fn check_on_paper(groups: &[Group]) -> Result<()> {
    check::check_sandboxes(groups, required_by)
}

impl DataPools {
    /// The sandbox is never the kept one, so all that the gateway makes goes with the run.
    pub fn start(profile: &Profile, options: &Options, run: &str) -> Result<Self> {
        let sandbox = session::new_sandbox(profile)?;
        Ok(Self {
            session: ClusterSession::on_sandbox(sandbox, profile, options, run)?,
            checked: BTreeMap::new(),
            count: 0,
        })
    }

    pub fn sandbox(&self) -> &Sandbox {
        self.session.sandbox.as_ref().expect("it started one")
    }

    pub fn set_up_gateway(&self) -> Result<GatewayUser> {
        self.sandbox().set_up_gateway(&self.session.cluster)
    }

    /// Returns the name that the pool will have.
    pub fn check(&mut self, group: &Group) -> Result<String> {
        self.count += 1;
        let owner = format!("{}-data{}", self.session.run, self.count);
        let preflight = self
            .session
            .check(&owner, &required_by(group), group.profile())?;
        self.session.daemon_options().prepare(group)?;
        let name = preflight.blueprint.pools[0].name.clone();
        self.checked.insert(name.clone(), preflight);
        Ok(name)
    }

    /// Makes one that was checked. It is the testbed's only pool.
    pub fn create(&mut self, name: &str) -> Result<Testbed> {
        let preflight = self
            .checked
            .get_mut(name)
            .context("the pool was not checked")?;
        let mut testbed = self.session.apply(preflight)?;
        self.session.create_pools(preflight, &mut testbed)?;
        Ok(testbed)
    }

    /// Makes it empty under its old name. CRUSH places a PG by its pool's id, so that is a fresh
    /// draw.
    pub fn make_anew(&self, name: &str) -> Result<()> {
        let cluster = &self.session.cluster;
        let Preflight {
            blueprint, survey, ..
        } = &self.checked[name];
        pools::remove(cluster, &self.session.run, name)?;
        pools::ask_for(cluster, blueprint, &blueprint.pools[0])?;
        pools::make_ready(cluster, &blueprint.pools[0], survey).map(drop)
    }

    /// Gives the daemons these options of a variant, and no other variant's.
    pub fn set_options(&self, options: &[DaemonOption]) -> Result<()> {
        self.session.daemon_options().set(options)
    }

    pub fn drop_caches(&self) -> Result<()> {
        self.session
            .drop_caches(&config::up_osds(&self.session.cluster)?)
    }

    pub fn room(&self, name: &str, job: &Job) -> Result<Room> {
        room::for_new_objects(&self.session, &self.checked[name], job)
    }

    pub fn remove_all(&self) -> Result<()> {
        self.session.remove_pools()
    }

    /// Starts a cell's clock, and watches the servers. What it returns with that ends the watch, and adds
    /// what was seen to a measurement.
    pub fn watch(
        &self,
        job: &Job,
        lead_s: Seconds,
    ) -> Result<(impl FnOnce(&mut Measurement) -> Result<()> + use<>, Clock)> {
        let osds = Vec::from_iter(0..self.sandbox().info.settings.osds().len() as u32);
        let servers = Servers {
            sandbox: Some(self.sandbox()),
            ..Servers::of(&self.session.cluster, &osds)
        };
        let (watch, clock) = servers.watch(job, lead_s)?;
        let finish = move |measurement: &mut Measurement| {
            watch.finish(measurement)?.add_to(measurement);
            Ok(())
        };
        Ok((finish, clock))
    }
}
