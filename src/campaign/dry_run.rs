//! What a run would do. It changes nothing.

use super::inputs::Inputs;
use super::schedule::{self, Job};
use super::{Options, sim_bench};
use crate::console;
use crate::model::results::describe;
use crate::model::settings::BackendName;
use crate::model::units::{Bytes, Span};
use anyhow::Result;

/// The description, and whether the check before the run passed.
pub fn of_campaign(inputs: &Inputs, options: &Options) -> Result<(String, Result<()>)> {
    let groups = schedule::groups(inputs, options)?;
    let jobs = || groups.iter().flat_map(|group| &group.jobs);
    let length_s = |job: &Job<'_>| job.point.workload.rampup_s + job.point.workload.runtime_s;
    let row = |job: &Job<'_>| {
        let objects = format!(
            "{} ({})",
            job.point.workload.sizes.len(),
            Bytes(job.point.workload.total_bytes()).rounded()
        );
        let (cache, time) = (Bytes(job.budget_bytes()).rounded(), Span(length_s(job)).rounded());
        vec![
            job.index.to_string(),
            job.strategy.into(),
            job.repeat.to_string(),
            objects,
            cache,
            time,
            describe(&job.point.parameters),
        ]
    };
    let table = console::table(
        &["cell", "strategy", "repeat", "objects", "cache", "time", "parameters"],
        jobs().map(row),
    );
    let text = format!("{} cells on the {} backend\n{table}\n", jobs().count(), options.backend);
    let timed_s: f64 = jobs().map(length_s).sum();
    match options.backend {
        BackendName::Sim => {
            let text = format!(
                "{text}\nNo pools and no space are needed. Expected duration: {} of simulated time.",
                Span(timed_s).rounded()
            );
            Ok((text, groups.iter().try_for_each(|group| sim_bench::SimBench::new(group).map(drop))))
        }
        #[cfg(feature = "ceph")]
        _ => super::live::describe_groups(&groups, options, timed_s, text),
        #[cfg(not(feature = "ceph"))]
        _ => Err(super::without_ceph()),
    }
}
