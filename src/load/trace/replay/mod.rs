//! A trace as a campaign's workload: a window of it, sped up, sampled and scaled.

mod build;
mod ledger;
mod notes;
mod plan;
mod requests;
mod sending;
mod survey;

pub use build::{Beside, Cache};
pub use plan::Replay;
pub use sending::KINDS;
