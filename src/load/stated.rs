//! A workload whose objects and rates the campaign states.

use std::ops::Range;

use anyhow::Result;

use super::mix::Mix;
use super::spec::{Bin, Class, Spec};
use super::{RateBin, Workload};
use crate::error::require;
use crate::model::chunk_map::{MAX_OBJECTS, ObjectId};
use crate::model::units::{Bytes, Span};

const DEFAULT_OBJECTS: u64 = 300;
const DEFAULT_SIZE: Bytes = Bytes(256 << 10);
const DEFAULT_RATE: f64 = 85.0;
const DEFAULT_RAMPUP: Span = Span(5.0);
const DEFAULT_RUNTIME: Span = Span(15.0);
/// Objects times bins: each takes 16 bytes.
const MAX_RATES: u64 = 200_000_000;

pub fn build(spec: &Spec) -> Result<Workload> {
    let classes = classes(spec)?;
    let mix = Mix::of(spec.mix, spec.write_share)?;
    let mut sizes = Vec::new();
    let mut groups = Vec::new();
    for class in &classes {
        let start = sizes.len() as ObjectId;
        sizes.resize(sizes.len() + class.objects as usize, class.object_size.0);
        groups.push(start..sizes.len() as ObjectId);
    }
    let whole_run = [Bin {
        duration: spec.runtime.unwrap_or(DEFAULT_RUNTIME),
        ..Bin::default()
    }];
    let stated = if spec.bins.is_empty() {
        &whole_run[..]
    } else {
        &spec.bins
    };
    let derived = stated.iter().filter(|bin| bin.rates.is_none()).count() as u64;
    require!(
        derived * sizes.len() as u64 <= MAX_RATES,
        "workload: objects times bins is over the limit of {MAX_RATES}; use fewer"
    );
    let mut bins = Vec::new();
    let mut start_s = 0.0;
    for (index, bin) in stated.iter().enumerate() {
        let key = if spec.bins.is_empty() {
            "workload".to_owned()
        } else {
            format!("workload.bins[{index}]")
        };
        require!(
            bin.duration.0 > 0.0,
            "{key}: give it a {} above 0",
            if spec.bins.is_empty() {
                "`runtime`"
            } else {
                "`duration`"
            }
        );
        let mut rates = if bin.rates.is_some() {
            listed(bin, sizes.len(), &key)?
        } else {
            by_rank(spec, bin, &classes, &groups, &key)?
        };
        mix.apply(&mut rates);
        bins.push(RateBin { start_s, ..rates });
        start_s += bin.duration.0;
    }
    let runtime_s = spec.runtime.map_or(start_s, |runtime| runtime.0);
    bins.retain(|bin| bin.start_s < runtime_s);
    let shuffled = if derived == stated.len() as u64 {
        groups
    } else {
        Vec::new()
    };
    Ok(Workload {
        sizes,
        rampup_s: spec.rampup.unwrap_or(DEFAULT_RAMPUP).0,
        runtime_s,
        bins,
        shuffled,
        workers: spec.workers,
        ..Workload::default()
    })
}

fn classes(spec: &Spec) -> Result<Vec<Class>> {
    require!(
        spec.classes.is_empty() || (spec.objects.is_none() && spec.object_size.is_none()),
        "workload.classes takes the place of workload.objects and workload.object_size; remove \
         those"
    );
    require!(
        spec.rate.is_none() || spec.rate_per_object.is_none(),
        "workload: give `rate` or `rate_per_object`, not both"
    );
    let only = Class {
        objects: spec.objects.unwrap_or(DEFAULT_OBJECTS),
        object_size: spec.object_size.unwrap_or(DEFAULT_SIZE),
        rate_per_object: None,
    };
    let mut classes = if spec.classes.is_empty() {
        vec![only]
    } else {
        spec.classes.clone()
    };
    for class in &mut classes {
        class.rate_per_object = class.rate_per_object.or(spec.rate_per_object);
    }
    let objects = classes
        .iter()
        .map(|class| class.objects)
        .fold(0, u64::saturating_add);
    require!(
        objects <= MAX_OBJECTS as u64 && classes.iter().all(|class| class.objects > 0),
        "workload.objects is {objects}; choose from 1 to the limit of {MAX_OBJECTS}"
    );
    require!(
        classes
            .iter()
            .all(|class| class.rate_per_object.is_some() == classes[0].rate_per_object.is_some()),
        "workload.classes: give `rate_per_object` for every class or for none"
    );
    Ok(classes)
}

