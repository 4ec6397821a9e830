//! From a campaign's `[workload]` table to a workload, whichever source the table names.

use anyhow::Result;

use super::existing::{Existing, ExistingObject, Listing};
use super::spec::Spec;
use super::{MAX_OBJECT_BYTES, Workload, cosbench, stated, trace};
use crate::error::{bad_input, require};
use crate::model::buckets::Buckets;
use crate::model::op::OpKind;
use crate::model::remark::Note;
use crate::model::units::Bytes;

const MAX_WORKERS: u32 = 100_000;
const MAX_BUCKETS: u32 = 10_000;

/// A workload on `existing` objects has stand-ins for them until [`on_existing`] is given them.
pub fn build(spec: &Spec, traces: &mut trace::Cache) -> Result<Workload> {
    check_load_keys(spec)?;
    require!(
        spec.interval.is_none_or(|interval| interval.0 >= 0.001),
        "workload.interval: choose 1ms or more"
    );
    require!(
        spec.stage.is_none() || spec.cosbench.is_some(),
        "workload.stage needs workload.cosbench, the file that has the stage"
    );
    require!(
        spec.prepared_by.is_none() || spec.cosbench.is_some(),
        "workload.prepared_by needs workload.cosbench, the file that reads its objects"
    );
    require!(
        spec.read_size != Some(Bytes(0)),
        "workload.read_size is 0; give a size such as \"16KiB\", or leave it out to read whole \
         objects"
    );
    require!(
        spec.recorded_hit_ratios
            .values()
            .all(|ratio| (0.0..=1.0).contains(ratio)),
        "workload.recorded_hit_ratios: each is a share from 0 to 1; mend the table, or remove it"
    );
    let mut workload = if let Some(trace) = &spec.trace {
        let also_decided = [
            ("cosbench", spec.cosbench.is_some()),
            ("object_size", spec.object_size.is_some()),
            ("rate", spec.rate.is_some()),
            ("runtime", spec.runtime.is_some()),
        ];
        refuse_keys_beside("trace", spec, &also_decided)?;
        let beside = trace::Beside {
            rampup_s: spec.rampup.unwrap_or_default().0,
            buckets: spec.buckets,
            read_bytes: spec.read_size.map(|size| size.0),
            write_bytes: spec.write_size.map(|size| size.0),
        };
        trace.build(beside, traces)?
    } else if let Some(path) = &spec.cosbench {
        refuse_keys_beside("cosbench", spec, &[])?;
        let file = cosbench::read(path)?;
        match spec.rate {
            Some(rate) => cosbench::as_rates(&file, spec, rate)?,
            None => {
                require!(
                    spec.read_size.is_none() && spec.write_size.is_none(),
                    "workload: read_size and write_size have no effect on a COSBench stage's own \
                     workers; remove them, or give workload.rate"
                );
                cosbench::with_own_workers(&file, spec)?
            }
        }
    } else {
        stated::build(spec)?
    };
    if let Some(size) = spec.read_size {
        workload.read_bytes = Some(size.0);
        workload.notes.push(Note::Ranges.saying(format!(
            "Reads are of {size}, at a random multiple of that. A smaller object is read whole."
        )));
    }
    if let Some(count) = spec
        .buckets
        .filter(|_| workload.buckets.count == 1 && !workload.is_trace())
    {
        workload.buckets = Buckets::dealt(count);
    }
    if let Some(size) = spec.write_size {
        require!(
            size.0 > 0 && workload.kinds().contains(&OpKind::Write),
            "workload.write_size is 0, or the workload has no writes; give a size and a mix with `write`, or remove it. A trace's new objects are created whole, unless `ops` leaves out `create`"
        );
        workload.write_bytes = Some(size.0);
        workload.notes.push(Note::Writes.saying(format!(
            "A write replaces {size} of its object, at a random multiple of that. A smaller object is replaced whole."
        )));
    }
    if spec.mix.is_some() && workload.kinds().contains(&OpKind::Delete) {
        workload.notes.push(Note::Deletes.saying(
            "A delete removes an object that the cell has made. While there is none, it is sent and counted as a create."
        ));
    }
    if let Some(existing) = &spec.existing {
        check_existing(existing, spec, &workload)?;
    }
    workload.notes.extend(
        spec.lost_input
            .as_ref()
            .map(|lost| Note::LostInput.saying(lost)),
    );
    require_within_limits(&workload)?;
    Ok(workload)
}

