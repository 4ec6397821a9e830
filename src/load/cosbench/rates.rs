//! One stage of a COSBench file as per-object rates, so that strategies can be compared on it.

use anyhow::Result;

use super::catalog::{Catalog, targets};
use super::{CosbenchFile, Kind, Work};
use crate::error::{bad_input, require, suggest};
use crate::load::spec::Spec;
use crate::load::{RateBin, Workload, bytes_of};
use crate::model::remark::Note;

/// The stage that the campaign names, or else the first with reads.
fn chosen_stage(file: &CosbenchFile, spec: &Spec) -> Result<usize> {
    let chosen = file.stages.iter().position(|stage| {
        spec.stage.as_ref().is_none_or(|name| *name == stage.name) && stage.reads()
    });
    chosen.ok_or_else(|| match &spec.stage {
        Some(name) => {
            let hint = suggest(
                name,
                file.stages
                    .iter()
                    .filter(|stage| stage.reads())
                    .map(|stage| stage.name.as_str()),
            );
            bad_input!("workload.stage: no stage `{name}` with reads; {hint}")
        }
        None => {
            bad_input!(
                "workload.cosbench: no stage reads anything; leave out workload.rate, so that a stage runs \
                 with its own workers"
            )
        }
    })
}

/// Each object's share of all operations, by the works' workers and the operations' ratios.
fn shares_of_operations(works: &[&Work], catalog: &Catalog) -> Result<RateBin> {
    let workers: f64 = works.iter().map(|work| f64::from(work.workers)).sum();
    let mut bin = RateBin::default();
    for (work, operation) in works.iter().flat_map(|work| {
        work.operations
            .iter()
            .map(move |operation| (work, operation))
    }) {
        let weight = f64::from(work.workers) / workers * f64::from(operation.ratio) / 100.0;
        let rates = match operation.kind {
            Kind::Read => &mut bin.reads,
            Kind::Write => &mut bin.writes,
            _ => continue,
        };
        rates
            .extend(targets(operation)?.filter_map(|target| {
                Some((*catalog.ids.get(&target.key)?, weight * target.share))
            }));
    }
    Ok(bin)
}

pub fn as_rates(file: &CosbenchFile, spec: &Spec, rate: f64) -> Result<Workload> {
    require!(
        (1e-9..=1e9).contains(&rate),
        "workload.rate is {rate}; give requests a second, above 0 and up to 1e9"
    );
    let chosen = chosen_stage(file, spec)?;
    let catalog = Catalog::during(file, chosen, spec)?;
    let stage = &file.stages[chosen];
    let works: Vec<&Work> = stage
        .works
        .iter()
        .filter(|work| work.kind.is_none())
        .collect();
    let mut bin = shares_of_operations(&works, &catalog)?;
    require!(
        !bin.reads.is_empty(),
        "workload.cosbench: stage `{}` reads only objects that this file never writes, so their \
         sizes are unknown; name the file that does as workload.prepared_by, or give \
         workload.object_size",
        stage.name
    );
    let kept = bin.total_rate();
    for entry in bin.reads.iter_mut().chain(&mut bin.writes) {
        entry.1 *= rate / kept;
    }
    let mut notes = vec![Note::Source.saying(format!(
        "The workload is stage `{}` of the COSBench file `{}`, as Poisson arrivals with each \
         object's share of its reads and writes.",
        stage.name, file.name
    ))];
    if kept < 0.9999 {
        notes.push(Note::LeftOut.saying(format!(
            "{:.1}% of its operations are left out: deletes, lists, and reads of objects that it \
             never writes. For those, workload.prepared_by or workload.object_size gives sizes.",
            100.0 * (1.0 - kept)
        )));
    }
    let ranges = stage.operations().find_map(|operation| operation.ranges);
    let read_bytes = ranges.map(|ranges| ranges.bytes);
    notes.extend(file.notices());
    let longest = |time: fn(&Work) -> f64| works.iter().map(|work| time(work)).fold(0.0, f64::max);
    let stated_s = Some(longest(|work| work.runtime_s))
        .filter(|&time| time > 0.0)
        .unwrap_or(longest(|work| work.total_operations as f64) / rate);
    let rampup_s = spec
        .rampup
        .map_or(longest(|work| work.rampup_s), |span| span.0);
    let runtime_s = spec.runtime.map_or(stated_s, |span| span.0);
    Ok(Workload {
        touched_bytes: Some(bytes_of(
            &catalog.sizes,
            bin.reads.iter().chain(&bin.writes),
        )),
        sizes: catalog.sizes,
        rampup_s,
        runtime_s,
        bins: vec![bin],
        read_bytes,
        notes,
        ..Workload::default()
    })
}
