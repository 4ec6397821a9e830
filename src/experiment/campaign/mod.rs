//! A campaign file's keys, as they stand at one point of its sweep.

mod validation;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::profile::Profile;
use super::variant::Variants;
use crate::error::excerpt;
use crate::files::json::Format;
use crate::load::spec::Spec;
use crate::load::{Workload, trace};
use crate::model::capacity::Target;
use crate::model::layout::Layout;
use crate::model::metric::Metric;
use crate::model::outage::{Outage, State};
use crate::model::settings::{Adapting, Fault, Limits, PlacementDraws, Planning};
use crate::model::units::{Bytes, Seconds, Span, serde_as_text};
use crate::stats::bracket::MAX_TRIED;
use crate::strategy::StrategyName;

/// A search also measures at these shares of what it found, for the curve of latency against load.
pub const CURVE_SHARES: [f64; 3] = [0.5, 0.2, 0.7];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CacheSize {
    Bytes(Bytes),
    PercentOfData(f64),
}

impl CacheSize {
    pub fn bytes(self, data_bytes: u64) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.0,
            Self::PercentOfData(percent) => (data_bytes as f64 * percent / 100.0) as u64,
        }
    }
}

/// The number before the text's percent sign, if it ends in one.
fn percent_in(text: &str) -> Option<Result<f64, std::num::ParseFloatError>> {
    Some(text.trim().strip_suffix('%')?.trim().parse())
}

impl std::str::FromStr for CacheSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match percent_in(text) {
            Some(Ok(percent)) if (0.0..=1000.0).contains(&percent) => {
                Ok(Self::PercentOfData(percent))
            }
            Some(_) => Err(format!(
                "`{}` is not a share of the data; write it like \"15%\"",
                excerpt(text)
            )),
            None => text.parse().map(Self::Bytes),
        }
    }
}

impl std::fmt::Display for CacheSize {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Bytes(bytes) => bytes.fmt(f),
            Self::PercentOfData(percent) => write!(f, "{percent}%"),
        }
    }
}

serde_as_text!(CacheSize);

/// How far a change's interval may reach from it, in points of percent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Precision(f64);

impl Precision {
    pub fn share(self) -> f64 {
        self.0 / 100.0
    }
}

impl std::str::FromStr for Precision {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match percent_in(text) {
            Some(Ok(percent)) if (0.01..=100.0).contains(&percent) => Ok(Self(percent)),
            _ => Err(format!(
                "`{}` is not a precision; write it like \"5%\", from 0.01% to 100%",
                excerpt(text)
            )),
        }
    }
}

impl std::fmt::Display for Precision {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}%", self.0)
    }
}

serde_as_text!(Precision);

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Cache {
    pub size: CacheSize,
    /// The most bytes of objects a second that enter a shared cache. Left out, it follows the load.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub move_rate: Option<Bytes>,
}

impl Default for Cache {
    /// The share of the paper's 64 MB experiment.
    fn default() -> Self {
        Self {
            size: CacheSize::PercentOfData(15.625),
            move_rate: None,
        }
    }
}

/// One point's settings.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Campaign {
    pub format: Format,
    pub name: String,
    pub description: String,
    pub strategies: Vec<StrategyName>,
    /// Each strategy runs on each layout. With no layouts, they run on the profile's code.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub layouts: Vec<Layout>,
    pub baseline: Option<StrategyName>,
    /// Left out, workers are judged by their throughput and a rate by its mean latency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub judge: Option<Metric>,
    pub repeats: u32,
    /// With a precision, `repeats` is the least number of repeats, and more are added.
    pub precision: Option<Precision>,
    /// The strategies that `precision` is for, and that the second half of the time is kept for.
    /// With none of `strategies` among them, it is for all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub focus: Vec<StrategyName>,
    pub time_limit: Option<Span>,
    pub seed: u64,
    /// Left out, the objects are placed anew for each repeat.
    pub placement: Option<PlacementDraws>,
    /// With a target, each rival's rate is searched for.
    pub capacity: Option<Target>,
    pub workload: Spec,
    pub cache: Cache,
    pub planner: Planning,
    pub adaptive: Adapting,
    pub limits: Limits,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<Fault>,
    pub outage: Option<Outage>,
    pub profile: Profile,
    /// `points` is taken out before this is read. It is here so that a misspelling gets a
    /// suggestion.
    #[serde(skip_serializing, rename = "points")]
    pub _points: (),
    /// So are the variants. The other keys have the changes of this point's own.
    #[serde(skip_serializing, deserialize_with = "taken_out")]
    pub variants: Variants,
}

fn taken_out<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Variants, D::Error> {
    <()>::deserialize(from).map(|()| Variants::default())
}

