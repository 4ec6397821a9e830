//! The one pipeline, from an experiment to its cells, through the journal, to results.

mod attempt;
mod before;
mod bound;
mod datasets;
pub mod dry_run;
mod effect;
mod extra_repeats;
mod journal;
mod sessions;

mod notes;
mod output;
mod probe;
mod quiet;
mod runner;
mod schedule;
pub mod summary;
pub mod team;
#[cfg(test)]
mod tests;
mod tuning;

pub use output::Outcome;

use anyhow::Result;
use log::info;

use self::sessions::Sessions;

use self::datasets::Parts;
use self::extra_repeats::ExtraRepeats;
use self::journal::Journal;
use self::runner::run_group;
use crate::backend::options::Options;
use crate::backend::{self, Backend};
use crate::error;
use crate::experiment::campaign::Precision;
use crate::experiment::inputs::Experiment;
use crate::experiment::job::{Group, Job};
use crate::results::legacy::resume;
use crate::results::{Results, Run};

/// Runs the cells that the journal lacks. Whatever ends the run, the finished cells are reported.
pub fn run(inputs: &Experiment, options: &Options) -> Result<Outcome> {
    let backend = backend::open(options)?;
    let mut groups = schedule::groups(inputs, options)?;
    effect::check_variants(inputs, options)?;
    effect::require_consent(inputs, options)?;
    // An earlier release let such a sweep begin, and its run must be able to end.
    if !Journal::will_resume(options) {
        effect::check_sweep(inputs, options)?;
    }
    let mut journal = Journal::open(
        options,
        describe(inputs, &groups, options, &*backend),
        inputs.fingerprint()?,
    )?;
    if let Some(method) = journal.earlier_method() {
        let inputs = resume::by_method(inputs, method);
        groups = schedule::groups(&inputs, options)?;
        journal.run.placement_per_repeat &= method > 0;
        journal.run.notes = notes::of_campaign(&inputs, options, &*backend);
    }
    let results = journal.results()?;
    // A COSBench file keeps its finished stages, since they may have to write their data again.
    for group in groups.iter_mut().filter(|group| group.file.is_none()) {
        group.jobs.retain(|job| !is_done(job, &journal, &results));
    }
    let mut extra_repeats = ExtraRepeats::new(&groups);
    extra_repeats.resume(&mut groups, &results);
    let saved = inputs.save(&journal.folder.join("inputs"));
    let ended = saved.and_then(|()| {
        run_groups(
            &*backend,
            options,
            &groups,
            &mut journal,
            &mut extra_repeats,
        )
    });
    output::finish(journal, ended)
}

fn is_done(job: &Job, journal: &Journal, results: &Results) -> bool {
    if !results.is_search() {
        return journal.has(job.slot());
    }
    let mut own = results
        .cells
        .iter()
        .filter(|cell| cell.repeat == job.repeat && cell.is_like(job));
    own.any(|cell| cell.probe.as_ref().is_none_or(|probe| probe.is_last))
}

fn describe(
    inputs: &Experiment,
    groups: &[Group],
    options: &Options,
    backend: &dyn Backend,
) -> Run {
    let first = &inputs.points[0].campaign;
    let cell_count = |job: &Job| {
        job.point
            .workload
            .stage_of_file()
            .map_or(1, runner::stage::cell_count)
    };
    Run {
        name: first.name.clone(),
        description: first.description.clone(),
        seed: first.seed,
        planned_cells: groups
            .iter()
            .flat_map(|group| &group.jobs)
            .map(cell_count)
            .sum(),
        planned_points: if inputs.file.is_some() {
            0
        } else {
            inputs.sweep_points()
        },
        judge: first.judge,
        placement_per_repeat: first.redraws_placement(),
        precision: first.precision.map(Precision::share),
        focus: first.focused().map(ToString::to_string).collect(),
        baseline: first.baseline.map(String::from),
        notes: notes::of_campaign(inputs, options, backend),
        inputs: inputs.resolved(),
        ..Run::default()
    }
}

fn run_groups(
    backend: &dyn Backend,
    options: &Options,
    groups: &[Group],
    journal: &mut Journal,
    extra_repeats: &mut ExtraRepeats,
) -> Result<()> {
    let leader = team::leader::Leader::open(&journal.folder, options, groups)?;
    backend.check(groups)?;
    let mut attempts = attempt::Attempts::new(leader, options.backend.is_simulated());
    let share_testbeds = |a: &Group, b: &Group| {
        a.by_dataset()
            .iter()
            .zip(b.by_dataset())
            .all(|(a, b)| a.shares_testbed_with(&b))
    };
    for together in groups.chunk_by(share_testbeds) {
        let mut sessions = Sessions::default();
        let ended = sessions
            .open(backend, journal.run_id(), together)
            .and_then(|()| {
                run_in_sessions(&sessions, together, &mut attempts, journal, extra_repeats)
            });
        error::with_clean_up(ended, sessions.close())?;
    }
    Ok(())
}

fn run_in_sessions(
    sessions: &Sessions,
    groups: &[Group],
    attempts: &mut attempt::Attempts,
    journal: &mut Journal,
    extra_repeats: &mut ExtraRepeats,
) -> Result<()> {
    if let Some(identity) = sessions.identity()? {
        journal.bind_to_cluster(&identity)?;
    }
    // A killed run of the same id may have left its pools or buckets.
    sessions.clear()?;
    let unfinished = || groups.iter().filter(|group| !group.jobs.is_empty());
    info!("checking that the testbed can run every group");
    let reserved = unfinished().map(|group| Parts::reserve(sessions, group));
    for (group, reserved) in unfinished().zip(reserved.collect::<Result<Vec<_>>>()?) {
        info!("loading the objects of {} cells", group.jobs.len());
        run_group(group, reserved, attempts, journal, extra_repeats)?;
        sessions.clear()?;
    }
    Ok(())
}
