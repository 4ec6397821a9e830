//! One stage of a COSBench file as a campaign's workload, with its own workers and all its
//! operations.
//!
//! Every cell must start from the same objects, and only those that keep their size can be cached.
//! So an object that is there before the stage is one of the campaign's loaded objects, unless the
//! stage may delete it or change its size. Every other object is made for one cell, and goes after
//! it.

use std::collections::BTreeSet;

use anyhow::Result;
use hashbrown::HashMap;

use super::catalog::{Catalog, Target, key_of, name_hash, targets};
use super::{CosbenchFile, Kind, Operation, Stage, StageLoad, StageRole, Work};
use crate::error::{bad_input, excerpt, require, suggest};
use crate::load::spec::Spec;
use crate::load::{NOMINAL_RATE_PER_WORKER, RateBin, Workload, bytes_of};
use crate::model::buckets::Buckets;
use crate::model::chunk_map::ObjectId;
use crate::model::op::{Container, Filling, NEW_PREFIX, Named, Object, Op, OpKind};
use crate::model::range::ByteRange;
use crate::model::remark::Note;

/// A stage with more containers has them share so many buckets, unless the campaign gives
/// `buckets`.
const MAX_BUCKETS: u64 = 100;

/// Where the objects that the stage names are in a campaign.
pub struct CampaignObjects {
    /// The number and the size of each loaded object, by the hash of its two names.
    loaded: HashMap<u64, (ObjectId, u64)>,
    /// The objects that are written before each cell, each with the number of its container.
    stock: Vec<(u64, Named)>,
    buckets: u32,
    /// What the stage sends. A write or a read of an object that is not loaded counts as a create.
    pub kinds: BTreeSet<OpKind>,
}

impl CampaignObjects {
    fn in_own_bucket(&self, named: &Named, container: u64, tag: u32) -> Object {
        let name = format!(
            "{NEW_PREFIX}{tag:08x}-{:08x}-{}",
            named.container_hash() as u32,
            named.name
        );
        let container = Container::Own((container % u64::from(self.buckets)) as u32);
        Named {
            container,
            name,
            ..*named
        }
        .into()
    }

    /// Takes an operation from the file's names to the campaign's objects.
    pub fn resolve(&self, op: Op<Object>, container: u64, tag: u32) -> Op<Object> {
        let Object::Named(named) = &op.object else {
            return op;
        };
        let key = key_of(named.container_hash(), name_hash(&named.name));
        match (op.kind, self.loaded.get(&key)) {
            (OpKind::Read | OpKind::Write, Some(&(object, bytes))) => Op {
                range: op
                    .range
                    .and_then(|range| ByteRange::within(range.offset, range.bytes(), bytes)),
                ..op.on(Object::Loaded(object))
            },
            _ => op.on(self.in_own_bucket(named, container, tag)),
        }
    }

    pub fn stock_bytes(&self) -> u64 {
        let sizes = self.stock.iter().map(|(_, named)| named.bytes);
        sizes.fold(0, u64::saturating_add)
    }

    pub fn writes_of_stock(&self, tag: u32) -> Vec<Op<Object>> {
        let write = |(container, named): &(u64, Named)| {
            Op::new(
                0.0,
                OpKind::Create,
                self.in_own_bucket(named, *container, tag),
            )
        };
        self.stock.iter().map(write).collect()
    }
}

/// The stage that the campaign names, or else the first with reads, or else the first with a normal
/// work.
fn chosen_stage(file: &CosbenchFile, spec: &Spec) -> Result<usize> {
    let is_normal = |stage: &Stage| stage.works.iter().any(|work| work.kind.is_none());
    let candidates = || {
        file.stages
            .iter()
            .enumerate()
            .filter(|(_, stage)| is_normal(stage))
    };
    let chosen = match &spec.stage {
        Some(name) => candidates().find(|(_, stage)| stage.name == *name),
        None => candidates()
            .find(|(_, stage)| stage.reads())
            .or(candidates().next()),
    };
    chosen
        .map(|(number, _)| number)
        .ok_or_else(|| match &spec.stage {
            Some(name) if candidates().next().is_some() => {
                let hint = suggest(name, candidates().map(|(_, stage)| stage.name.as_str()));
                bad_input!(
                    "workload.stage: no stage `{}` with a normal work; {hint}",
                    excerpt(name)
                )
            }
            _ => {
                bad_input!("workload.cosbench: no stage has a normal work; run the file by itself")
            }
        })
}

/// The stage's normal works, with one ramp-up for all and the campaign's runtime if it gives one.
fn measured_part(stage: &Stage, spec: &Spec) -> Result<Stage> {
    let mut stage = stage.clone();
    stage.works.retain(|work| work.kind.is_none());
    let longest_rampup_s = stage
        .works
        .iter()
        .map(|work| work.rampup_s)
        .fold(0.0, f64::max);
    for work in &mut stage.works {
        work.rampup_s = spec.rampup.map_or(longest_rampup_s, |span| span.0);
        work.rampdown_s = 0.0;
        if let Some(runtime) = spec.runtime {
            require!(
                runtime.0 > 0.0,
                "workload.runtime is 0; give a duration such as \"60s\""
            );
            (work.runtime_s, work.total_operations, work.total_bytes) = (runtime.0, 0, 0);
        }
    }
    for operation in stage.operations() {
        require!(
            matches!(
                operation.kind,
                Kind::Read | Kind::Write | Kind::FileWrite | Kind::Delete | Kind::List
            ),
            "workload.cosbench: stage `{}` has a `{}` operation in a normal work, which no cell can \
             repeat; run the file by itself",
            excerpt(&stage.name),
            operation.kind
        );
    }
    Ok(stage)
}

