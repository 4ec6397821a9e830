//! The timeout of a request while it is sent, and again while its answer comes.
//!
//! A transfer may take any time in all, but bytes that only drip do not keep it alive.

use std::time::Duration;

use tokio::time::Instant;

/// A transfer that stays under this rate for a whole timeout counts as standing still.
const LEAST_BYTES_PER_S: f64 = 4096.0;

pub struct Deadline {
    timeout: Duration,
    at: Instant,
    /// The bytes that have moved since the deadline was last put off.
    moved_bytes: u64,
}

impl Deadline {
    pub fn after(timeout: Duration) -> Self {
        Self {
            timeout,
            at: Instant::now() + timeout,
            moved_bytes: 0,
        }
    }

    pub fn at(&self) -> Instant {
        self.at
    }

    /// Puts the deadline off once enough bytes have moved, and returns whether it did.
    pub fn note_moved(&mut self, bytes: u64) -> bool {
        self.moved_bytes += bytes;
        let is_enough = self.moved_bytes as f64 > LEAST_BYTES_PER_S * self.timeout.as_secs_f64();
        if is_enough {
            *self = Self::after(self.timeout);
        }
        is_enough
    }
}
