//! Runs a COSBench file as it stands, stage by stage.

use super::journal::Journal;
use super::sim_bench::SimNodes;
use super::{Options, Outcome, output, summary};
use crate::console::{self, say};
use crate::driver::cosbench::{ContainerStore, run_stage};
use crate::driver::measurement::Measurement;
use crate::files::{atomic, text};
use crate::model::profile::Profile;
use crate::model::results::{Cell, Run, Status};
use crate::model::seed;
use crate::model::settings::{BackendName, Limits};
use crate::model::units::{Bytes, Seconds, Span};
use crate::sim::{SimContainers, SimOsds};
use crate::strategy::StrategyName;
use crate::workload::cosbench::{CosbenchFile, Kind, Stage, Work};
use crate::{driver, interrupt};
use anyhow::Result;
use serde_json::json;
use std::path::Path;

const SEED: u64 = 1;

pub struct CosbenchRun<'a> {
    pub path: &'a Path,
    /// With its time scale applied.
    pub script: CosbenchFile,
    pub profile: Profile,
    pub rate: Option<f64>,
    pub time_scale: f64,
    #[cfg_attr(not(feature = "ceph"), expect(dead_code, reason = "only librados connects"))]
    pub use_endpoint: bool,
}

impl CosbenchRun<'_> {
    pub fn op_timeout_s(&self) -> Seconds {
        Limits::default().op_timeout_s(
            self.script
                .operations()
                .map(|operation| operation.largest_write())
                .max()
                .unwrap_or(0)
                .min(1 << 30),
        )
    }
}

fn measured_works(stage: &Stage) -> impl Iterator<Item = (usize, &Work)> {
    stage.works.iter().enumerate().filter(|(_, work)| work.kind != Some(Kind::Delay))
}

pub fn describe(script: &CosbenchFile) -> String {
    let row = |(stage, work): (&Stage, &Work)| {
        let operations: Vec<String> = work
            .operations
            .iter()
            .map(|operation| format!("{} {}%", operation.kind, operation.ratio))
            .collect();
        let ends = [
            (work.runtime_s > 0.0, Span(work.runtime_s).rounded()),
            (work.total_operations > 0, format!("{} operations", work.total_operations)),
            (work.total_bytes > 0, Bytes(work.total_bytes).rounded()),
        ];
        let ends: Vec<String> = ends.into_iter().filter(|end| end.0).map(|end| end.1).collect();
        vec![
            stage.name.clone(),
            work.name.clone(),
            work.workers.to_string(),
            operations.join(", "),
            ends.join(" or "),
        ]
    };
    let rows =
        script.stages.iter().flat_map(|stage| stage.works.iter().map(move |work| (stage, work))).map(row);
    let table = console::table(&["stage", "work", "workers", "operations", "ends after"], rows);
    format!(
        "{table}\nIt prepares {}, and its timed works and delays take {}.\n",
        Bytes(script.prepared_bytes()).rounded(),
        Span(script.timed_s()).rounded()
    )
}

pub fn dry_run(task: &CosbenchRun<'_>, options: &Options) -> Result<(String, Result<()>)> {
    let text = describe(&task.script);
    match options.backend {
        BackendName::Sim => Ok((text, SimNodes::new(&task.profile).map(drop))),
        #[cfg(feature = "ceph")]
        _ => super::live::describe_script(task, options, text),
        #[cfg(not(feature = "ceph"))]
        _ => Err(super::without_ceph()),
    }
}

pub fn run(task: &CosbenchRun<'_>, options: &Options) -> Result<Outcome> {
    let script = &task.script;
    let mut notes: Vec<String> = script.notices().collect();
    notes.push(task.rate.map_or("Workers run closed-loop, as in COSBench.".to_owned(), |rate| {
        format!("Each normal work runs open-loop at {rate} operations a second.")
    }));
    notes.extend(
        (task.time_scale != 1.0)
            .then(|| format!("Durations, totalOps and totalBytes are multiplied by {}.", task.time_scale)),
    );
    // The file itself is not saved with the results, since it may hold keys.
    let mut profile = task.profile.clone();
    profile.cluster.allow_changes = false;
    let inputs = json!({ "cosbench": task.path.file_name().map(|name| name.to_string_lossy()), "rate": task.rate, "time_scale": task.time_scale, "profile": profile });
    let source = text::read(task.path, text::MAX_SETTINGS_BYTES)?;
    let fingerprint = xxhash_rust::xxh3::xxh3_64(
        format!("{:?} {} {}{source}", task.rate, task.time_scale, toml::to_string(&profile)?).as_bytes(),
    );
    let planned_cells =
        script.stages.iter().flat_map(measured_works).map(|(_, work)| work.operations.len()).sum();
    let run = Run {
        name: script.name.clone(),
        description: script.description.clone(),
        seed: SEED,
        planned_cells,
        notes,
        inputs,
        ..Run::default()
    };
    let mut journal = Journal::open(options, run, fingerprint)?;
    let ended =
        atomic::write(&journal.folder.join("inputs/stages.txt"), describe(script)).and_then(
            |()| match options.backend {
                BackendName::Sim => simulate(task, &mut journal),
                #[cfg(feature = "ceph")]
                _ => super::live::run_script(task, options, &mut journal),
                #[cfg(not(feature = "ceph"))]
                _ => Err(super::without_ceph()),
            },
        );
    output::finish(journal, ended)
}

