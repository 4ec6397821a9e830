//! One stage of a COSBench file as per-object rates, so that strategies can be compared on it.

use super::selector::Part;
use super::{CosbenchFile, Kind, Operation, Stage, Work};
use crate::error::{bad_input, require, suggest};
use crate::model::chunk_map::{MAX_OBJECTS, ObjectId};
use crate::model::seed;
use crate::workload::spec::Spec;
use crate::workload::{RateBin, Workload};
use anyhow::Result;
use std::collections::HashMap;

/// The objects that the file writes, by container and object name, and their sizes.
#[derive(Default)]
struct Catalog {
    ids: HashMap<u64, ObjectId>,
    sizes: Vec<u64>,
}

impl Catalog {
    fn add_written_by(&mut self, operation: &Operation) -> Result<()> {
        let mut random = seed::stream(self.sizes.len() as u64, "sizes");
        let mut own_count = 0;
        let mut shared_count = 0;
        for (key, _) in targets(operation)? {
            self.ids.entry(key).or_insert_with(|| {
                self.sizes.push(
                    operation.sizes.next(
                        Part::WHOLE,
                        &mut own_count,
                        &mut shared_count,
                        &mut random,
                    ) * operation.size_unit,
                );
                self.sizes.len() as ObjectId - 1
            });
        }
        require!(
            self.sizes.len() <= MAX_OBJECTS,
            "workload.cosbench: over the limit of {MAX_OBJECTS} objects; narrow its ranges"
        );
        Ok(())
    }
}

/// The hash of each object that the operation can touch, with the chance that it does.
fn targets(operation: &Operation) -> Result<impl Iterator<Item = (u64, f64)>> {
    let count = u128::from(operation.containers.numbers.count().max(1))
        * u128::from(operation.objects.numbers.count().max(1));
    require!(
        count <= MAX_OBJECTS as u128,
        "workload.cosbench: an operation spans {count} objects, over the limit of {MAX_OBJECTS}; \
         narrow its ranges"
    );
    let hashed = |names: &super::Names| {
        let names = names.clone();
        let mut name = String::new();
        names.numbers.shares().map(move |(number, share)| {
            names.write(number, &mut name);
            (xxhash_rust::xxh3::xxh3_64(name.as_bytes()), share)
        })
    };
    let objects = move |(container, outer): (u64, f64)| {
        hashed(&operation.objects)
            .map(move |(object, inner)| (seed::combine(container, object), outer * inner))
    };
    Ok(hashed(&operation.containers).flat_map(objects))
}

fn reads_in(stage: &Stage) -> bool {
    stage
        .works
        .iter()
        .flat_map(|work| &work.operations)
        .any(|operation| operation.kind == Kind::Read)
}

/// The one that the campaign names, or else the first with reads.
fn chosen_stage(file: &CosbenchFile, spec: &Spec) -> Result<usize> {
    let chosen = file.stages.iter().position(|stage| {
        spec.stage.as_ref().is_none_or(|name| *name == stage.name) && reads_in(stage)
    });
    chosen.ok_or_else(|| match &spec.stage {
        Some(name) => {
            let hint = suggest(
                name,
                file.stages
                    .iter()
                    .filter(|stage| reads_in(stage))
                    .map(|stage| stage.name.as_str()),
            );
            bad_input!("workload.stage: no stage `{name}` with reads; {hint}")
        }
        None => {
            bad_input!(
                "workload.cosbench: no stage reads anything, so caching cannot matter; run the \
                 file by itself"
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
        rates.extend(
            targets(operation)?
                .filter_map(|(key, share)| Some((*catalog.ids.get(&key)?, weight * share))),
        );
    }
    Ok(bin)
}

pub fn as_rates(file: &CosbenchFile, spec: &Spec) -> Result<Workload> {
    let rate = spec.rate.filter(|rate| (1e-9..=1e9).contains(rate));
    let rate = rate.ok_or_else(|| {
        bad_input!(
            "workload.rate is needed beside workload.cosbench: strategies are compared at equal, \
             open-loop load"
        )
    })?;
    let chosen = chosen_stage(file, spec)?;
    let mut catalog = Catalog::default();
    for operation in file.stages[..=chosen]
        .iter()
        .flat_map(|stage| &stage.works)
        .flat_map(|work| &work.operations)
    {
        if matches!(operation.kind, Kind::Prepare | Kind::Write)
            && operation.objects.numbers.count() > 0
        {
            catalog.add_written_by(operation)?;
        }
    }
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
         sizes are unknown; add its prepare stage",
        stage.name
    );
    let kept = bin.total_rate();
    for entry in bin.reads.iter_mut().chain(&mut bin.writes) {
        entry.1 *= rate / kept;
    }
    let mut notes = vec![format!(
        "The workload is stage `{}` of the COSBench file `{}`, as Poisson arrivals with each \
         object's share of its reads and writes.",
        stage.name, file.name
    )];
    if kept < 0.9999 {
        notes.push(format!(
            "{:.1}% of its operations are left out: deletes, lists, and reads of objects that it \
             never writes.",
            100.0 * (1.0 - kept)
        ));
    }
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
        sizes: catalog.sizes,
        rampup_s,
        runtime_s,
        bins: vec![bin],
        notes,
        ..Workload::default()
    })
}
