//! A COSBench file over S3. Its buckets stay until a stage or `sprout clean` removes them.

mod containers;
mod store;

use super::admin::{Admin, SHORT_TIMEOUT_S};
use super::client::Client;
use super::client::server::Server;
use super::leftovers::{Leftovers, find_foreign_object};
use super::ownership::{COSBENCH, MARK_KEY};
use super::senders::{Pacing, Senders};
use super::session::Session;
use crate::backend::{CosbenchTestbed, MeasuredStage};
use crate::console::say;
use crate::engine;
use crate::engine::host::HostCounters;
use crate::engine::measurement::Measurement;
use crate::engine::pacer::Clock;
use crate::error::{bad_input, excerpt, require};
use crate::experiment::cosbench::CosbenchRun;
use crate::experiment::profile::Profile;
use crate::load::cosbench::{Kind, Operation, Stage};
use crate::model::units::Seconds;
use anyhow::{Context, Result};
use containers::Containers;
use std::sync::Arc;
use store::S3Containers;

fn operations(run: &CosbenchRun) -> impl Iterator<Item = &Operation> {
    let all = run.file.operations();
    all.filter(|operation| operation.kind != Kind::Delay)
}

/// Refuses names that a server, or a proxy before it, could take for another bucket's.
pub fn check_names(run: &CosbenchRun) -> Result<()> {
    let path = run.path.display();
    let mut name = String::new();
    for operation in operations(run) {
        operation.containers.write(1, &mut name);
        require!(
            name.chars()
                .all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c)),
            "{path}: `{}` cannot be a bucket's name; keep cprefix and csuffix to letters, digits, \
             `.` and `-`",
            excerpt(&name)
        );
        operation.objects.write(1, &mut name);
        let files = operation.files.iter().map(|(file, _)| file);
        for key in files.chain([&name]) {
            require!(
                key != MARK_KEY && key.split(['/', '\\']).all(|part| part != ".."),
                "{path}: the key `{}` is sprout's own or leads out of its bucket; choose another \
                 oprefix, osuffix or file name",
                excerpt(key)
            );
        }
    }
    Ok(())
}

/// Those of the file's buckets that earlier files made. It fails if any other exists.
pub fn existing_buckets(server: &Arc<Server>, run: &CosbenchRun) -> Result<Vec<String>> {
    let is_named =
        |bucket: &str| operations(run).any(|operation| operation.containers.includes(bucket));
    Admin::new(server, SHORT_TIMEOUT_S)?.run(async |client| {
        let mut named = client.buckets().await.context("cannot list the buckets")?;
        named.retain(|bucket| is_named(bucket));
        let Leftovers(marks) = Leftovers::find(client, is_named).await?;
        for bucket in &named {
            let mut ours = marks.iter().filter(|mark| mark.owner == COSBENCH);
            require!(
                ours.any(|mark| mark.bucket == *bucket),
                "{}: the bucket {bucket} exists and is not sprout's, so it is left alone and \
                 nothing was run; give the file another cprefix",
                run.path.display()
            );
            require_own_objects(client, run, bucket).await?;
        }
        Ok(named)
    })
}

/// Fails if the file could overwrite or delete an object that another program has put there.
async fn require_own_objects(client: &Client, run: &CosbenchRun, bucket: &str) -> Result<()> {
    let changing: Vec<&Operation> = operations(run)
        .filter(|operation| operation.changes_objects())
        .filter(|operation| operation.containers.includes(bucket))
        .collect();
    if changing.is_empty() {
        return Ok(());
    }
    let may_change = |key: &str| changing.iter().any(|operation| operation.names_object(key));
    let foreign = find_foreign_object(client, bucket, may_change).await;
    match foreign.with_context(|| format!("cannot look into the bucket {bucket}"))? {
        None => Ok(()),
        Some(key) => Err(bad_input!(
            "{}: it would overwrite or delete `{}` in the bucket {bucket}, which is not sprout's, \
             so nothing was run; move that away, or give the file another cprefix",
            run.path.display(),
            excerpt(&key)
        )),
    }
}

pub struct CosbenchBuckets {
    server: Arc<Server>,
    containers: Arc<Containers>,
    profile: Profile,
    timeout_s: Seconds,
}

impl CosbenchBuckets {
    pub fn prepare(session: &mut Session, run: &CosbenchRun) -> Result<(Self, CosbenchTestbed)> {
        if let Some(gateway) = session.local() {
            gateway.plan_target_for(run.file.prepared_bytes(), &run.profile)?;
        }
        let (target, testbed) = session.next_target(&run.profile)?;
        let server = session.server(&run.profile)?;
        let existing = existing_buckets(&server, run)?;
        let is_empty = existing.is_empty();
        let buckets = Self {
            server,
            containers: Containers::new(target, existing).into(),
            profile: run.profile.clone(),
            timeout_s: run.op_timeout_s(),
        };
        Ok((buckets, CosbenchTestbed { testbed, is_empty }))
    }

    pub fn run_stage(
        &self,
        session: &Session,
        stage: &Stage,
        rate: Option<f64>,
        seed: u64,
    ) -> Result<MeasuredStage> {
        let pacing = rate.map_or(Pacing::ClosedLoop, |_| Pacing::OpenLoop);
        let threads = self.profile.driver.threads();
        let senders = Senders::start(&self.server, threads, pacing, self.timeout_s)?;
        let clock = Clock::reading(0.0);
        let end_watch = session.watch(clock)?;
        let counters = HostCounters::read();
        let mut watched = Measurement::default();
        let by_work = engine::runtime()?.block_on(async {
            let mut store = S3Containers::new(&self.containers, senders, clock)?;
            let by_work = engine::cosbench::run_stage(&mut store, stage, rate, seed).await?;
            watched.marks.extend(store.senders.mark_of_waits());
            if pacing == Pacing::OpenLoop {
                let mut all = by_work.iter().flatten();
                let lag = all.find_map(|measurement| store.senders.mark_of_lag(measurement));
                watched.marks.extend(lag);
            }
            anyhow::Ok(by_work)
        })?;
        watched.host = counters.and_then(|counters| counters.load_since());
        end_watch(&mut watched)?;
        let limits = self.profile.host;
        let mut marks = watched.marks;
        marks.extend(watched.host.and_then(|host| host.disturbance(limits)));
        Ok(MeasuredStage { by_work, marks })
    }

    pub fn say_what_stays(&self, session: &mut Session) {
        match self.containers.count() {
            0 => {}
            _ if session.local().is_some() => {
                say!("note: the data left by this file goes with the sandbox");
            }
            count => say!(
                "note: {count} of the file's buckets stay for later files; a dispose stage or \
                 `sprout clean` removes them"
            ),
        }
    }
}
