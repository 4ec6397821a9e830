//! A radosgw in a sandbox of the run's own. Each layout is a pool and a placement target.

use super::{EndWatch, LocalGateway, Target};
use crate::backend::Work;
use crate::backend::options::Options;
use crate::backend::rados::data_pools::{DataPool, DataPools};
use crate::backend::s3::client::credentials::{DEFAULT_REGION, Keys};
use crate::backend::s3::client::server::Server;
use crate::console::say;
use crate::engine::pacer::Clock;
use crate::error::{Unfit, bad_input};
use crate::experiment::job::Group;
use crate::experiment::profile::Profile;
use crate::sandbox::gateway::{self, GatewayDaemon};
use anyhow::{Context, Result, anyhow};
use std::sync::Arc;

const NOT_STARTED: &str = "the gateway is not started";

struct SandboxGateway {
    pools: DataPools,
    version: String,
    keys: Keys,
    daemon: Option<GatewayDaemon>,
    with_cache: Option<GatewayDaemon>,
}

/// What can be refused before a sandbox is started.
pub fn check_on_paper(work: Work<'_>) -> Result<()> {
    gateway::installed_version()?;
    let groups = match work {
        Work::Cells(groups) => groups,
        Work::Cosbench(run) => {
            return DataPool::of_bytes(run.file.prepared_bytes(), &run.profile).check_on_paper();
        }
    };
    for group in groups {
        for part in group.by_layout() {
            match DataPool::of_group(&part).check_on_paper() {
                // The check of the running sandbox skips it.
                Err(error) if error.is::<Unfit>() && group.campaign().layout_count() > 1 => {}
                outcome => outcome?,
            }
        }
    }
    Ok(())
}

pub fn start(profile: &Profile, options: &Options, run: &str) -> Result<Box<dyn LocalGateway>> {
    let pools = DataPools::start(profile, options, run)?;
    say!("init: making the gateway's pools and user");
    let user = pools.set_up_gateway()?;
    Ok(Box::new(SandboxGateway {
        pools,
        version: gateway::installed_version()?,
        keys: Keys {
            access_key: user.access_key,
            secret_key: user.secret_key,
            session_token: None,
            origin: "the sandbox".to_owned(),
        },
        daemon: None,
        with_cache: None,
    }))
}

impl SandboxGateway {
    fn plan(&mut self, pool: &DataPool<'_>) -> Result<()> {
        let name = self.pools.check(pool)?;
        self.pools.sandbox().add_placement_target(&name)
    }

    fn server_of(&self, daemon: &GatewayDaemon, profile: &Profile) -> Result<Arc<Server>> {
        let url = format!("http://127.0.0.1:{}", daemon.port);
        let endpoints = vec![url.parse().map_err(|fault| anyhow!("{url}: {fault}"))?];
        let region = DEFAULT_REGION.to_owned();
        Ok(Server::new(endpoints, profile.s3, self.keys.clone(), region, None)?.into())
    }
}

impl LocalGateway for SandboxGateway {
    fn plan_target(&mut self, group: &Group) -> Result<()> {
        if group.profile().layout().balances_reads() {
            let reason = "the gateway reads each object from its primary OSD".to_owned();
            let error = bad_input!("layouts: {reason}; leave out `balanced`");
            return Err(Unfit { reason, error }.into());
        }
        self.plan(&DataPool::of_group(group))
    }

    fn plan_target_for(&mut self, bytes: u64, profile: &Profile) -> Result<()> {
        self.plan(&DataPool::of_bytes(bytes, profile))
    }

    fn make_target(&mut self) -> Result<Target> {
        let mut testbed = self.pools.create_next()?;
        let gateway = format!("radosgw on loopback, {}", self.version);
        testbed.facts.insert("Gateway".to_owned(), gateway);
        Ok(Target {
            name: testbed.pools[0].name.clone(),
            testbed,
        })
    }

    /// The gateway would send its next requests to the pools that had these names.
    fn redraw_targets(&mut self) -> Result<()> {
        self.pools.make_anew()?;
        let daemon = self.daemon.as_ref().context(NOT_STARTED)?;
        self.pools.sandbox().restart_gateway(daemon)
    }

    fn remove_targets(&mut self) -> Result<()> {
        self.pools.remove_all()
    }

    fn server(&mut self, profile: &Profile) -> Result<Arc<Server>> {
        if self.daemon.is_none() {
            say!("init: starting the gateway");
            self.daemon = Some(self.pools.sandbox().start_gateway(None)?);
        }
        self.server_of(self.daemon.as_ref().context(NOT_STARTED)?, profile)
    }

    fn start_cache(&mut self, bytes: u64, profile: &Profile) -> Result<Option<Arc<Server>>> {
        if !gateway::has_d3n(&self.version) {
            return Ok(None);
        }
        let daemon = self.pools.sandbox().start_gateway(Some(bytes))?;
        let server = self.server_of(&daemon, profile)?;
        self.with_cache = Some(daemon);
        Ok(Some(server))
    }

    fn stop_cache(&mut self) -> Result<u64> {
        let daemon = self.with_cache.take().context("no cache is running")?;
        let sandbox = self.pools.sandbox();
        let files = std::fs::read_dir(daemon.cache_folder(&sandbox.folder))?.flatten();
        let bytes = files.filter_map(|file| Some(file.metadata().ok()?.len()));
        let bytes = bytes.sum();
        sandbox.stop_gateway(daemon)?;
        Ok(bytes)
    }

    fn with_quick_disks(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        self.pools.sandbox().control()?.with_quick_disks(work)
    }

    fn watch(&self, clock: Clock) -> Result<EndWatch> {
        Ok(Box::new(self.pools.watch(clock)?))
    }
}
