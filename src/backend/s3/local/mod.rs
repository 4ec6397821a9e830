//! What a run asks of a gateway that it starts itself. Only a build with librados has one.

#[cfg(feature = "ceph")]
mod sandbox;

use std::sync::Arc;

use anyhow::Result;

use super::client::server::Server;
use crate::engine::Room;
use crate::engine::measurement::Measurement;
use crate::engine::pacer::Clock;
use crate::experiment::job::{Group, Job};
use crate::experiment::profile::Profile;
use crate::experiment::variant::Variants;
use crate::model::units::Seconds;
use crate::results::testbed::Testbed;

/// Ends a watch of the cluster, and adds what was seen to a measurement.
pub type EndWatch = Box<dyn FnOnce(&mut Measurement) -> Result<()>>;

pub trait LocalGateway {
    /// Returns the name of the placement target for a group of one layout. Every target is planned
    /// before the first is made.
    fn plan_target(&self, group: &Group) -> Result<String>;

    fn make_target(&self, name: &str) -> Result<Testbed>;

    /// Gives it an empty pool, whose PGs are on other OSDs.
    fn redraw_target(&self, name: &str) -> Result<()>;

    /// Gives the daemons the options of this variant, and none of any other's. The gateway is restarted
    /// for its own.
    fn enter_variant(&self, variants: &Variants) -> Result<()>;

    fn room(&self, target: &str, job: &Job) -> Result<Room>;

    /// Removes the pools of all that were made, with their objects.
    fn remove_targets(&self) -> Result<()>;

    /// The first call starts the gateway.
    fn server(&self, profile: &Profile) -> Result<Arc<Server>>;

    /// Starts another gateway with an empty D3N cache, if this release has one.
    fn start_cache(&self, bytes: u64, profile: &Profile) -> Result<Option<Arc<Server>>>;

    /// Returns the bytes that the cache held.
    fn stop_cache(&self) -> Result<u64>;

    /// Emulated disks take next to no time while `work` runs.
    fn with_quick_disks(&self, work: Box<dyn FnOnce() + '_>) -> Result<()>;

    /// Starts the clock of a cell whose ramp-up begins after the lead.
    fn watch(&self, job: &Job, lead_s: Seconds) -> Result<(EndWatch, Clock)>;
}

#[cfg(feature = "ceph")]
pub use sandbox::{check_on_paper, start};

#[cfg(not(feature = "ceph"))]
pub fn check_on_paper(_groups: &[Group]) -> Result<()> {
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
