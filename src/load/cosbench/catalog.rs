//! The objects that a stage of a COSBench file finds, and their sizes.

use std::collections::HashMap;

use anyhow::Result;

use super::selector::{Part, Selector};
use super::{CosbenchFile, Kind, Operation, Stage};
use crate::error::require;
use crate::load::spec::Spec;
use crate::model::chunk_map::{MAX_OBJECTS, ObjectId};
use crate::model::seed;

#[derive(Default)]
pub struct Catalog {
    /// Each object's number, by the hash of its two names.
    pub ids: HashMap<u64, ObjectId>,
    pub sizes: Vec<u64>,
    /// The names are kept only where they are asked for, since they take most of the memory.
    pub names: Option<Vec<CatalogName>>,
}

pub struct CatalogName {
    pub container_number: u64,
    pub container: String,
    pub object: String,
}

/// An object that an operation can touch.
pub struct Target {
    pub key: u64,
    /// The chance that the operation touches this one.
    pub share: f64,
    container: u64,
    object: u64,
}

pub fn name_hash(name: &str) -> u64 {
    xxhash_rust::xxh3::xxh3_64(name.as_bytes())
}

pub fn key_of(container_hash: u64, object_hash: u64) -> u64 {
    seed::combine(container_hash, object_hash)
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
        Ok(targets(operation)?.any(|target| self.ids.contains_key(&target.key)))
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
        for target in targets(operation)? {
            let count = self.sizes.len();
            let object = *self.ids.entry(target.key).or_insert(count as ObjectId) as usize;
            if object == count {
                self.sizes.push(next_size());
                if let Some(names) = &mut self.names {
                    names.push(CatalogName {
                        container_number: target.container,
                        container: operation.containers.name(target.container),
                        object: operation.objects.name(target.object),
                    });
                }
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

pub fn targets(operation: &Operation) -> Result<impl Iterator<Item = Target>> {
    let count = u128::from(operation.containers.numbers.count().max(1))
        * u128::from(operation.objects.numbers.count().max(1));
    require!(
        count <= MAX_OBJECTS as u128,
        "workload.cosbench: an operation spans {count} objects, over the limit of {MAX_OBJECTS}; \
         narrow its ranges"
    );
    let in_container = move |(container, outer): (u64, f64)| {
        let container_hash = name_hash(&operation.containers.name(container));
        operation
            .objects
            .numbers
            .shares()
            .map(move |(object, inner)| Target {
                key: key_of(container_hash, name_hash(&operation.objects.name(object))),
                share: outer * inner,
                container,
                object,
            })
    };
    Ok(operation.containers.numbers.shares().flat_map(in_container))
}

impl Catalog {
    /// What is there when the stage starts, with the names.
    pub fn before(file: &CosbenchFile, chosen: usize, spec: &Spec) -> Result<Self> {
        let catalog = Self {
            names: Some(Vec::new()),
            ..Self::default()
        };
        fill(catalog, file, chosen, spec, &[])
    }

    /// What is there when the stage starts and what the stage itself writes, without the names.
    pub fn during(file: &CosbenchFile, chosen: usize, spec: &Spec) -> Result<Self> {
        fill(
            Self::default(),
            file,
            chosen,
            spec,
            &file.stages[chosen..=chosen],
        )
    }
}

/// Reads of objects that no earlier stage wrote are of another file's. They have the sizes of that
/// file, or else the campaign's, or else the read's own.
fn fill(
    mut catalog: Catalog,
    file: &CosbenchFile,
    chosen: usize,
    spec: &Spec,
    also_written: &[Stage],
) -> Result<Catalog> {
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
    catalog.add_written_in(also_written)?;
    for read in unprepared {
        catalog.add(read, &read.sizes, read.size_unit, 0)?;
    }
    Ok(catalog)
}
