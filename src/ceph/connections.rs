//! The connections that carry a client's load. Each has librados's threads and locks to itself.

use super::cluster::Cluster;
use super::ffi::Pool;
use super::target::Target;
use crate::model::units::Seconds;
use anyhow::Result;

/// Never empty.
pub struct Connections(Vec<Cluster>);

impl Connections {
    pub fn open(target: &Target, count: usize, timeout_s: Seconds) -> Result<Self> {
        let connect = |_| target.connect_for_load(timeout_s);
        Ok(Self((0..count).map(connect).collect::<Result<_>>()?))
    }

    /// For commands.
    pub fn first(&self) -> &Cluster {
        &self.0[0]
    }

    pub fn all(&self) -> &[Cluster] {
        &self.0
    }

    /// The pool as each connection has it.
    pub fn pools(&self, name: &str) -> Result<Vec<Pool>> {
        self.0.iter().map(|cluster| cluster.pool(name)).collect()
    }

    /// See [`Cluster::catch_up`].
    pub fn catch_up(&self) -> Result<()> {
        self.0.iter().try_for_each(Cluster::catch_up)
    }
}
