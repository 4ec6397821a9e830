//! Measures each OSD's service time for a chunk, by reading from it alone while it is otherwise idle.

use super::buffer::Buffer;
use super::cluster::Cluster;
use super::dataset::write_error;
use super::ffi::{Address, Operation, Pool};
use super::pg_map::PgMap;
use crate::coding::content::Content;
use crate::console::Progress;
use crate::interrupt;
use crate::model::service::ServiceTime;
use crate::model::units::Bytes;
use crate::stats::compare::mean;
use anyhow::{Result, anyhow};
use futures_util::{StreamExt, TryStreamExt, stream};
use std::sync::Arc;
use std::time::Instant;

pub const DEFAULT_SAMPLES: usize = 100;
const QUANTILES: usize = 40;
/// More at once would load the client, and that would be put down to the OSDs.
const OSDS_AT_ONCE: usize = 3;
/// Large chunks get fewer samples, but never under 8.
const SECONDS_PER_SAMPLE: f64 = 0.05;
const QUEUE_DEPTH: usize = 3;

/// The objects written on each OSD for one size.
pub fn object_count(bytes: u64) -> usize {
    if bytes <= 4 << 20 { 16 } else { 4 }
}

struct Probe<'a> {
    pool: &'a Pool,
    keys: &'a [String],
    osd: u32,
    bytes: usize,
}

impl Probe<'_> {
    async fn run(&self, index: usize, operation: Operation) -> Result<Instant> {
        let (name, writes) =
            (format!("calibration.{}.{index}", self.osd), matches!(operation, Operation::Write(_)));
        let completion = self
            .pool
            .run(Address { namespace: "", key: &self.keys[index % self.keys.len()], name: &name }, operation)
            .await;
        interrupt::check()?;
        match completion.result {
            Err(errno) if writes => Err(write_error(&name, errno)),
            Err(errno) => Err(anyhow!(
                "calibrating osd.{} failed ({}); see `ceph health detail`",
                self.osd,
                errno.desc()
            )),
            Ok(_) => Ok(completion.at),
        }
    }

    /// In strides, so that no read continues the one before it on the disk.
    async fn read(&self, turn: usize) -> Result<f64> {
        let (into, sent) = (Buffer::new(self.bytes.max(1)), Instant::now());
        let arrived = self
            .run(turn * 7 % object_count(self.bytes as u64), Operation::Read { into, cached: false })
            .await?;
        Ok((arrived - sent).as_secs_f64() * 1e3)
    }

    async fn measure(&self, samples: usize) -> Result<ServiceTime> {
        let (count, bytes) = (
            object_count(self.bytes as u64),
            Arc::new(Buffer::filled(self.bytes, |out| Content(self.osd.into()).fill(0, out))),
        );
        for index in 0..count {
            self.run(index, Operation::Write(bytes.clone())).await?;
        }
        let (mut times_ms, started) = (Vec::new(), Instant::now());
        self.read(count - 1).await?;
        while times_ms.len() < samples
            && (times_ms.len() < 8 || started.elapsed().as_secs_f64() < SECONDS_PER_SAMPLE * samples as f64)
        {
            times_ms.push(self.read(times_ms.len()).await?);
        }
        // With a queue, the time from one read to the next is the disk's own. The rest overlaps.
        let (queued, started) = (times_ms.len().div_ceil(2).max(8), Instant::now());
        stream::iter(0..queued)
            .map(|turn| self.read(turn))
            .buffer_unordered(QUEUE_DEPTH)
            .try_collect::<Vec<f64>>()
            .await?;
        let busy_ms = started.elapsed().as_secs_f64() * 1e3 / queued as f64;
        for index in 0..count {
            self.run(index, Operation::Remove).await?;
        }
        times_ms.sort_by(f64::total_cmp);
        let moment = |power: i32| mean(&times_ms.iter().map(|time| time.powi(power)).collect::<Vec<_>>());
        let quantile = |step: usize| {
            (times_ms[(step * (times_ms.len() - 1) + QUANTILES / 2) / QUANTILES] * 1e3).round() / 1e3
        };
        Ok(ServiceTime {
            osds: vec![self.osd],
            fast: false,
            chunk_size: Bytes(self.bytes as u64),
            mean_ms: moment(1),
            variance_ms2: (moment(2) - moment(1).powi(2)).max(0.0),
            third_moment_ms3: Some(moment(3)),
            overhead_ms: moment(1) - busy_ms,
            quantiles_ms: (0..=QUANTILES).map(quantile).collect(),
        })
    }
}

/// `pool` has one copy, on `osds`.
pub async fn measure(
    cluster: &Cluster,
    pool: &str,
    osds: &[u32],
    fast: bool,
    sizes: &[u64],
    samples: usize,
) -> Result<Vec<ServiceTime>> {
    let (keys, pool) = (PgMap::read(cluster, pool)?.keys(osds)?, cluster.pool(pool)?);
    let (mut table, mut progress) =
        (Vec::new(), Progress::new("calibrate", (osds.len() * sizes.len()) as u64));
    for &bytes in sizes {
        let probes: Vec<Probe<'_>> = osds
            .iter()
            .zip(&keys)
            .map(|(&osd, keys)| Probe { pool: &pool, keys, osd, bytes: bytes as usize })
            .collect();
        let measured = stream::iter(&probes)
            .map(|probe| probe.measure(samples))
            .buffer_unordered(if bytes > 4 << 20 { 1 } else { OSDS_AT_ONCE });
        let mut rows: Vec<ServiceTime> = measured.inspect(|_| progress.advance(1)).try_collect().await?;
        // One OSD's overhead is a small difference of two noisy means, so the class shares its median.
        rows.sort_by(|a, b| a.overhead_ms.total_cmp(&b.overhead_ms));
        let overhead_ms = rows.get(rows.len() / 2).map_or(0.0, |row| row.overhead_ms);
        rows.sort_by_key(|row| row.osds[0]);
        table.extend(rows.into_iter().map(|row| ServiceTime {
            fast,
            overhead_ms: overhead_ms.clamp(0.0, 0.9 * row.mean_ms),
            ..row
        }));
    }
    Ok(table)
}
