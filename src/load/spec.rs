//! A campaign's `[workload]` table.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::existing::Existing;
use super::mix::Mix;
use super::trace;
use crate::error::excerpt;
use crate::model::chunk_map::ObjectId;
use crate::model::units::{Bytes, Span, serde_as_text};
use std::collections::BTreeMap;

/// The rate of the object of rank r is in proportion to r^-exponent.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Popularity {
    pub exponent: f64,
}

impl FromStr for Popularity {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let plain = text.to_lowercase().replace(' ', "");
        let exponent = plain
            .strip_prefix("zipf(")
            .and_then(|rest| rest.strip_suffix(')')?.parse().ok());
        match exponent.or((plain == "uniform").then_some(0.0)) {
            Some(exponent) if (0.0..=10.0).contains(&exponent) => Ok(Self { exponent }),
            _ => Err(format!(
                "`{}` is not a popularity; write \"uniform\" or \"zipf(0.8)\", with an exponent \
                 from 0 to 10",
                excerpt(text)
            )),
        }
    }
}

impl fmt::Display for Popularity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.exponent == 0.0 {
            f.write_str("uniform")
        } else {
            write!(f, "zipf({})", self.exponent)
        }
    }
}

serde_as_text!(Popularity);

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {
    pub objects: Option<u64>,
    pub object_size: Option<Bytes>,
    /// Requests a second, over all objects.
    pub rate: Option<f64>,
    pub rate_per_object: Option<f64>,
    pub popularity: Option<Popularity>,
    /// The workers of a closed loop, over all clients. They take the place of a rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workers: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mix: Option<Mix>,
    /// Shorthand for a `mix` of reads and writes.
    pub write_share: Option<f64>,
    /// If this is set, each write replaces a range this long, at a random multiple of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub write_size: Option<Bytes>,
    /// The objects are spread over so many buckets, or namespaces on RADOS.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub buckets: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub existing: Option<Existing>,
    /// If this is set, each read is of a range this long, at a random multiple of it.
    pub read_size: Option<Bytes>,
    pub rampup: Option<Span>,
    pub runtime: Option<Span>,
    /// The length of the intervals that results are kept for.
    pub interval: Option<Span>,
    /// A COSBench file, and the stage of it to use.
    pub cosbench: Option<PathBuf>,
    pub stage: Option<String>,
    /// Another COSBench file, which wrote the objects that the stage reads.
    pub prepared_by: Option<PathBuf>,
    pub trace: Option<trace::Spec>,
    /// What was lost of the trace that these rates were measured from. The report gives it as a
    /// doubt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lost_input: Option<String>,
    /// LRU's hit ratio on that trace in its own order, by the size of the cache.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub recorded_hit_ratios: BTreeMap<Bytes, f64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub classes: Vec<Class>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bins: Vec<Bin>,
}

/// Objects of one size, for a workload with several sizes.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Class {
    pub objects: u64,
    pub object_size: Bytes,
    #[serde(default)]
    pub rate_per_object: Option<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Bin {
    pub duration: Span,
    pub rate: Option<f64>,
    pub popularity: Option<Popularity>,
    /// Moves popularity along by this many objects.
    pub shift: Option<u64>,
    /// Reads a second of each object, or of those listed in `objects`.
    pub rates: Option<Vec<f64>>,
    pub objects: Option<Vec<ObjectId>>,
    pub write_rates: Option<Vec<f64>>,
    pub write_objects: Option<Vec<ObjectId>>,
}

impl Spec {
    /// Whether it has a key that asks about the store itself, rather than about a cache before it.
    pub fn is_about_the_store(&self) -> bool {
        self.workers.is_some()
            || self.mix.is_some()
            || self.write_size.is_some()
            || self.existing.is_some()
            || (self.cosbench.is_some() && self.rate.is_none())
    }

    /// The share of a trace's objects that it keeps, unless that is all of them.
    pub fn sample(&self) -> Option<f64> {
        self.trace.as_ref()?.sample.filter(|&share| share < 1.0)
    }

    /// The files that it reads.
    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let traces = self.trace.iter_mut();
        let traces = traces.flat_map(|trace| trace.file.iter_mut().chain(&mut trace.files));
        self.cosbench
            .iter_mut()
            .chain(&mut self.prepared_by)
            .chain(traces)
            .filter(|path| path.as_path() != Path::new("-"))
    }
}
