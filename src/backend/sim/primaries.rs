//! The hop through the primary OSD, which gathers the shards of an erasure-coded read.
//!
//! An OSD has a few queues of operations, each with one thread, and a PG always takes the same. The
//! thread waits while the disk reads. So a read waits at its primary behind other PGs' shards,
//! once when it arrives and again when its own shards come back.

use crate::experiment::profile::Sim;
use crate::model::units::Seconds;

const DEFAULT_RELEASE: u32 = 16;
/// `osd_op_num_shards_hdd`.
const QUEUES: usize = 5;
/// From this release on, hard drives have one queue with several threads. A read then waits only
/// for its own PG's lock, which so many queues stand for.
const ONE_QUEUE_RELEASE: u32 = 18;
const PG_LOCKS: usize = 128;
/// From this release on, a range is read only from the shards that have it.
const PARTIAL_READS_RELEASE: u32 = 20;

pub fn has_partial_reads(settings: &Sim) -> bool {
    settings.release.unwrap_or(DEFAULT_RELEASE) >= PARTIAL_READS_RELEASE
}

pub struct Primaries {
    queues: usize,
    /// When each queue of each node is next free.
    free_at: Vec<Seconds>,
}

impl Primaries {
    /// Returns None where the settings leave primaries out.
    pub fn new(settings: &Sim, node_count: usize) -> Option<Self> {
        let has_one_queue = settings.release.unwrap_or(DEFAULT_RELEASE) >= ONE_QUEUE_RELEASE;
        let queues = if has_one_queue { PG_LOCKS } else { QUEUES };
        (!settings.plain).then(|| Self {
            queues,
            free_at: vec![f64::NEG_INFINITY; queues * node_count],
        })
    }

    /// When the node is done with the reads that are now in the PG's queue.
    pub fn free_at(&mut self, node: u32, pg: u64) -> &mut Seconds {
        &mut self.free_at[node as usize * self.queues + pg as usize % self.queues]
    }
}
