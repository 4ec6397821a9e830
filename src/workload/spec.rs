//! A campaign's `[workload]` table.

use super::{Workload, cosbench, stated, trace};
use crate::error::{excerpt, require};
use crate::model::layout::ObjectId;
use crate::model::units::{Bytes, Span, serde_as_text};
use anyhow::Result;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::path::{Path, PathBuf};
use std::{fmt, str::FromStr};

/// The rate of the object of rank r is in proportion to r^-exponent.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Popularity {
    pub exponent: f64,
}

impl FromStr for Popularity {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let plain = text.to_lowercase().replace(' ', "");
        let exponent = plain.strip_prefix("zipf(").and_then(|rest| rest.strip_suffix(')')?.parse().ok());
        match exponent.or((plain == "uniform").then_some(0.0)) {
            Some(exponent) if (0.0..=10.0).contains(&exponent) => Ok(Self { exponent }),
            _ => Err(format!(
                "`{}` is not a popularity; write \"uniform\" or \"zipf(0.8)\", with an exponent from 0 to 10",
                excerpt(text)
            )),
        }
    }
}

impl fmt::Display for Popularity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.exponent == 0.0 { f.write_str("uniform") } else { write!(f, "zipf({})", self.exponent) }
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
    pub write_share: Option<f64>,
    pub rampup: Option<Span>,
    pub runtime: Option<Span>,
    /// The length of the intervals that results are kept for.
    pub interval: Option<Span>,
    /// A COSBench file, and the stage of it to use.
    pub cosbench: Option<PathBuf>,
    pub stage: Option<String>,
    pub trace: Option<trace::Spec>,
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
    /// The files that it reads.
    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        let trace = self.trace.as_mut().and_then(|trace| trace.file.as_mut());
        self.cosbench.as_mut().into_iter().chain(trace).filter(|path| path.as_path() != Path::new("-"))
    }

    pub fn build(&self, traces: &mut trace::Cache) -> Result<Workload> {
        let own_objects = [
            ("objects", self.objects.is_some()),
            ("object_size", self.object_size.is_some()),
            ("rate_per_object", self.rate_per_object.is_some()),
            ("popularity", self.popularity.is_some()),
            ("write_share", self.write_share.is_some()),
            ("classes", !self.classes.is_empty()),
            ("bins", !self.bins.is_empty()),
        ];
        let refuse = |source: &str, more: &[(&str, bool)]| -> Result<()> {
            for (key, given) in own_objects.iter().chain(more) {
                require!(
                    !given,
                    "workload.{key} has no effect beside workload.{source}, which decides it; remove one of them"
                );
            }
            Ok(())
        };
        require!(
            self.interval.is_none_or(|interval| interval.0 >= 0.001),
            "workload.interval: choose 1ms or more"
        );
        require!(
            self.stage.is_none() || self.cosbench.is_some(),
            "workload.stage needs workload.cosbench, the file that has the stage"
        );
        let workload = if let Some(trace) = &self.trace {
            refuse(
                "trace",
                &[
                    ("cosbench", self.cosbench.is_some()),
                    ("rate", self.rate.is_some()),
                    ("runtime", self.runtime.is_some()),
                ],
            )?;
            trace.build(self.rampup.unwrap_or_default().0, traces)?
        } else if let Some(path) = &self.cosbench {
            refuse("cosbench", &[])?;
            cosbench::as_rates(&cosbench::read(path)?, self)?
        } else {
            stated::build(self)?
        };
        require!(workload.runtime_s > 0.0, "workload.runtime is 0; give a duration such as \"60s\"");
        require!(
            workload.mean_rate() > 0.0,
            "workload: every rate is 0, so there is nothing to measure; give a rate"
        );
        require!(
            workload.bins.iter().all(|bin| bin.total_rate() <= 1e9)
                && workload.mean_rate() * (workload.runtime_s + workload.rampup_s) <= 1e11,
            "workload: over the limit of 1e9 requests a second or 1e11 in a cell; lower the rate or the runtime"
        );
        require!(
            workload.largest_object() <= super::MAX_OBJECT_BYTES,
            "workload: an object of {} is over the limit of {}; choose smaller objects",
            Bytes(workload.largest_object()).rounded(),
            Bytes(super::MAX_OBJECT_BYTES)
        );
        Ok(workload)
    }
}
