//! The cells of a campaign, in the order that they run, grouped by the data that they can share.

use crate::backend::options::Options;
use crate::error::require;
use crate::experiment::inputs::Experiment;
use crate::experiment::job::{Group, Job, Point};

use anyhow::Result;
use std::sync::Arc;

fn refuse_for_several_clients(point: &Point, clients: u32) -> Result<()> {
    let workload = &point.workload;
    require!(
        !workload.has_writes(),
        "one client's write would leave the others' caches stale; use a workload without writes, or \
         one client"
    );
    require!(
        !workload.makes_objects() && workload.stage.is_none() && workload.existing.is_none(),
        "creates, copies, existing objects and a COSBench stage's own workers run on one client \
         only; leave out --clients"
    );
    require!(
        workload.workers.is_none_or(|workers| workers >= clients),
        "workload.workers counts those of all clients together; give at least {clients}"
    );
    Ok(())
}

pub fn groups(inputs: &Experiment, options: &Options) -> Result<Vec<Group>> {
    let mut groups: Vec<Group> = Vec::new();
    for variants in inputs
        .points
        .chunks(inputs.points[0].campaign.variants.count())
    {
        let mut points: Vec<Arc<Point>> = Vec::new();
        for point in variants {
            if options.client_count() > 1 {
                refuse_for_several_clients(point, options.client_count())?;
            }
            points.extend(
                (0..point.campaign.layout_count()).map(|number| Arc::new(point.on_layout(number))),
            );
        }
        let shares_data = |group: &&mut Group| {
            group
                .points
                .iter()
                .zip(&points)
                .all(|(known, new)| known.can_share_data_with(new))
        };
        match groups.iter_mut().find(shares_data) {
            Some(group) => group.points.extend(points),
            None => groups.push(Group {
                points,
                jobs: Vec::new(),
                optional: Vec::new(),
                file: inputs.file.clone(),
            }),
        }
    }
    let campaign = &inputs.points[0].campaign;
    let mut index = 0;
    for group in &mut groups {
        for repeat in 0..campaign.repeats {
            group
                .jobs
                .extend(jobs_of(group, repeat, options, &mut index));
        }
    }
    if campaign.precision.is_some() {
        for group in &mut groups {
            group.optional = jobs_of(group, campaign.repeats, options, &mut index);
        }
    }
    Ok(groups)
}

/// One repeat's jobs, numbered on from `index`.
fn jobs_of(group: &Group, repeat: u32, options: &Options, index: &mut usize) -> Vec<Job> {
    let campaign = group.campaign();
    let mut jobs = Vec::new();
    for of_one_point in group
        .points
        .chunks(campaign.layout_count() * campaign.variants.count())
    {
        let mut rivals = Vec::new();
        for point in of_one_point {
            for &strategy in &campaign.strategies {
                rivals.push(Job::new(
                    point.clone(),
                    strategy,
                    repeat,
                    options.client_count(),
                ));
            }
        }
        // The order rotates, so that drift in the cluster does not always fall on the same rival.
        let turns = repeat as usize % rivals.len();
        rivals.rotate_left(turns);
        for job in rivals {
            jobs.push(Job {
                index: *index,
                ..job
            });
            *index += 1;
        }
    }
    jobs
}
