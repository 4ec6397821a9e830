//! The repeats that `precision` adds after the planned ones, for as long as time allows.

use crate::analysis::{points, precision};
use crate::experiment::job::{Group, Job, MAX_CELLS};
use crate::model::parameters::Parameters;
use crate::model::units::{Seconds, Span};
use crate::results::{Cell, Results};
use std::collections::HashMap;
use std::time::Instant;

const MAX_ADDED_REPEATS: usize = 1000;

/// Names the strategies of a point that are to be repeated.
type Choice = for<'a> fn(&Results, &points::Point<'a>) -> Vec<&'a str>;

pub struct ExtraRepeats {
    started: Instant,
    time_limit_s: Seconds,
    /// The cells of a whole repeat, over all groups. An added cell's index steps by it from repeat
    /// to repeat, so it does not depend on what else was added.
    repeat_cells: usize,
    groups_left: usize,
    /// The least time that each cell of a repeat has taken, since a disturbance only adds to it.
    cell_times_s: HashMap<(Parameters, String), Seconds>,
    set_up_s: Seconds,
    /// When the present group's time ends, counted from `started`.
    ends_at_s: Seconds,
    /// The middle of the group's time. The second half is kept for the campaign's `focus`.
    focuses_at_s: Seconds,
}

fn kind_of(job: &Job) -> (Parameters, String) {
    (job.point.parameters.clone(), job.rival())
}

impl ExtraRepeats {
    /// The time limit runs from now.
    pub fn new(groups: &[Group]) -> Self {
        Self {
            started: Instant::now(),
            time_limit_s: groups[0].campaign().time_limit_s(),
            repeat_cells: groups.iter().map(|group| group.optional.len()).sum(),
            groups_left: 0,
            cell_times_s: HashMap::new(),
            set_up_s: 0.0,
            ends_at_s: 0.0,
            focuses_at_s: 0.0,
        }
    }

    /// Gives a group that has no planned cell left its next added repeat, so that it is prepared.
    pub fn resume(&mut self, groups: &mut [Group], results: &Results) {
        self.ends_at_s = self.time_limit_s;
        for group in groups.iter_mut().filter(|group| group.jobs.is_empty()) {
            let jobs = self.wanted(group, results, precision::all_while_wanted);
            if self.has_time_for(&jobs) {
                group.jobs = jobs;
            }
        }
        self.groups_left = groups.iter().filter(|group| !group.jobs.is_empty()).count();
    }

    /// The group gets an equal share of the time that is left.
    pub fn start_group(&mut self) {
        let now_s = self.started.elapsed().as_secs_f64();
        self.ends_at_s = now_s + (self.time_limit_s - now_s) / self.groups_left.max(1) as f64;
        self.focuses_at_s = now_s.midpoint(self.ends_at_s);
        self.groups_left = self.groups_left.saturating_sub(1);
        self.set_up_s = 0.0;
    }

    /// The deadline of the present group's added cells, which disturbances could otherwise far
    /// overrun.
    pub fn deadline(&self) -> Instant {
        self.started + Span(self.ends_at_s.max(0.0)).duration()
    }

    pub fn note_set_up(&mut self, time_s: Seconds) {
        self.set_up_s = time_s;
    }

    pub fn note_cell(&mut self, job: &Job, time_s: Seconds) {
        let least_s = self.cell_times_s.entry(kind_of(job)).or_insert(time_s);
        *least_s = least_s.min(time_s);
    }

    /// Returns no jobs once the changes are sure enough, or the repeat would not end in time.
    pub fn next_repeat(&self, group: &Group, results: &Results) -> Vec<Job> {
        if self.started.elapsed().as_secs_f64() < self.focuses_at_s {
            let jobs = self.wanted(group, results, precision::all_while_wanted);
            if self.has_time_for(&jobs) {
                return jobs;
            }
        }
        let jobs = self.wanted(group, results, precision::wanting_repeats);
        if self.has_time_for(&jobs) {
            jobs
        } else {
            Vec::new()
        }
    }

    fn has_time_for(&self, jobs: &[Job]) -> bool {
        let time_s = |job: &Job| self.cell_times_s.get(&kind_of(job)).copied().unwrap_or(0.0);
        let length_s = self.set_up_s + jobs.iter().map(time_s).sum::<f64>();
        self.started.elapsed().as_secs_f64() + length_s <= self.ends_at_s
    }

    /// The next cell of each strategy that wants one, in an order that rotates.
    fn wanted(&self, group: &Group, results: &Results, choose: Choice) -> Vec<Job> {
        let mut jobs = Vec::new();
        if group.optional.is_empty() {
            return jobs;
        }
        for point in points::of(results) {
            let mut of_point = Vec::new();
            for strategy in choose(results, &point) {
                let is_its_job = |job: &&Job| {
                    job.point.parameters == *point.parameters && job.rival() == strategy
                };
                if let (Some(first), Some(runs)) =
                    (group.optional.iter().find(is_its_job), point.find(strategy))
                {
                    of_point.extend(self.after(first, &runs.cells));
                }
            }
            if let Some(job) = of_point.first() {
                let turns = job.repeat as usize % of_point.len();
                of_point.rotate_left(turns);
            }
            jobs.extend(of_point);
        }
        // A run that was cut short within a repeat finishes that one first.
        let repeat = jobs.iter().map(|job| job.repeat).min();
        jobs.retain(|job| Some(job.repeat) == repeat);
        jobs
    }

    /// The job that follows these cells, of the kind of the `first` that may be added.
    fn after(&self, first: &Job, cells: &[&Cell]) -> Option<Job> {
        let added = cells.len().checked_sub(first.repeat as usize)?;
        let index = first.index + added * self.repeat_cells;
        let job = Job {
            index,
            repeat: cells.len() as u32,
            ..first.clone()
        };
        (added < MAX_ADDED_REPEATS && index < MAX_CELLS).then_some(job)
    }
}
