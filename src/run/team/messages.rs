//! What Ansible carries. It is JSON in base 64, since Ansible would expand any `{{ }}` in a
//! campaign's text.

use crate::engine::measurement::Measurement;
use crate::error::bad_input;
use crate::experiment::campaign::Campaign;
use crate::experiment::job::SearchStep;
use crate::files::json::{self, Format};
use crate::model::settings::BackendName;
use crate::model::units::Seconds;
use crate::strategy::StrategyName;
use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// How long after a cell's end the leader waits for word that the measurements were collected.
pub const COLLECTION_S: Seconds = 600.0;

#[derive(Deserialize, Serialize)]
pub struct Order {
    pub format: Format,
    /// A skipped cell's order has none.
    pub cell: Option<OrderedCell>,
}

#[derive(Deserialize, Serialize)]
pub struct OrderedCell {
    pub sprout_version: String,
    pub backend: BackendName,
    /// The layout's number among the campaign's layouts.
    #[serde(default)]
    pub layout: usize,
    pub index: usize,
    pub strategy: StrategyName,
    pub repeat: u32,
    pub clients: u32,
    #[serde(default)]
    pub cut_at_s: Option<Seconds>,
    #[serde(default)]
    pub step: Option<SearchStep>,
    /// The workload is brought to this mean rate, which a search or a rehearsal may have chosen.
    pub rate_per_s: f64,
    /// The campaign's times are those of `rate_per_s` already, and its workload is not.
    pub campaign: Campaign,
    /// Where the objects are, in the backend's own terms.
    pub objects: serde_json::Value,
    /// When the ramp-up starts, in Unix time by the clock of the monitor or gateway.
    pub start_at: Seconds,
}

/// One client's measurement.
#[derive(Deserialize, Serialize)]
pub struct Share {
    pub format: Format,
    /// The start time and the client that it belongs to.
    pub of: (Seconds, u32),
    pub measurement: Measurement,
}

pub fn pack(value: &impl Serialize) -> Result<String> {
    Ok(STANDARD.encode(serde_json::to_vec(value)?))
}

pub fn unpack<T: DeserializeOwned>(text: &str, name: &str) -> Result<T> {
    let bytes = STANDARD.decode(text.trim()).map_err(|_| {
        bad_input!("{name}: is not a job or share from sprout; run playbooks/run.yml")
    })?;
    json::parse(&String::from_utf8_lossy(&bytes), name)
}
