//! How long a request took, as logs write it.

use super::TimeUnit;
use super::time::scaled;
use jiff::SignedDuration;

/// Reads a number of `unit`s, or a text with its own units such as `6ms` or `1m2.5s`. Logs write
/// `-` or `-1` for a request that was not timed.
pub fn milliseconds(text: &[u8], unit: Option<TimeUnit>) -> Option<f32> {
    let nanoseconds = if text.last()?.is_ascii_digit() {
        scaled(text, unit?.nanoseconds())?
    } else {
        let duration: SignedDuration = str::from_utf8(text).ok()?.parse().ok()?;
        duration.as_nanos().try_into().ok()?
    };
    (nanoseconds >= 0).then_some((nanoseconds as f64 / 1e6) as f32)
}
