//! A COSBench file on a cluster. Its pool stays for as long as it has data.

mod containers;
mod store;

use super::pools;
use super::pools::blueprint::scrub_commands;
use super::pools::plan::{BASE_POOL, RequiredPools};
use super::session::Session;
use super::watch::{Watch, WatchedOsds};
use crate::backend::{CosbenchTestbed, MeasuredStage};
use crate::ceph::clean::Leftovers;
use crate::ceph::cluster::Cluster;
use crate::ceph::connections::Connections;
use crate::ceph::ledger::Entry;
use crate::ceph::ownership::prefix;
use crate::ceph::pg_map::pg_count;
use crate::console::say;
use crate::engine;
use crate::engine::host::HostCounters;
use crate::engine::pacer::Clock;
use crate::error::bad_input;
use crate::experiment::cosbench::CosbenchRun;
use crate::load::cosbench::{Endpoint, Stage};
use crate::model::host::HostLimits;
use anyhow::{Result, bail};
use containers::ContainerPool;
use std::sync::Arc;
use store::RadosContainers;
use tokio::runtime::Runtime;

/// Takes the place of a run's id in the pool's name, so that a later file finds the data.
pub const OWNER: &str = "cosbench";

pub fn required_pools(run: &CosbenchRun) -> RequiredPools {
    let mut required = RequiredPools::default();
    required.pool(BASE_POOL).bytes = run.file.prepared_bytes();
    required
}

pub fn endpoint(run: &CosbenchRun) -> Result<Option<Endpoint>> {
    match &run.file.librados {
        _ if !run.use_endpoint => Ok(None),
        Some(endpoint) => Ok(Some(endpoint.clone())),
        None => Err(bad_input!(
            "{}: --use-file-endpoint needs a librados <storage> with endpoint, accesskey and \
             secretkey",
            run.path.display()
        )),
    }
}

pub struct CosbenchPool {
    cluster: Cluster,
    name: String,
    /// Over each connection.
    containers: Vec<Arc<ContainerPool>>,
    runtime: Runtime,
    host_limits: HostLimits,
}

impl CosbenchPool {
    /// Finds the pool that an earlier file left, or makes one.
    pub fn prepare(session: &Session, run: &CosbenchRun) -> Result<(Self, CosbenchTestbed)> {
        let cluster = &session.cluster;
        let mut preflight = session.check(OWNER, &required_pools(run), &run.profile)?;
        let name = preflight.blueprint.pools[0].name.clone();
        let existed = pools::exists(cluster, &name)?;
        let mut testbed = session.apply(&mut preflight)?;
        if existed {
            forbid_scrubs(cluster, &name, true)?;
            preflight.blueprint.pools[0].pg_count = pg_count(cluster, &name)?;
            testbed.pools = pools::describe(cluster, &preflight.blueprint)?;
        } else {
            record_owner(cluster)?;
            say!("init: creating the pool {name}");
            session.create_pools(&mut preflight, &mut testbed)?;
        }
        let threads = run.profile.driver.threads();
        let for_listing = session.target.connect_for_io(run.op_timeout_s())?;
        let mut containers = Vec::new();
        for connection in Connections::open(&session.target, threads, run.op_timeout_s())?.all() {
            containers
                .push(ContainerPool::open(&for_listing, connection, &name, &run.file)?.into());
        }
        let pool = Self {
            cluster: cluster.clone(),
            containers,
            name,
            runtime: engine::runtime()?,
            host_limits: run.profile.host,
        };
        Ok((
            pool,
            CosbenchTestbed {
                testbed,
                is_empty: !existed,
            },
        ))
    }

    pub fn run_stage(&self, stage: &Stage, rate: Option<f64>, seed: u64) -> Result<MeasuredStage> {
        let clock = Clock::reading(0.0);
        let watch = Watch::start(&self.cluster, WatchedOsds::default(), clock);
        let counters = HostCounters::read();
        let by_work = self.runtime.block_on(async {
            let mut store = RadosContainers::new(&self.containers, clock)?;
            engine::cosbench::run_stage(&mut store, stage, rate, seed).await
        });
        let host = counters.and_then(|counters| counters.load_since());
        let mut marks = watch.finish().marks();
        marks.extend(host.and_then(|host| host.disturbance(self.host_limits)));
        Ok(MeasuredStage {
            by_work: by_work?,
            marks,
        })
    }

    pub fn is_empty(&self) -> Result<bool> {
        self.containers[0].is_empty()
    }

    pub fn keep(self, session: &Session) -> Result<()> {
        if session.ends_with_run() {
            say!(
                "note: the data left by this file goes with the sandbox; `sprout sandbox up` keeps \
                 one for later files"
            );
        } else {
            say!(
                "note: the data stays in the pool {} for later files; a dispose stage or `sprout \
                 clean` removes it",
                self.name
            );
        }
        // Data that stays would otherwise raise warnings of overdue scrubs.
        forbid_scrubs(&self.cluster, &self.name, false)
    }

    /// Pools of other codes may hold other files' data, and then the ledger's entry stays too.
    pub fn remove(self) -> Result<()> {
        let mut all = Leftovers::find(&self.cluster, Some(OWNER))?;
        if all.pools.len() > 1 {
            return all.only_pool(&self.name).remove(&self.cluster);
        }
        all.remove(&self.cluster)?;
        for entry in &all.entries {
            entry.close(&self.cluster)?;
        }
        Ok(())
    }
}

fn forbid_scrubs(cluster: &Cluster, pool: &str, forbidden: bool) -> Result<()> {
    for command in scrub_commands(pool, forbidden) {
        cluster.mon(command)?;
    }
    Ok(())
}

/// Once the ledger names this owner, rules and profiles of its names count as ours.
fn record_owner(cluster: &Cluster) -> Result<()> {
    if !Leftovers::find(cluster, Some(OWNER))?.entries.is_empty() {
        return Ok(());
    }
    let lists = [
        cluster.query("osd crush rule ls")?,
        cluster.query("osd erasure-code-profile ls")?,
    ];
    let mut names = lists
        .iter()
        .filter_map(|names| names.as_array())
        .flatten()
        .filter_map(|name| name.as_str());
    if let Some(foreign) = names.find(|name| name.starts_with(&prefix(OWNER))) {
        bail!(
            "the CRUSH rule or erasure-code profile {foreign} is not sprout's and is left alone; \
             rename it"
        );
    }
    Entry {
        run: OWNER.to_owned(),
        ..Entry::default()
    }
    .save(cluster)
}
