//! One stage of a COSBench file as per-object rates, so that strategies can be compared on it.

use super::selector::{Part, Selector};
use super::{CosbenchFile, Kind, Operation, Stage, Work};
use crate::error::{bad_input, require, suggest};
use crate::load::spec::Spec;
use crate::load::{RateBin, Workload, bytes_of};
use crate::model::chunk_map::{MAX_OBJECTS, ObjectId};
use crate::model::remark::Note;
use crate::model::seed;
use anyhow::Result;
use std::collections::HashMap;

/// The objects that exist during a stage, by container and object name, and their sizes.
#[derive(Default)]
struct Catalog {
    ids: HashMap<u64, ObjectId>,
    sizes: Vec<u64>,
}

impl Catalog {
    fn add_written_in(&mut self, stages: &[Stage]) -> Result<()> {
        for stage in stages {
            let earlier = self.sizes.len();
            for operation in stage.operations() {
                // Sizes of its own are what a further prepare stage is for.
                let replaced = match operation.kind {
                    Kind::Prepare => earlier,
                    Kind::Write => 0,
                    _ => continue,
                };
                if operation.objects.numbers.count() > 0 {
                    self.add(operation, &operation.sizes, operation.size_unit, replaced)?;
                }
            }
        }
        Ok(())
    }

    fn has_any_of(&self, operation: &Operation) -> Result<bool> {
        Ok(targets(operation)?.any(|(key, _)| self.ids.contains_key(&key)))
    }

    /// Of the objects that are there, only those among the first `replaced` get a new size.
    fn add(
        &mut self,
        operation: &Operation,
        sizes: &Selector,
        unit: u64,
        replaced: usize,
    ) -> Result<()> {
        let mut random = seed::stream(self.sizes.len() as u64, "sizes");
        let mut own_count = 0;
        let mut shared_count = 0;
        let mut next_size = || {
            let size = sizes.next(Part::WHOLE, &mut own_count, &mut shared_count, &mut random);
            size.saturating_mul(unit)
        };
        for (key, _) in targets(operation)? {
            let count = self.sizes.len();
            let object = *self.ids.entry(key).or_insert(count as ObjectId) as usize;
            if object == count {
                self.sizes.push(next_size());
            } else if object < replaced {
                self.sizes[object] = next_size();
            }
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
        .operations()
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

/// Reads of objects that no earlier stage wrote are of another file's. They have the sizes of that
/// file, or else the campaign's, or else the read's own.
fn catalog(file: &CosbenchFile, chosen: usize, spec: &Spec) -> Result<Catalog> {
    let mut catalog = Catalog::default();
    if let Some(path) = &spec.prepared_by {
        catalog.add_written_in(&super::read(path)?.stages)?;
    }
    catalog.add_written_in(&file.stages[..chosen])?;
    let all = file.stages[chosen].operations();
    let reads = Vec::from_iter(all.filter(|operation| operation.kind == Kind::Read));
    if let Some(size) = spec.object_size {
        let known = catalog.sizes.len();
        for read in &reads {
            catalog.add(read, &Selector::Constant(size.0), 1, 0)?;
        }
        require!(
            catalog.sizes.len() > known,
            "workload.object_size has no effect beside workload.cosbench, whose stage reads \
             objects of known sizes; remove it"
        );
    }
    let mut unprepared = Vec::new();
    for read in reads {
        if read.has_sizes && !catalog.has_any_of(read)? {
            unprepared.push(read);
        }
    }
    catalog.add_written_in(&file.stages[chosen..=chosen])?;
    for read in unprepared {
        catalog.add(read, &read.sizes, read.size_unit, 0)?;
    }
    Ok(catalog)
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
    let catalog = catalog(file, chosen, spec)?;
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
        notes,
        ..Workload::default()
    })
}
