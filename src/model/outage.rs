//! An OSD that is lost for the whole of a cell.

use super::named::named_enum;
use super::units::Seconds;
use serde::{Deserialize, Serialize};

named_enum! {
    /// The cluster during a cell.
    #[derive(Default)]
    State {
        #[default]
        Healthy = "healthy",
        /// One OSD is down, and stays in.
        Down = "down",
        /// That OSD is marked out as the load starts, so its data is rebuilt on the others.
        Recovering = "recovering",
    }
}

/// The key that sweeps the state.
pub const STATE_KEY: &str = "outage.state";

/// A campaign's `[outage]` table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Outage {
    pub state: State,
    pub osd: u32,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Recovery {
    /// The time from marking the OSD out until the layout's pool was clean.
    pub took_s: Seconds,
    /// The part of that with the cell's load on it.
    pub under_load_s: Seconds,
    /// The share of the measured time that it lasted for.
    pub share_of_cell: f64,
}
