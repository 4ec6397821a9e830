//! How the bytes that no cache has are read. Each read path is a file with a `KIND`, and an entry
//! in [`ALL`].

mod aimed;
mod budget;
pub mod ceph;
mod chunks;
mod context;
mod fast_read;
mod health;
pub mod live;
pub mod planned;
pub mod writes;

use super::{PendingRead, Route, Storage, StrategySetup};
use crate::model::units::Seconds;
use crate::optimizer::Assignment;
use std::sync::Arc;
use writes::ChunkWrites;

pub const ALL: &[ReadsKind] = &[
    ceph::KIND,
    fast_read::KIND,
    planned::KIND,
    live::KIND,
    aimed::KIND,
];

#[derive(Debug)]
pub struct ReadsKind {
    pub name: &'static str,
    pub storage: Storage,
    /// Whether it draws chunks with a plan's probabilities.
    pub follows_plan: bool,
    pub build: fn(StrategySetup) -> Box<dyn ReadPath>,
}

/// The methods are those of [`super::Strategy`], for reads that the cache could not serve whole.
pub trait ReadPath {
    fn route(&mut self, now: Seconds, read: &mut PendingRead) -> Route;

    fn observe(&mut self, _now: Seconds, _read: &PendingRead, _chunk: usize) {}

    fn review(&mut self, _now: Seconds, _read: &mut PendingRead) {}

    fn chunk_writes(&mut self) -> Option<ChunkWrites<'_>> {
        None
    }

    fn adopt(&mut self, _plan: &Arc<Assignment>) {}

    fn slowdowns(&self) -> Option<Vec<f64>> {
        None
    }
}

impl PartialEq for ReadsKind {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}
