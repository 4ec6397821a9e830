//! A workload's objects in a bucket: their keys, their bytes, and loading them.

use super::admin::{Admin, CONCURRENCY};
use super::client::Client;
use super::client::error::Error;
use super::client::objects::Expected;
use super::client::payload::Filling;
use crate::coding::content::Content;
use crate::console::Progress;
use crate::engine::client::CalibratedChunkMap;
use crate::experiment::job::Job;
use crate::interrupt;
use crate::load::Workload;
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::range::ByteRange;
use crate::model::seed;
use crate::model::service::{Nodes, ServiceTime};
use crate::model::units::Bytes;
use anyhow::{Context, Result};
use futures_util::{StreamExt, stream};
use hashbrown::HashMap;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The gateway holds what is on its way, even if this client does not.
const LOADING_BYTES: u64 = 256 << 20;

/// All that a client needs to find the objects.
#[derive(Clone, Deserialize, Serialize)]
pub struct Location {
    pub bucket: String,
    /// Part of every key, so that another draw puts the objects in other PGs.
    pub placement_seed: u64,
}

pub fn content(object: ObjectId, version: u32) -> Content {
    Content(seed::combine(object.into(), version.into()))
}

/// Over S3 an object is one piece on one node. A plan is told that every read takes the same short
/// time there, so it caches the objects that save the most reads.
pub fn one_node_map(job: &Job) -> CalibratedChunkMap {
    let workload = &job.point.workload;
    let mut chunk_map = ChunkMap::new(1);
    for &bytes in &workload.sizes {
        chunk_map.push(bytes, 1, &[0]);
    }
    let rates = workload.bins.iter().map(|bin| bin.total_rate());
    let row = |bytes: u64| ServiceTime {
        osds: vec![0],
        chunk_size: Bytes(bytes),
        mean_ms: 10.0 / rates.clone().fold(1.0, f64::max),
        ..ServiceTime::default()
    };
    let table = [row(1), row(workload.largest_object().max(2))];
    CalibratedChunkMap::new(chunk_map, &Nodes::from_table(&table, false))
}

/// How objects are read outside a cell.
#[derive(Clone, Copy)]
pub enum Reading {
    /// So many bytes of each.
    Starts(u64),
    Whole,
    WholeOneByOne,
}

pub struct Dataset {
    pub location: Location,
    workload: Arc<Workload>,
    /// Of each object. None for one that is not there, or not known to be whole.
    pub versions: Vec<Option<u32>>,
    /// For the few objects that have any.
    failed_writes: HashMap<ObjectId, u32>,
}

impl Dataset {
    /// With nothing written yet.
    pub fn new(location: Location, workload: &Arc<Workload>) -> Self {
        Self {
            location,
            workload: workload.clone(),
            versions: vec![None; workload.sizes.len()],
            failed_writes: HashMap::new(),
        }
    }

    /// It has no slash, which some releases of D3N fail on.
    pub fn key(&self, object: ObjectId) -> String {
        let placement = self.location.placement_seed >> 32;
        match self.failed_writes.get(&object) {
            None => format!("o{object}-{placement:08x}"),
            Some(count) => format!("o{object}-{placement:08x}-{count}"),
        }
    }

    /// The server may yet apply that write, over a later one. So the object moves to a new key, and
    /// the old one goes with the bucket.
    pub fn note_failed_write(&mut self, object: ObjectId) {
        *self.failed_writes.entry(object).or_default() += 1;
    }

    pub fn bytes(&self, object: ObjectId) -> u64 {
        self.workload.sizes[object as usize]
    }

    /// None for an object whose content is not known.
    pub fn expected(&self, object: ObjectId, range: Option<ByteRange>) -> Option<Expected> {
        Some(Expected {
            content: content(object, self.versions[object as usize]?),
            object_bytes: Some(self.bytes(object)),
            range,
            keeps_bytes: false,
        })
    }

    /// As many as there are, up to `count`.
    pub fn first_objects(&self, count: usize) -> Vec<ObjectId> {
        self.objects().take(count).collect()
    }

    fn objects(&self) -> impl Iterator<Item = ObjectId> + use<> {
        0..self.versions.len() as ObjectId
    }

    /// Writes those that are not there.
    pub fn load(&mut self, admin: &Admin) -> Result<()> {
        let is_missing = |object: &ObjectId| self.versions[*object as usize].is_none();
        let missing: Vec<ObjectId> = self.objects().filter(is_missing).collect();
        let bucket = &self.location.bucket;
        let write = async |client: &Client, object: ObjectId| {
            let key = self.key(object);
            let filling = Filling::Seeded(content(object, 0));
            client.put(bucket, &key, filling, self.bytes(object)).await
        };
        self.for_each(admin, "prepare", &missing, CONCURRENCY, write)
            .context("cannot write the objects")?;
        for object in missing {
            self.versions[object as usize] = Some(0);
        }
        Ok(())
    }

    pub fn unload(&mut self, admin: &Admin) -> Result<()> {
        self.versions.fill(None);
        let delete = async |client: &Client, object: ObjectId| {
            let key = self.key(object);
            client.delete(&self.location.bucket, &key).await
        };
        let all = Vec::from_iter(self.objects());
        self.for_each(admin, "cleanup", &all, CONCURRENCY, delete)
            .context("cannot delete the objects")
    }

    /// For what the reads leave behind or wait for, and not for their bytes.
    pub fn read(
        &self,
        admin: &Admin,
        label: &str,
        objects: &[ObjectId],
        reading: Reading,
    ) -> Result<()> {
        let read = async |client: &Client, object: ObjectId| {
            let range = match reading {
                Reading::Starts(bytes) => ByteRange::within(0, bytes, self.bytes(object)),
                Reading::Whole | Reading::WholeOneByOne => None,
            };
            let Some(expected) = self.expected(object, range) else {
                return Ok(());
            };
            let key = self.key(object);
            let received = client.get(&self.location.bucket, &key, expected).await;
            received.map(drop)
        };
        let most_at_once = match reading {
            Reading::Starts(_) | Reading::Whole => CONCURRENCY,
            Reading::WholeOneByOne => 1,
        };
        self.for_each(admin, label, objects, most_at_once, read)
    }

    /// The first failure ends it.
    fn for_each(
        &self,
        admin: &Admin,
        label: &str,
        objects: &[ObjectId],
        most_at_once: usize,
        operation: impl AsyncFn(&Client, ObjectId) -> Result<(), Error>,
    ) -> Result<()> {
        let fitting = LOADING_BYTES / self.workload.largest_object().max(1);
        let at_once = (fitting as usize).clamp(1, most_at_once);
        let mut progress = Progress::new(label, objects.len() as u64);
        admin.run(async |client| {
            let operations = stream::iter(objects).map(|&object| operation(client, object));
            let mut outcomes = operations.buffer_unordered(at_once);
            while let Some(outcome) = outcomes.next().await {
                interrupt::check()?;
                outcome?;
                progress.advance(1);
            }
            Ok(())
        })
    }
}