impl Default for Campaign {
    fn default() -> Self {
        Self {
            format: Format,
            name: String::new(),
            description: String::new(),
            strategies: vec![
                StrategyName::TIER,
                StrategyName::EQUIVALENT_POOLS,
                StrategyName::LRU,
                StrategyName::FUNCTIONAL,
                StrategyName::ADAPTIVE,
            ],
            layouts: Vec::new(),
            baseline: None,
            judge: None,
            repeats: 3,
            precision: None,
            focus: Vec::new(),
            time_limit: None,
            seed: 1,
            placement: None,
            capacity: None,
            workload: Spec::default(),
            cache: Cache::default(),
            planner: Planning::default(),
            adaptive: Adapting::default(),
            limits: Limits::default(),
            faults: Vec::new(),
            outage: None,
            profile: Profile::default(),
            _points: (),
            variants: Variants::default(),
        }
    }
}

impl Campaign {
    pub fn time_limit_s(&self) -> Seconds {
        self.time_limit.map_or(3600.0, |limit| limit.0)
    }

    /// The strategies in `focus`, spelt as in `strategies`, which `--set` may have narrowed.
    pub fn focused(&self) -> impl Iterator<Item = &StrategyName> {
        let is_in_focus = |name: &&StrategyName| {
            self.focus
                .iter()
                .any(|other| other.canonical() == name.canonical())
        };
        self.strategies.iter().filter(is_in_focus)
    }

    /// What one strategy cannot send of a trace is left out for all, so that they compare.
    pub fn narrow_trace_to_strategies(&mut self) {
        let Some(trace) = &mut self.workload.trace else {
            return;
        };
        for kind in trace::KINDS {
            let refusal = |strategy: &StrategyName| {
                let reason = strategy.needs().why_not(kind)?;
                Some((
                    kind,
                    format!("`{strategy}` cannot send them, since {reason}"),
                ))
            };
            trace
                .unsendable
                .extend(self.strategies.iter().find_map(refusal));
        }
    }

    /// The campaign with that layout in its profile. A campaign without layouts has one, of the
    /// number 0.
    pub fn on_layout(&self, number: usize) -> Self {
        let mut campaign = self.clone();
        if let Some(layout) = self.layouts.get(number) {
            campaign.profile.code = layout.code;
            campaign.profile.layout = Some(layout.clone());
        }
        campaign
    }

    pub fn layout_number(&self) -> usize {
        let is_own = |layout: &Layout| self.profile.layout.as_ref() == Some(layout);
        self.layouts.iter().position(is_own).unwrap_or(0)
    }

    pub fn layout_count(&self) -> usize {
        self.layouts.len().max(1)
    }

    /// How many sets of pools and objects exist side by side: one for each layout, in each variant that has
    /// its own.
    pub fn dataset_count(&self) -> usize {
        self.layout_count()
            * if self.variants.have_own_data {
                self.variants.count()
            } else {
                1
            }
    }

    pub fn dataset_number(&self) -> usize {
        let variant = if self.variants.have_own_data {
            self.variants.number
        } else {
            0
        };
        variant * self.layout_count() + self.layout_number()
    }

    pub fn dataset_name(&self) -> String {
        let layout = self.profile.layout().name();
        match self.variants.own().filter(|_| self.variants.have_own_data) {
            Some(variant) => format!("{layout}, {}", variant.name),
            None => layout,
        }
    }

    /// The most cells that one rival has in one repeat.
    pub fn cells_per_job(&self) -> usize {
        self.capacity.map_or(1, |_| MAX_TRIED + CURVE_SHARES.len())
    }

    /// The number of cells in one variant at one point of the sweep. A search counts as one.
    pub fn planned_cells(&self) -> usize {
        self.layout_count() * self.strategies.len() * self.repeats as usize
    }

    /// The OSD that is down for the whole of each cell, if one is.
    pub fn lost_osd(&self) -> Option<u32> {
        self.outage
            .filter(|outage| outage.state != State::Healthy)
            .map(|outage| outage.osd)
    }

    pub fn is_recovering(&self) -> bool {
        self.outage
            .is_some_and(|outage| outage.state == State::Recovering)
    }

    /// Whether a longer cell would be more of the same. It is not if the workload's course is part of
    /// it, or if it fills the cluster.
    pub fn is_steady(&self, workload: &Workload) -> bool {
        workload.bins.len() == 1
            && !workload.is_trace()
            && !workload.makes_objects()
            && self.faults.is_empty()
            && !self.is_recovering()
    }

    /// Whether any of its cells on its own layout aim their reads.
    #[cfg(feature = "ceph")]
    pub fn aims_reads(&self) -> bool {
        self.profile.code.k == 1 && self.strategies.iter().any(|name| name.needs().aims_reads())
    }

    /// Whether anything is done to the testbed during its cells.
    pub fn has_faults(&self) -> bool {
        !self.faults.is_empty() || self.lost_osd().is_some()
    }

    pub fn redraws_placement(&self) -> bool {
        self.placement != Some(PlacementDraws::Fixed)
    }
}
