//! All that exists only for what older releases stored.

pub mod doubts;
mod remarks;
pub mod resume;

pub use remarks::lost_input_in;

use super::Results;

/// Gives results that were just read what today's release would have written.
pub fn upgrade(results: &mut Results) {
    remarks::add_codes(results);
}