fn check_rate(rate: f64, key: &str) -> Result<f64> {
    require!(
        (0.0..=1e9).contains(&rate),
        "{key}: a rate is {rate}; give requests a second, from 0 to 1e9"
    );
    Ok(rate)
}

/// Each class gets its share of the total rate, and popularity deals that out within it.
fn by_rank(
    spec: &Spec,
    bin: &Bin,
    classes: &[Class],
    groups: &[Range<ObjectId>],
    key: &str,
) -> Result<RateBin> {
    require!(
        bin.objects.is_none() && bin.write_rates.is_none(),
        "{key}: `objects` and `write_rates` need `rates` beside them"
    );
    let weight = |class: &Class| {
        Ok(class.objects as f64 * check_rate(class.rate_per_object.unwrap_or(1.0), key)?)
    };
    let weights: Vec<f64> = classes.iter().map(weight).collect::<Result<_>>()?;
    let sum: f64 = weights.iter().sum();
    let total = check_rate(
        bin.rate
            .or(spec.rate)
            .or(spec
                .workers
                .map(|workers| super::NOMINAL_RATE_PER_WORKER * f64::from(workers)))
            .unwrap_or(classes[0].rate_per_object.map_or(DEFAULT_RATE, |_| sum)),
        key,
    )?;
    let exponent = bin
        .popularity
        .or(spec.popularity)
        .unwrap_or_default()
        .exponent;
    let mut reads = Vec::new();
    for (group, weight) in groups
        .iter()
        .zip(weights)
        .filter(|(_, weight)| *weight > 0.0)
    {
        let count = group.len() as u64;
        let share = |rank: u64| (rank as f64 + 1.0).powf(-exponent);
        let scale = total * weight / sum / (0..count).map(share).sum::<f64>();
        let object =
            |rank: u64| group.start + ((rank + bin.shift.unwrap_or(0) % count) % count) as ObjectId;
        reads.extend((0..count).map(|rank| (object(rank), scale * share(rank))));
    }
    Ok(RateBin {
        reads,
        ..RateBin::default()
    })
}

fn listed(bin: &Bin, objects: usize, key: &str) -> Result<RateBin> {
    require!(
        bin.rate.is_none() && bin.popularity.is_none() && bin.shift.is_none(),
        "{key}: `rates` takes the place of `rate`, `popularity` and `shift`; remove those"
    );
    let pairs =
        |rates: &Option<Vec<f64>>, ids: &Option<Vec<ObjectId>>| -> Result<Vec<(ObjectId, f64)>> {
            let Some(rates) = rates else {
                return Ok(Vec::new());
            };
            let ids = ids
                .clone()
                .unwrap_or_else(|| (0..objects as ObjectId).collect());
            require!(
                rates.len() == ids.len(),
                "{key}: {} rates for {} objects; give one each",
                rates.len(),
                ids.len()
            );
            require!(
                ids.iter().all(|&id| (id as usize) < objects),
                "{key}: objects are numbered from 0 to {}",
                objects - 1
            );
            ids.into_iter()
                .zip(rates)
                .map(|(id, &rate)| Ok((id, check_rate(rate, key)?)))
                .collect()
        };
    Ok(RateBin {
        reads: pairs(&bin.rates, &bin.objects)?,
        writes: pairs(&bin.write_rates, &bin.write_objects)?,
        ..RateBin::default()
    })
}
