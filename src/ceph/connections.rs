//! The connections that carry a client's load. Each has librados's threads and locks to itself.

use super::cluster::Cluster;
use super::ffi::Pool;
use super::target::Target;
use crate::model::units::Seconds;
use anyhow::Result;

pub struct Connections {
    /// There is at least one.
    clusters: Vec<Cluster>,
    target: Target,
    timeout_s: Seconds,
}

impl Connections {
    pub fn open(target: &Target, count: usize, timeout_s: Seconds) -> Result<Self> {
        let connect = |_| target.connect_for_load(timeout_s);
        Ok(Self {
            clusters: (0..count).map(connect).collect::<Result<_>>()?,
            target: target.clone(),
            timeout_s,
        })
    }

    /// Commands go through this one.
    pub fn first(&self) -> &Cluster {
        &self.clusters[0]
    }

    /// A connection's timeout is fixed when it is made. Returns whether new connections were
    /// needed.
    pub fn set_timeout(&mut self, timeout_s: Seconds) -> Result<bool> {
        let is_changed = timeout_s != self.timeout_s;
        if is_changed {
            *self = Self::open(&self.target, self.clusters.len(), timeout_s)?;
        }
        Ok(is_changed)
    }

    pub fn timeout_s(&self) -> Seconds {
        self.timeout_s
    }

    /// The pool as each connection has it.
    pub fn pools(&self, name: &str) -> Result<Vec<Pool>> {
        self.clusters
            .iter()
            .map(|cluster| cluster.pool(name))
            .collect()
    }

    /// The pool over a further connection, on which listings time out too.
    pub fn pool_for_listing(&self, name: &str) -> Result<Pool> {
        self.target.connect_for_io(self.timeout_s)?.pool(name)
    }

    /// See [`Cluster::catch_up`].
    pub fn catch_up(&self) -> Result<()> {
        self.clusters.iter().try_for_each(Cluster::catch_up)
    }
}
