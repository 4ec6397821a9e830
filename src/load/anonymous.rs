//! A trace boiled down to sizes and rates per bin, with nothing in it that names an object.

use super::Workload;
use super::spec::{Bin, Class, Spec};
use crate::model::chunk_map::ObjectId;
use crate::model::units::{Bytes, Span, significant};

/// Sizes are rounded to two digits, so that they form few classes and do not give a known file
/// away.
fn rounded(bytes: u64) -> u64 {
    let step = 10u64.pow(bytes.max(10).ilog10() - 1);
    (bytes + step / 2) / step * step
}

pub fn as_rates(workload: &Workload) -> Spec {
    let mut by_size: Vec<(u64, usize)> = workload
        .sizes
        .iter()
        .map(|&bytes| rounded(bytes))
        .zip(0..)
        .collect();
    by_size.sort_unstable();
    let mut numbers = vec![0; by_size.len()];
    for (number, entry) in (0..).zip(&by_size) {
        numbers[entry.1] = number;
    }
    let class = |same: &[(u64, usize)]| Class {
        objects: same.len() as u64,
        object_size: Bytes(same[0].0),
        rate_per_object: None,
    };
    let lists = |rates: &[(ObjectId, f64)]| -> (Vec<ObjectId>, Vec<f64>) {
        let mut pairs: Vec<_> = rates
            .iter()
            .map(|&(object, rate)| {
                (
                    numbers[object as usize],
                    significant(rate, 5).parse().unwrap_or(rate),
                )
            })
            .collect();
        pairs.sort_unstable_by_key(|pair| pair.0);
        pairs.into_iter().unzip()
    };
    let bins = workload.spans().map(|(bin, end_s)| {
        let (objects, rates) = lists(&bin.reads);
        let writes = (!bin.writes.is_empty()).then(|| lists(&bin.writes));
        let (write_objects, write_rates) = writes.unzip();
        Bin {
            duration: Span(end_s - bin.start_s),
            rates: Some(rates),
            objects: Some(objects),
            write_rates,
            write_objects,
            ..Bin::default()
        }
    });
    Spec {
        classes: by_size.chunk_by(|a, b| a.0 == b.0).map(class).collect(),
        bins: bins.collect(),
        ..Spec::default()
    }
}
