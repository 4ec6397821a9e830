//! Runs a COSBench file as it stands, stage by stage.

use super::journal::Journal;
use super::{Outcome, output, summary, while_connected};
use crate::backend::options::Options;
use crate::backend::{self, Backend, CosbenchTestbed, Preview, Work};
use crate::console::{self, say};
use crate::engine::measurement::Measurement;
use crate::experiment::cosbench::{CosbenchRun, SEED};
use crate::files::{atomic, text};
use crate::load::cosbench::{self, CosbenchFile, Kind, Stage};
use crate::model::remark::Mark;
use crate::model::remark::{Note, Remark};
use crate::model::seed;
use crate::model::units::{Bytes, Span};
use crate::results::{Cell, Run, Status};
use crate::strategy::StrategyName;
use anyhow::Result;
use serde_json::json;
use xxhash_rust::xxh3::xxh3_64;

fn measured_works(stage: &Stage) -> impl Iterator<Item = (usize, &cosbench::Work)> {
    stage
        .works
        .iter()
        .enumerate()
        .filter(|(_, work)| work.kind != Some(Kind::Delay))
}

pub fn describe(file: &CosbenchFile) -> String {
    let row = |(stage, work): (&Stage, &cosbench::Work)| {
        let operations: Vec<String> = work
            .operations
            .iter()
            .map(|operation| format!("{} {}%", operation.kind, operation.ratio))
            .collect();
        let mut ends = Vec::new();
        if work.runtime_s > 0.0 {
            ends.push(Span(work.runtime_s).rounded());
        }
        if work.total_operations > 0 {
            ends.push(format!("{} operations", work.total_operations));
        }
        if work.total_bytes > 0 {
            ends.push(Bytes(work.total_bytes).rounded());
        }
        vec![
            stage.name.clone(),
            work.name.clone(),
            work.workers.to_string(),
            operations.join(", "),
            ends.join(" or "),
        ]
    };
    let rows = file
        .stages
        .iter()
        .flat_map(|stage| stage.works.iter().map(move |work| (stage, work)))
        .map(row);
    let table = console::table(
        &["stage", "work", "workers", "operations", "ends after"],
        rows,
    );
    format!(
        "{table}\nIt prepares {}, and its timed works and delays take {}.\n",
        Bytes(file.prepared_bytes()).rounded(),
        Span(file.timed_s()).rounded()
    )
}

pub fn dry_run(run: &CosbenchRun, options: &Options) -> Result<Preview> {
    let mut preview = backend::open(options)?.preview(Work::Cosbench(run))?;
    preview.text.insert_str(0, &describe(&run.file));
    Ok(preview)
}

pub fn run(run: &CosbenchRun, options: &Options) -> Result<Outcome> {
    let mut backend = backend::open(options)?;
    // The file itself is not saved with the results, since it may hold keys.
    let mut profile = run.profile.clone();
    profile.cluster.allow_changes = false;
    let source = text::read(&run.path, text::MAX_SETTINGS_BYTES)?;
    let all_inputs = format!(
        "{:?} {} {}{source}",
        run.rate,
        run.time_scale,
        toml::to_string(&profile)?
    );
    let file_name = run.path.file_name().map(|name| name.to_string_lossy());
    let works = run.file.stages.iter().flat_map(measured_works);
    let header = Run {
        name: run.file.name.clone(),
        description: run.file.description.clone(),
        seed: SEED,
        planned_cells: works.map(|(_, work)| work.operations.len()).sum(),
        notes: notes(run),
        inputs: json!({
            "cosbench": file_name,
            "rate": run.rate,
            "time_scale": run.time_scale,
            "profile": profile,
        }),
        ..Run::default()
    };
    let mut journal = Journal::open(options, header, xxh3_64(all_inputs.as_bytes()))?;
    let ended = run_on(&mut *backend, run, &mut journal);
    output::finish(journal, ended)
}

fn notes(run: &CosbenchRun) -> Vec<Remark<Note>> {
    let mut notes: Vec<_> = run.file.notices().collect();
    notes.push(match run.rate {
        Some(rate) => Note::OpenLoop.saying(format!(
            "Each normal work runs open-loop at {rate} operations a second."
        )),
        None => Note::ClosedLoop.saying("Workers run closed-loop, as in COSBench."),
    });
    if run.time_scale != 1.0 {
        notes.push(Note::Scaled.saying(format!(
            "Durations, totalOps and totalBytes are multiplied by {}.",
            run.time_scale
        )));
    }
    notes
}

