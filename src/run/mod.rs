//! From inputs to cells, through the journal, to results.

mod bound;
pub mod cosbench;
pub mod dry_run;
mod extra_repeats;
mod journal;
mod layouts;
mod notes;
mod output;
mod probe;
mod runner;
mod schedule;
pub mod summary;
#[cfg(test)]
mod tests;

pub use output::Outcome;

use crate::backend::options::Options;
use crate::backend::{self, Backend, Work};
use crate::error;
use crate::experiment::campaign::Precision;
use crate::experiment::inputs::Inputs;
use crate::experiment::job::{Group, Job, Point};
use crate::results::legacy::resume;
use crate::results::{Results, Run};
use anyhow::Result;
use extra_repeats::ExtraRepeats;
use journal::Journal;
use layouts::Layouts;
use runner::run_group;
use std::sync::Arc;

/// Runs the cells that the journal lacks. Whatever ends the run, the finished cells are reported.
pub fn run(inputs: &Inputs, options: &Options) -> Result<Outcome> {
    let mut backend = backend::open(options)?;
    let mut groups = schedule::groups(inputs, options)?;
    let mut journal = Journal::open(
        options,
        describe(inputs, &groups, options, &*backend),
        inputs.fingerprint()?,
    )?;
    if let Some(method) = journal.earlier_method() {
        let earlier = |point: &Arc<Point>| resume::point_by_method(point, method).into();
        let inputs = Inputs {
            points: inputs.points.iter().map(earlier).collect(),
        };
        groups = schedule::groups(&inputs, options)?;
        journal.run.placement_per_repeat &= method > 0;
        journal.run.notes = notes::of_campaign(&inputs, options, &*backend);
    }
    let results = journal.results()?;
    for group in &mut groups {
        group.jobs.retain(|job| !is_done(job, &journal, &results));
    }
    let mut extra_repeats = ExtraRepeats::new(&groups);
    extra_repeats.resume(&mut groups, &results);
    let saved = inputs.save(&journal.folder.join("inputs"));
    let ended =
        saved.and_then(|()| run_groups(&mut *backend, &groups, &mut journal, &mut extra_repeats));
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

fn describe(inputs: &Inputs, groups: &[Group], options: &Options, backend: &dyn Backend) -> Run {
    let first = &inputs.points[0].campaign;
    Run {
        name: first.name.clone(),
        description: first.description.clone(),
        seed: first.seed,
        planned_cells: groups.iter().map(|group| group.jobs.len()).sum(),
        planned_points: inputs.points.len(),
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
    backend: &mut dyn Backend,
    groups: &[Group],
    journal: &mut Journal,
    extra_repeats: &mut ExtraRepeats,
) -> Result<()> {
    backend.start(journal.run_id(), &journal.folder, Work::Cells(groups))?;
    for together in groups.chunk_by(Group::shares_testbed_with) {
        while_connected(
            backend,
            Work::Cells(together),
            journal,
            |backend, journal| {
                let unfinished = || together.iter().filter(|group| !group.jobs.is_empty());
                let checked: Vec<Layouts> = unfinished()
                    .map(|group| Layouts::check(backend, group))
                    .collect::<Result<_>>()?;
                for (group, layouts) in unfinished().zip(checked) {
                    run_group(backend, group, layouts, journal, extra_repeats)?;
                }
                Ok(())
            },
        )?;
    }
    Ok(())
}

/// Disconnects however `steps` ended.
fn while_connected(
    backend: &mut dyn Backend,
    work: Work<'_>,
    journal: &mut Journal,
    steps: impl FnOnce(&mut dyn Backend, &mut Journal) -> Result<()>,
) -> Result<()> {
    let ended = backend.connect(work).and_then(|cluster| {
        if let Some(cluster) = cluster {
            journal.bind_to_cluster(&cluster)?;
        }
        steps(backend, journal)
    });
    error::with_clean_up(ended, backend.disconnect())
}
