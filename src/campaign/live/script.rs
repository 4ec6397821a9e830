//! A COSBench file on a cluster. Its pool stays for as long as it has data.

use super::session::{Session, check_sandbox};
use crate::campaign::Options;
use crate::campaign::journal::Journal;
use crate::campaign::script::{CosbenchRun, Watcher, run_stages};
use crate::ceph::blueprint::{Needs, Role, scrub_commands};
use crate::ceph::clean::Leftovers;
use crate::ceph::ledger::Entry;
use crate::ceph::ownership::prefix;
use crate::ceph::pg_map::pg_count;
use crate::ceph::watch::{Watch, WatchedOsds};
use crate::ceph::{Cluster, ContainerPool, RadosContainers, pools};
use crate::console::say;
use crate::driver;
use crate::driver::measurement::Measurement;
use crate::driver::pacer::Clock;
use crate::error::bad_input;
use crate::model::chunks::Place;
use crate::workload::cosbench::Endpoint;
use anyhow::{Result, bail};
use std::sync::Arc;

/// Takes the place of a run's id in the pool's name, so that a later file finds the data.
pub(super) const OWNER: &str = "cosbench";

pub(super) fn needs(task: &CosbenchRun<'_>) -> Needs {
    let mut needs = Needs::default();
    needs.pool(Role::Data(Place::Pool(0))).bytes = task.script.prepared_bytes();
    needs
}

pub(super) fn endpoint(task: &CosbenchRun<'_>) -> Result<Option<Endpoint>> {
    let missing = || {
        bad_input!(
            "{}: --use-file-endpoint needs a librados <storage> with endpoint, accesskey and secretkey",
            task.path.display()
        )
    };
    task.use_endpoint.then(|| task.script.librados.clone().ok_or_else(missing)).transpose()
}

pub(in crate::campaign) fn run_script(
    task: &CosbenchRun<'_>,
    options: &Options,
    journal: &mut Journal,
) -> Result<()> {
    check_sandbox(&needs(task), &task.profile, &[], options)?;
    let session = Session::open(&task.profile, options, endpoint(task)?, journal.run_id())?;
    session.visit(|session| {
        session.bind(journal)?;
        let cluster = &session.cluster;
        let mut preflight = session.check(OWNER, &needs(task), &task.profile)?;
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
        journal.record_testbed(&testbed)?;
        let connection = session.target.connect_for_io(task.op_timeout_s())?;
        let pool = Arc::new(ContainerPool::open(&connection, &name, &task.script)?);
        let watch = || -> Watcher {
            let watch = Watch::start(cluster, WatchedOsds::default(), Clock::reading(0.0));
            Box::new(|| {
                let mut seen = Measurement::default();
                watch.finish(&mut seen);
                seen.marks
            })
        };
        let ended = driver::runtime()?.block_on(async {
            let mut store = RadosContainers::new(pool.clone(), Clock::reading(0.0))?;
            run_stages(task, &mut store, journal, !existed, watch).await
        });
        if ended.is_ok() && pool.is_empty()? {
            return remove(cluster, &name);
        }
        if session.ends_with_run() {
            say!("note: the data left by this file goes with the sandbox; `sprout sandbox up` keeps one for later files");
        } else {
            say!("note: the data stays in the pool {name} for later files; a dispose stage or `sprout clean` removes it");
        }
        // Data that stays would otherwise raise warnings of overdue scrubs.
        ended.and(forbid_scrubs(cluster, &name, false))
    })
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
    let lists = [cluster.query("osd crush rule ls")?, cluster.query("osd erasure-code-profile ls")?];
    let mut names =
        lists.iter().filter_map(|names| names.as_array()).flatten().filter_map(|name| name.as_str());
    if let Some(foreign) = names.find(|name| name.starts_with(&prefix(OWNER))) {
        bail!(
            "the CRUSH rule or erasure-code profile {foreign} is not sprout's and is left alone; rename it"
        );
    }
    Entry { run: OWNER.to_owned(), ..Entry::default() }.save(cluster)
}

/// Pools of other codes may hold other files' data, and then the ledger's entry stays too.
fn remove(cluster: &Cluster, name: &str) -> Result<()> {
    let mut all = Leftovers::find(cluster, Some(OWNER))?;
    if all.pools.len() > 1 {
        return all.only_pool(name).remove(cluster);
    }
    all.remove(cluster)?;
    all.entries.iter().try_for_each(|entry| entry.close(cluster))
}
