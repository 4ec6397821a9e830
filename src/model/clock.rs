//! This machine's clock, and how far a server's is from it.

use super::units::Seconds;
use std::time::{SystemTime, UNIX_EPOCH};

#[derive(Clone, Copy)]
pub struct ClockOffset {
    /// The server's clock less this machine's.
    pub offset_s: Seconds,
    /// The most that this can be off by.
    pub uncertainty_s: Seconds,
}

pub fn unix_time() -> Seconds {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default()
        .as_secs_f64()
}