fn check_load_keys(spec: &Spec) -> Result<()> {
    for (key, count, most) in [
        ("workers", spec.workers, MAX_WORKERS),
        ("buckets", spec.buckets, MAX_BUCKETS),
    ] {
        let count = count.unwrap_or(1);
        require!(
            (1..=most).contains(&count),
            "workload.{key} is {count}; choose from 1 to {most}"
        );
    }
    for (key, is_given) in [
        ("rate", spec.rate.is_some()),
        ("rate_per_object", spec.rate_per_object.is_some()),
        ("bins", !spec.bins.is_empty()),
    ] {
        require!(
            spec.workers.is_none() || !is_given,
            "workload: give `workers` or `{key}`, not both, since workers send as fast as they are served"
        );
    }
    Ok(())
}

fn check_existing(existing: &Existing, spec: &Spec, workload: &Workload) -> Result<()> {
    existing.validate()?;
    for (key, is_given) in [
        ("objects", spec.objects.is_some()),
        ("object_size", spec.object_size.is_some()),
        ("classes", !spec.classes.is_empty()),
        ("buckets", spec.buckets.is_some()),
    ] {
        require!(
            !is_given,
            "workload.{key} has no effect beside workload.existing, which decides it; remove one of them"
        );
    }
    match workload
        .kinds()
        .into_iter()
        .find(|kind| kind.changes_data())
    {
        Some(kind) => Err(bad_input!(
            "workload.existing is only ever read, and the workload has `{kind}`; keep its mix to read, head and list"
        )),
        None => Ok(()),
    }
}

/// A source that brings its own objects decides these keys. Each comes with whether it is given.
fn refuse_keys_beside(source: &str, spec: &Spec, also_decided: &[(&str, bool)]) -> Result<()> {
    let about_objects = [
        ("objects", spec.objects.is_some()),
        ("rate_per_object", spec.rate_per_object.is_some()),
        ("popularity", spec.popularity.is_some()),
        ("write_share", spec.write_share.is_some()),
        ("mix", spec.mix.is_some()),
        ("workers", spec.workers.is_some()),
        ("existing", spec.existing.is_some()),
        ("classes", !spec.classes.is_empty()),
        ("bins", !spec.bins.is_empty()),
    ];
    for (key, is_given) in about_objects.iter().chain(also_decided) {
        require!(
            !is_given,
            "workload.{key} has no effect beside workload.{source}, which decides it; remove one \
             of them"
        );
    }
    Ok(())
}

fn require_within_limits(workload: &Workload) -> Result<()> {
    require!(
        workload.runtime_s > 0.0,
        "workload.runtime is 0; give a duration such as \"60s\""
    );
    require!(
        workload.mean_rate() > 0.0,
        "workload: every rate is 0, so there is nothing to measure; give a rate"
    );
    let requests = workload.mean_rate() * (workload.runtime_s + workload.rampup_s);
    require!(
        workload.bins.iter().all(|bin| bin.total_rate() <= 1e9)
            && (requests <= 1e11 || workload.workers.is_some()),
        "workload: over the limit of 1e9 requests a second or 1e11 in a cell; lower the rate or \
         the runtime"
    );
    require!(
        workload.largest_object() <= MAX_OBJECT_BYTES,
        "workload: an object of {} is over the limit of {}; choose smaller objects",
        Bytes(workload.largest_object()).rounded(),
        Bytes(MAX_OBJECT_BYTES)
    );
    Ok(())
}

/// The workload that the table states, on the objects that the backend has listed.
pub fn on_existing(
    spec: &Spec,
    place: &Existing,
    mut objects: Vec<ExistingObject>,
) -> Result<Workload> {
    let listed = objects.len();
    objects.retain(|object| object.bytes <= MAX_OBJECT_BYTES);
    require!(
        !objects.is_empty(),
        "workload.existing: {} has no object to read; check the name and the prefix",
        place.describe()
    );
    let mut workload = build(
        &Spec {
            existing: None,
            objects: Some(objects.len() as u64),
            ..spec.clone()
        },
        &mut Default::default(),
    )?;
    workload.sizes = objects.iter().map(|object| object.bytes).collect();
    let more = if listed == place.limit() {
        ", where workload.existing.limit ended the listing"
    } else {
        ""
    };
    let source = format!(
        "The workload reads {} objects of {}{more}.",
        objects.len(),
        place.describe()
    );
    workload.notes.insert(0, Note::Source.saying(source));
    if listed > objects.len() {
        workload.notes.push(Note::LeftOut.saying(format!(
            "{} objects of over {} are left out.",
            listed - objects.len(),
            Bytes(MAX_OBJECT_BYTES)
        )));
    }
    workload.notes.push(Note::UncheckedContent.saying(
        "sprout did not write these objects, so it checks each read's length and cannot check its content."
    ));
    workload.existing = Some(
        Listing {
            place: place.clone(),
            objects,
        }
        .into(),
    );
    Ok(workload)
}