/// Sorts the objects that are there before the stage into loaded ones and stock. It returns the
/// loaded ones' sizes too.
fn sort_objects(stage: &Stage, catalog: Catalog, buckets: u32) -> (CampaignObjects, Vec<u64>) {
    let operations: Vec<&Operation> = stage.operations().collect();
    let mut objects = CampaignObjects {
        loaded: HashMap::new(),
        stock: Vec::new(),
        buckets,
        kinds: BTreeSet::new(),
    };
    let mut sizes = Vec::new();
    let mut loaded_counts = vec![0; operations.len()];
    for (entry, bytes) in catalog.names.into_iter().flatten().zip(catalog.sizes) {
        let touches = |operation: &Operation| {
            operation.containers.includes(&entry.container) && operation.names_object(&entry.object)
        };
        let alters = |operation: &Operation| match operation.kind {
            Kind::Write => operation.zeros || operation.write_sizes() != (bytes..=bytes),
            _ => operation.changes_objects(),
        };
        if operations
            .iter()
            .any(|operation| alters(operation) && touches(operation))
        {
            let container = Container::Called(entry.container);
            let named = Named {
                container,
                name: entry.object,
                bytes,
                has_one_size: false,
                filling: Filling::Seeded,
            };
            objects.stock.push((entry.container_number, named));
            continue;
        }
        for (count, operation) in loaded_counts.iter_mut().zip(&operations) {
            *count += u64::from(touches(operation));
        }
        let key = key_of(name_hash(&entry.container), name_hash(&entry.object));
        objects.loaded.insert(key, (sizes.len() as ObjectId, bytes));
        sizes.push(bytes);
    }
    for (operation, loaded_count) in operations.into_iter().zip(loaded_counts) {
        let (kind, has_objects) = match operation.kind {
            Kind::Read => (OpKind::Read, true),
            Kind::Delete => (OpKind::Delete, false),
            Kind::List => (OpKind::List, false),
            _ => (OpKind::Write, true),
        };
        objects.kinds.insert(kind);
        if has_objects && loaded_count < operation.object_count() {
            objects.kinds.insert(OpKind::Create);
        }
    }
    (objects, sizes)
}

/// The reads of the loaded objects, which warm the caches, at a rate that stands in for the
/// workers'.
fn nominal_rates(stage: &Stage, objects: &CampaignObjects, total: f64) -> Result<RateBin> {
    let mut bin = RateBin::default();
    for work in &stage.works {
        for read in work
            .operations
            .iter()
            .filter(|operation| operation.kind == Kind::Read)
        {
            let rate = NOMINAL_RATE_PER_WORKER * f64::from(work.workers * read.ratio) / 100.0;
            let loaded =
                |target: Target| Some((objects.loaded.get(&target.key)?.0, rate * target.share));
            bin.reads.extend(targets(read)?.filter_map(loaded));
        }
    }
    bin.others
        .push((OpKind::Create, 0, (total - bin.total_rate()).max(0.0)));
    Ok(bin)
}

pub fn with_own_workers(file: &CosbenchFile, spec: &Spec) -> Result<Workload> {
    let chosen = chosen_stage(file, spec)?;
    let stage = measured_part(&file.stages[chosen], spec)?;
    let catalog = Catalog::before(file, chosen, spec)?;
    require!(
        !catalog.sizes.is_empty()
            || stage
                .operations()
                .any(|operation| operation.kind != Kind::Read),
        "workload.cosbench: stage `{}` reads only objects that this file never writes, so their sizes \
         are unknown; name the file that does as workload.prepared_by, or give workload.object_size",
        excerpt(&stage.name)
    );
    let containers = stage
        .operations()
        .map(|operation| operation.containers.numbers.count())
        .max();
    let buckets = spec
        .buckets
        .unwrap_or(containers.unwrap_or(1).clamp(1, MAX_BUCKETS) as u32);
    let (objects, mut sizes) = sort_objects(&stage, catalog, buckets);
    if sizes.is_empty() {
        // Every campaign has an object. This one's size sets the timeouts.
        let largest = stage.operations().map(Operation::largest_write).max();
        sizes.push(largest.unwrap_or(0).min(1 << 30));
    }

    let workers: u32 = stage.works.iter().map(|work| work.workers).sum();
    let rate = NOMINAL_RATE_PER_WORKER * f64::from(workers);
    let bin = nominal_rates(&stage, &objects, rate)?;
    let length_s = |work: &Work| match work.runtime_s {
        0.0 => (work.total_operations as f64 / rate).max(1.0),
        runtime_s => runtime_s,
    };
    let mut notes = vec![Note::Source.saying(format!(
        "The workload is stage `{}` of the COSBench file `{}`, with its own {workers} workers.",
        stage.name, file.name
    ))];
    if objects.kinds.contains(&OpKind::Create) {
        notes.push(Note::Writes.saying(
            "Objects that the stage creates, deletes or resizes are put back after each cell, and no cache holds them."
        ));
    }
    notes.extend(file.notices());
    Ok(Workload {
        touched_bytes: Some(bytes_of(&sizes, bin.reads.iter())),
        sizes,
        rampup_s: stage.works[0].rampup_s,
        runtime_s: stage.works.iter().map(length_s).fold(0.0, f64::max),
        bins: vec![bin],
        workers: Some(workers),
        buckets: Buckets::dealt(buckets),
        stage: Some(
            StageLoad {
                stage,
                role: StageRole::OfCampaign(objects),
            }
            .into(),
        ),
        notes,
        ..Workload::default()
    })
}