fn run_on(backend: &mut dyn Backend, run: &CosbenchRun, journal: &mut Journal) -> Result<()> {
    atomic::write(
        &journal.folder.join("inputs/stages.txt"),
        describe(&run.file),
    )?;
    let work = Work::Cosbench(run);
    backend.start(journal.run_id(), &journal.folder, work)?;
    while_connected(backend, work, journal, |backend, journal| {
        let prepared = backend.prepare_cosbench(run)?;
        journal.record_testbed(&prepared.testbed)?;
        let ended = run_stages(backend, run, &prepared, journal);
        let cleaned_up = backend.clean_up_cosbench(ended.is_ok());
        ended.and(cleaned_up)
    })
}

fn writes_data(stage: &Stage) -> bool {
    let mut operations = stage.works.iter().flat_map(|work| &work.operations);
    operations.any(|operation| {
        matches!(
            operation.kind,
            Kind::Prepare | Kind::Write | Kind::FileWrite
        )
    })
}

fn run_stages(
    backend: &mut dyn Backend,
    run: &CosbenchRun,
    prepared: &CosbenchTestbed,
    journal: &mut Journal,
) -> Result<()> {
    let stages = &run.file.stages;
    for (index, stage) in stages.iter().enumerate() {
        let name = format!("s{}-{}", index + 1, stage.name);
        let seed = seed::combine(SEED, index as u64);
        if journal.has(index) {
            let some_remain = (index..stages.len()).any(|later| !journal.has(later));
            if some_remain && prepared.is_empty && writes_data(stage) {
                say!("stage {name} again, for its data");
                backend.run_stage(stage, run.rate, seed)?;
            }
            continue;
        }
        say!("stage {name}");
        let measured = backend.run_stage(stage, run.rate, seed)?;
        let mut cells = Vec::new();
        for (number, work) in measured_works(stage) {
            let by_operation = &measured.by_work[number];
            for (position, measurement) in by_operation.iter().enumerate() {
                let stem = format!("s{}-w{}-op{}", index + 1, number + 1, position + 1);
                output::write_interval_log(&journal.folder, &stem, measurement)?;
            }
            cells.extend(cells_of(
                &name,
                work,
                by_operation,
                &measured.marks,
                run.rate,
                cells.len(),
            )?);
        }
        for cell in &mut cells {
            cell.layout = Some(run.profile.layout().name());
        }
        journal.record(index, cells)?;
        backend.pause(stage.closure_delay_s)?;
    }
    Ok(())
}

/// One cell for each operation. `before` counts the stage's earlier ones, which tells like
/// operations apart.
fn cells_of(
    stage: &str,
    work: &cosbench::Work,
    measured: &[Measurement],
    marks: &[Remark<Mark>],
    rate: Option<f64>,
    before: usize,
) -> Result<Vec<Cell>> {
    let scheduled: u64 = measured
        .iter()
        .map(|operation| operation.requests().scheduled)
        .sum();
    let failed: u64 = measured
        .iter()
        .map(|operation| operation.requests().failed)
        .sum();
    let mut cells = Vec::new();
    for (operation, measurement) in work.operations.iter().zip(measured) {
        let parameters = serde_json::from_value(json!({
            "stage": stage,
            "work": work.name,
            "operation": operation.kind,
            "position": before + cells.len() + 1,
        }))?;
        let mut cell = Cell {
            strategy: StrategyName::NO_CACHE.into(),
            parameters,
            ..summary::of_measurement(measurement)?
        };
        cell.marks.extend_from_slice(marks);
        if rate.is_some() {
            summary::mark_overload(&mut cell);
        }
        summary::set_status(&mut cell);
        if failed as f64 > scheduled as f64 * work.failures_per_million as f64 / 1e6 {
            cell.marks.push(Mark::TooManyFailures.saying(format!(
                "in stage {stage}, more operations failed than afr = {} in a million allows",
                work.failures_per_million
            )));
            cell.status = Status::Failed;
        }
        cells.push(cell);
    }
    Ok(cells)
}
