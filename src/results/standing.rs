//! How a run stands. It keeps this in its journal for `sprout status`.

use serde::{Deserialize, Serialize};

use crate::files::json::Format;
use crate::model::units::{Seconds, Span, figure};

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Standing {
    pub format: Format,
    /// When it was written, in UTC.
    pub updated: String,
    pub phase: String,
    pub cells_done: usize,
    pub cells_planned: usize,
    /// An estimate for the planned cells. There is none until the run has shown its pace.
    pub time_left_s: Option<Seconds>,
    pub latest: Option<Latest>,
}

/// The last seconds of the cell that is being measured, or that was last.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Latest {
    pub cell: String,
    /// How far the cell is, from 0 to 1.
    pub share_done: f64,
    /// This and the latencies are of all operations that succeeded.
    pub rate_per_s: f64,
    pub mean_ms: Option<f64>,
    pub p99_ms: Option<f64>,
    /// This counts the whole cell so far.
    pub failed: u64,
}

impl Standing {
    /// As in `3 of 12 cells done, about 4m left`.
    pub fn outlook(&self) -> String {
        let mut text = format!("{} of {} cells done", self.cells_done, self.cells_planned);
        if let Some(left_s) = self.time_left_s {
            text += &format!(", about {} left", Span(left_s.ceil()).rounded());
        }
        text
    }
}

impl std::fmt::Display for Latest {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{:.0}%, {}/s",
            100.0 * self.share_done,
            figure(self.rate_per_s)
        )?;
        if let Some(p99_ms) = self.p99_ms {
            write!(f, ", p99 {} ms", figure(p99_ms))?;
        }
        write!(f, ", {} failed", self.failed)
    }
}
