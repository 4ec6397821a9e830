//! From a campaign's `[workload]` table to a workload, whichever source the table names.

use super::spec::Spec;
use super::{MAX_OBJECT_BYTES, Workload, cosbench, stated, trace};
use crate::error::require;
use crate::model::remark::Note;
use crate::model::units::Bytes;
use anyhow::Result;

pub fn build(spec: &Spec, traces: &mut trace::Cache) -> Result<Workload> {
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
    let mut workload = if let Some(trace) = &spec.trace {
        let also_decided = [
            ("cosbench", spec.cosbench.is_some()),
            ("object_size", spec.object_size.is_some()),
            ("rate", spec.rate.is_some()),
            ("runtime", spec.runtime.is_some()),
        ];
        refuse_keys_beside("trace", spec, &also_decided)?;
        trace.build(spec.rampup.unwrap_or_default().0, traces)?
    } else if let Some(path) = &spec.cosbench {
        refuse_keys_beside("cosbench", spec, &[])?;
        cosbench::as_rates(&cosbench::read(path)?, spec)?
    } else {
        stated::build(spec)?
    };
    if let Some(size) = spec.read_size {
        workload.read_bytes = Some(size.0);
        workload.notes.push(Note::Ranges.saying(format!(
            "Reads are of {size}, at a random multiple of that. A smaller object is read whole."
        )));
    }
    workload.notes.extend(
        spec.lost_input
            .as_ref()
            .map(|lost| Note::LostInput.saying(lost)),
    );
    require_within_limits(&workload)?;
    Ok(workload)
}

/// A source that brings its own objects decides these keys. Each comes with whether it is given.
fn refuse_keys_beside(source: &str, spec: &Spec, also_decided: &[(&str, bool)]) -> Result<()> {
    let about_objects = [
        ("objects", spec.objects.is_some()),
        ("rate_per_object", spec.rate_per_object.is_some()),
        ("popularity", spec.popularity.is_some()),
        ("write_share", spec.write_share.is_some()),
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
        workload.bins.iter().all(|bin| bin.total_rate() <= 1e9) && requests <= 1e11,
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
