//! A first idea of each OSD's speed, from aimed reads of the loaded objects. Calibration would take a
//! size-1 pool, which `aimed` is meant to do without. Its reads then go on learning the speeds.

use super::object_pools::ObjectPools;
use crate::interrupt;
use crate::model::chunk_map::ObjectId;
use crate::model::place::Part;
use crate::model::range::ByteRange;
use crate::model::service::ServiceTime;
use crate::model::units::Bytes;
use crate::stats::compare::mean;
use anyhow::{Result, anyhow};
use futures_util::{StreamExt, TryStreamExt, stream};
use std::time::Instant;

const SAMPLES: usize = 20;
/// More at once would load the client, and that would be put down to the OSDs.
const OSDS_AT_ONCE: usize = 3;

impl ObjectPools {
    /// The times of reads from these replicas, one after another. The first read also opens the session
    /// with the OSD, and is left out.
    async fn time_reads_ms(&self, replicas: &[(ObjectId, u8)], bytes: u64) -> Result<Vec<f64>> {
        let mut times_ms = Vec::new();
        for &(object, replica) in replicas.iter().cycle().take(SAMPLES + 1) {
            interrupt::check()?;
            let range = ByteRange::within(0, bytes, self.chunk_map.bytes(object));
            let started = Instant::now();
            let outcome = self
                .fetch_range(object, Part::Replica(replica), range)
                .await;
            outcome.map_err(|failure| {
                anyhow!(
                    "an aimed read failed ({}); see `ceph health detail`",
                    failure.name()
                )
            })?;
            times_ms.push(1e3 * started.elapsed().as_secs_f64());
        }
        Ok(times_ms.into_iter().skip(1).collect())
    }

    /// An OSD that has no object of this size gets the times of all the others.
    pub(super) async fn time_replicas(&self, bytes: u64) -> Result<Vec<ServiceTime>> {
        let mut by_node = vec![Vec::new(); self.chunk_map.node_count];
        for object in self.chunk_map.objects() {
            for (replica, &node) in (0..).zip(self.chunk_map.nodes(object)) {
                let own = &mut by_node[node as usize];
                if own.len() <= SAMPLES && self.chunk_map.bytes(object) >= bytes {
                    own.push((object, replica));
                }
            }
        }
        let times_ms: Vec<Vec<f64>> = stream::iter(&by_node)
            .map(|replicas| self.time_reads_ms(replicas, bytes))
            .buffered(OSDS_AT_ONCE)
            .try_collect()
            .await?;
        let all_ms = times_ms.concat();
        let row = |(&osd, own_ms): (&u32, &Vec<f64>)| {
            let times_ms = if own_ms.is_empty() { &all_ms } else { own_ms };
            ServiceTime {
                osds: vec![osd],
                chunk_size: Bytes(bytes.max(1)),
                mean_ms: mean(times_ms),
                ..ServiceTime::default()
            }
        };
        Ok(self.placement.osds.iter().zip(&times_ms).map(row).collect())
    }
}
