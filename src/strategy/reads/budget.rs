//! A budget for the reads that a request could do without: spares, and races against a late chunk.
//!
//! Such reads lengthen the queues that make chunks late. Unbounded, they can keep a cluster
//! overloaded long after a burst has passed.

/// Extra reads for each needed one, however busy the nodes are.
const LEAST_SHARE: f64 = 0.05;
/// Beyond that share, they may take the time that the nodes have left below this.
const FULL_UTILIZATION: f64 = 0.9;
/// What can be saved up, and what a client starts with. It covers the reads that are caught on a
/// node when it dies.
const MAX_SAVED: f64 = 50.0;

pub struct ExtraReads {
    saved: f64,
}

impl Default for ExtraReads {
    fn default() -> Self {
        Self { saved: MAX_SAVED }
    }
}

impl ExtraReads {
    /// A request needs so many chunks. `utilization` is that of the nodes, where it is known.
    pub fn earn(&mut self, needed: usize, utilization: Option<f64>) {
        let idle_share = utilization.map_or(0.0, |busy| (FULL_UTILIZATION - busy) / busy.max(0.01));
        self.saved = MAX_SAVED.min(self.saved + needed as f64 * idle_share.max(LEAST_SHARE));
    }

    /// Spares may not use the last half, which is kept for chunks that are already late.
    pub fn spares_allowed(&self) -> usize {
        (self.saved - MAX_SAVED / 2.0).max(0.0) as usize
    }

    pub fn allows_race(&self) -> bool {
        self.saved >= 1.0
    }

    pub fn spend(&mut self, reads: usize) {
        self.saved -= reads as f64;
    }
}
