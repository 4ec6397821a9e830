//! What a run asks of a gateway that it starts itself. Only a build with librados has one.

#[cfg(feature = "ceph")]
mod sandbox;

use super::client::server::Server;
use crate::engine::measurement::Measurement;
use crate::engine::pacer::Clock;
use crate::experiment::job::Group;
use crate::experiment::profile::Profile;
use crate::results::testbed::Testbed;
use anyhow::Result;
use std::sync::Arc;

/// Ends a watch of the cluster, and adds what was seen to a measurement.
pub type EndWatch = Box<dyn FnOnce(&mut Measurement) -> Result<()>>;

pub struct Target {
    pub name: String,
    pub testbed: Testbed,
}

pub trait LocalGateway {
    /// For a group of one layout. Every target is planned before the first is made.
    fn plan_target(&mut self, group: &Group) -> Result<()>;

    /// The same for so many bytes in the profile's code.
    fn plan_target_for(&mut self, bytes: u64, profile: &Profile) -> Result<()>;

    /// The next of those that were planned.
    fn make_target(&mut self) -> Result<Target>;

    /// Gives each that was made an empty pool, whose PGs are on other OSDs.
    fn redraw_targets(&mut self) -> Result<()>;

    /// With their objects.
    fn remove_targets(&mut self) -> Result<()>;

    /// The first call starts the gateway.
    fn server(&mut self, profile: &Profile) -> Result<Arc<Server>>;

    /// Starts another gateway, with an empty D3N cache. None for a release that has none.
    fn start_cache(&mut self, bytes: u64, profile: &Profile) -> Result<Option<Arc<Server>>>;

    /// Returns the bytes that the cache held.
    fn stop_cache(&mut self) -> Result<u64>;

    /// Emulated disks take next to no time while `work` runs.
    fn with_quick_disks(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<()>;

    fn watch(&self, clock: Clock) -> Result<EndWatch>;
}

#[cfg(feature = "ceph")]
pub use sandbox::{check_on_paper, start};

#[cfg(not(feature = "ceph"))]
pub fn check_on_paper(_work: crate::backend::Work<'_>) -> Result<()> {
    Err(crate::backend::without_librados())
}

#[cfg(not(feature = "ceph"))]
pub fn start(
    _profile: &Profile,
    _options: &crate::backend::options::Options,
    _run: &str,
) -> Result<Box<dyn LocalGateway>> {
    Err(crate::backend::without_librados())
}
