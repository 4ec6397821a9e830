//! From inputs to cells, through the journal, to results.

mod bound;
mod cell;
pub mod dry_run;
pub mod file;
pub mod inputs;
mod journal;
#[cfg(feature = "ceph")]
pub mod live;
mod output;
mod schedule;
pub mod script;
mod sim_bench;
mod summary;
mod sweep;

pub use output::Outcome;

use crate::console::say;
use crate::driver::measurement::Measurement;
use crate::model::layout::Layout;
use crate::model::results::{Run, Testbed};
use crate::model::settings::BackendName;
use crate::model::units::figure;
use crate::optimizer::Assignment;
use anyhow::Result;
use inputs::Inputs;
use journal::Journal;
use schedule::{Group, Job};
use std::path::PathBuf;
use std::sync::Arc;

/// Where the cluster is, as the command line says it. These come before a profile's own.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Access {
    /// The cluster's ceph.conf; naming it chooses the ceph backend
    #[arg(long, short = 'c', value_name = "FILE")]
    pub conf: Option<PathBuf>,
    /// The Ceph user, without `client.` [default: admin]
    #[arg(long, value_name = "USER")]
    pub id: Option<String>,
    /// The user's keyring
    #[arg(long, short = 'k', value_name = "FILE")]
    pub keyring: Option<PathBuf>,
    /// Allow changing the cluster-wide settings that are needed; they are restored afterwards
    #[arg(long)]
    pub allow_cluster_changes: bool,
}

/// How to run, as opposed to what.
#[derive(Clone)]
pub struct Options {
    pub backend: BackendName,
    #[cfg_attr(not(feature = "ceph"), expect(dead_code, reason = "only librados connects"))]
    pub access: Access,
    pub out: Option<PathBuf>,
    pub resume: bool,
    /// The command that repeats the run.
    pub command: String,
    pub team: Option<Clients>,
}

/// Clients on other hosts.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "ceph"), expect(dead_code, reason = "only a cluster has clients"))]
pub struct Clients {
    pub clients: u32,
    /// How long before a cell's start they are told of it.
    pub lead_s: f64,
    /// Whether they ask for further attempts at a cell. The playbooks of 0.1.0 do not.
    pub can_redo: bool,
}

impl Options {
    fn clients(&self) -> u32 {
        self.team.map_or(1, |team| team.clients)
    }
}

enum Measured {
    Done(Box<Measurement>, Vec<Arc<Assignment>>),
    #[cfg_attr(not(feature = "ceph"), expect(dead_code, reason = "only a cluster refuses a strategy"))]
    Skipped(String),
}

/// A testbed that holds one group's objects.
trait Bench {
    fn testbed(&self) -> Testbed;
    fn layout(&self) -> &Layout;
    fn measure(&mut self, job: &Job<'_>) -> Result<Measured>;
}

/// Runs the cells that the journal lacks. Whatever ends the run, the finished cells are reported.
pub fn run(inputs: &Inputs, options: &Options) -> Result<Outcome> {
    let mut groups = schedule::groups(inputs, options)?;
    let planned_cells = groups.iter().map(|group| group.jobs.len()).sum();
    let first = &inputs.points[0].campaign;
    let run = Run {
        name: first.name.clone(),
        description: first.description.clone(),
        seed: first.seed,
        planned_cells,
        baseline: first.baseline.map(String::from),
        notes: inputs.notes(options),
        inputs: inputs.resolved(),
        ..Run::default()
    };
    let mut journal = Journal::open(options, run, inputs.fingerprint()?)?;
    groups.iter_mut().for_each(|group| group.jobs.retain(|job| !journal.has(job.index)));
    let ended = inputs.save(&journal.folder.join("inputs")).and_then(|()| match options.backend {
        BackendName::Sim => groups
            .iter()
            .try_for_each(|group| measure_all(&mut sim_bench::SimBench::new(group)?, group, &mut journal)),
        #[cfg(feature = "ceph")]
        _ => live::run(&groups, options, &mut journal),
        #[cfg(not(feature = "ceph"))]
        _ => Err(without_ceph()),
    });
    output::finish(journal, ended)
}

/// The main stage.
fn measure_all(bench: &mut dyn Bench, group: &Group<'_>, journal: &mut Journal) -> Result<()> {
    let testbed = bench.testbed();
    if !group.jobs.is_empty() {
        journal.record_testbed(&testbed)?;
    }
    for job in &group.jobs {
        crate::interrupt::check()?;
        let cell = match bench.measure(job)? {
            Measured::Done(measurement, plans) => {
                output::write_details(
                    &journal.folder,
                    &job.file_stem(),
                    &measurement,
                    &plans,
                    bench.layout(),
                )?;
                summary::of_job(job, &measurement, &testbed)?
            }
            Measured::Skipped(reason) => summary::skipped(job, reason),
        };
        let latency = cell.latency_ms.map_or(String::new(), |latency| {
            format!(", mean {} ms, p99 {} ms", figure(latency.mean), figure(latency.p99))
        });
        let status = cell.status.name();
        journal.record(job.index, vec![cell])?;
        say!("main [{}/{}] {}: {status}{latency}", job.index + 1, journal.run.planned_cells, job.label());
    }
    Ok(())
}

#[cfg(not(feature = "ceph"))]
pub fn without_ceph() -> anyhow::Error {
    crate::error::bad_input!(
        "this sprout was built without librados; use --backend sim, or build it with its default features"
    )
}