fn simulate(task: &CosbenchRun<'_>, journal: &mut Journal) -> Result<()> {
    let nodes = SimNodes::new(&task.profile)?;
    journal.record_testbed(&nodes.testbed(&task.profile))?;
    let osds =
        SimOsds::new(&nodes.slow, &nodes.fast, task.profile.sim.service, &[], task.op_timeout_s(), SEED);
    driver::runtime()?.block_on(run_stages(
        task,
        &mut SimContainers::new(osds, task.profile.code),
        journal,
        true,
        || Box::new(Vec::new),
    ))
}

/// What watches the cluster during a stage, and gives its reasons for doubt at the end.
pub(super) type Watcher = Box<dyn FnOnce() -> Vec<String>>;

/// `starts_empty` says that the store has lost what a resumed run's finished stages wrote.
pub(super) async fn run_stages<B: ContainerStore>(
    task: &CosbenchRun<'_>,
    store: &mut B,
    journal: &mut Journal,
    starts_empty: bool,
    watch: impl Fn() -> Watcher,
) -> Result<()> {
    let stages = &task.script.stages;
    for (index, stage) in stages.iter().enumerate() {
        let (name, done) = (format!("s{}-{}", index + 1, stage.name), journal.has(index));
        let writes = stage
            .works
            .iter()
            .flat_map(|work| &work.operations)
            .any(|operation| matches!(operation.kind, Kind::Prepare | Kind::Write | Kind::FileWrite));
        if done && !(starts_empty && writes && (index..stages.len()).any(|later| !journal.has(later))) {
            continue;
        }
        say!("stage {name}{}", if done { " again, for its data" } else { "" });
        let watcher = watch();
        let measured = run_stage(store, stage, task.rate, seed::combine(SEED, index as u64)).await;
        let (marks, measured, mut cells) = (watcher(), measured?, Vec::new());
        if done {
            continue;
        }
        for (number, work) in measured_works(stage) {
            for (position, measurement) in measured[number].iter().enumerate() {
                output::write_interval_log(
                    &journal.folder,
                    &format!("s{}-w{}-op{}", index + 1, number + 1, position + 1),
                    measurement,
                )?;
            }
            cells.extend(cells_of(&name, work, &measured[number], &marks, cells.len())?);
        }
        journal.record(index, cells)?;
        let until = store.now() + stage.closure_delay_s;
        while store.now() < until {
            interrupt::check()?;
            store.next_event(if B::REAL { until.min(store.now() + 0.2) } else { until }).await;
        }
    }
    Ok(())
}

/// One cell for each operation. `before` counts the stage's earlier ones, which tells like operations apart.
fn cells_of(
    stage: &str,
    work: &Work,
    measured: &[Measurement],
    marks: &[String],
    before: usize,
) -> Result<Vec<Cell>> {
    let (scheduled, failed) = measured
        .iter()
        .map(Measurement::requests)
        .fold((0, 0), |sum, counts| (sum.0 + counts.scheduled, sum.1 + counts.failed));
    let mut cells = Vec::new();
    for (operation, measurement) in work.operations.iter().zip(measured) {
        let parameters = serde_json::from_value(
            json!({ "stage": stage, "work": work.name, "operation": operation.kind, "position": before + cells.len() + 1 }),
        )?;
        let mut cell = Cell {
            strategy: StrategyName::NO_CACHE.into(),
            parameters,
            ..summary::of_measurement(measurement)?
        };
        cell.marks.extend_from_slice(marks);
        summary::set_status(&mut cell);
        if failed as f64 > scheduled as f64 * work.failures_per_million as f64 / 1e6 {
            cell.marks.push(format!(
                "in stage {stage}, more operations failed than afr = {} in a million allows",
                work.failures_per_million
            ));
            cell.status = Status::Failed;
        }
        cells.push(cell);
    }
    Ok(cells)
}
