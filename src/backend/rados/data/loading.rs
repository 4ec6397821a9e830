//! Writing, moving and deleting a dataset's objects, outside measuring.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt, stream};
use nix::errno::Errno;
use tokio::sync::oneshot;

use super::object_pools::ObjectPools;
use super::placement::object_name;
use super::versions::ObjectVersions;
use crate::ceph::buffer::Buffer;
use crate::ceph::cluster::write_error;
use crate::ceph::ffi::{Address, Operation};
use crate::console::Progress;
use crate::interrupt;
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::place::{Part, Place};

const LOADING_OBJECTS: u64 = 24;
const LOADING_BYTES: u64 = 256 << 20;

type WhenWritten = Box<dyn FnOnce(Result<(), Errno>, Instant) + Send>;

/// The chunks of one object that have a new key.
struct Move {
    object: ObjectId,
    version: u32,
    chunks: ChunkSet,
}

impl ObjectPools {
    /// How many objects to move at once, outside measuring.
    pub fn concurrency(&self) -> usize {
        let largest = self
            .chunk_map
            .objects()
            .map(|object| self.chunk_map.bytes(object))
            .max()
            .unwrap_or(0);
        (LOADING_BYTES / largest.max(1)).clamp(1, LOADING_OBJECTS) as usize
    }

    /// Writes the first version of each.
    pub async fn load(
        self: &Arc<Self>,
        versions: &mut ObjectVersions,
        mut wanted: Vec<(Place, ObjectId)>,
    ) -> Result<()> {
        wanted.sort_unstable();
        let weight = |object: ObjectId| self.chunk_map.bytes(object) + (64 << 10);
        let mut progress =
            Progress::new("prepare", wanted.iter().map(|entry| weight(entry.1)).sum());
        let write = async |(place, object): (Place, ObjectId)| {
            self.write_off_thread(object, move |pools, done| {
                pools.write(object, 0, &[place], done)
            })
            .await?;
            anyhow::Ok((place, object))
        };
        let mut writes = stream::iter(wanted)
            .map(write)
            .buffer_unordered(self.concurrency());
        while let Some(written) = writes.next().await {
            interrupt::check()?;
            let (place, object) = written?;
            versions.insert((place, object), 0);
            progress.advance(weight(object));
        }
        Ok(())
    }

    /// Making and coding the bytes would hold up the other objects' writes.
    pub(super) async fn write_off_thread(
        self: &Arc<Self>,
        object: ObjectId,
        write: impl FnOnce(&Self, WhenWritten) + Send + 'static,
    ) -> Result<()> {
        let pools = self.clone();
        let (sender, receiver) = oneshot::channel();
        let done: WhenWritten = Box::new(move |result, _| _ = sender.send(result));
        tokio::task::spawn_blocking(move || write(&pools, done));
        let written = receiver.await.unwrap_or(Err(Errno::ECANCELED));
        written.map_err(|errno| write_error(&object_name(object), errno))
    }

    /// A replica sends a read back to the primary until it hears that all replicas have the object,
    /// and it hears that only with its PG's next write. So each PG of the (n,k) pool gets another.
    pub async fn let_replicas_serve(&self) -> Result<()> {
        let pool = self.pool(Place::Pool(0), 0);
        let write_and_remove = async |object: ObjectId| {
            let key = object_name(object);
            let address = Address {
                namespace: &self.placement.namespace(object),
                key: &key,
                name: "last-write",
            };
            for operation in [Operation::Write(Buffer::new(0).into()), Operation::Remove] {
                let result = pool.run(address, operation).await.result;
                result.map_err(|errno| write_error(address.name, errno))?;
            }
            anyhow::Ok(())
        };
        let mut pgs = HashSet::new();
        let one_of_each = self
            .chunk_map
            .objects()
            .filter(|&object| pgs.insert(self.placement.pg(object)));
        stream::iter(one_of_each)
            .map(write_and_remove)
            .buffer_unordered(64)
            .try_collect()
            .await
    }

    /// Deletes these objects. It gives up at the first failure, since deleting their pools comes
    /// next.
    pub async fn unload(&self, objects: &[(Place, ObjectId)]) {
        let remove =
            |&(place, object): &(Place, ObjectId)| self.remove(object, self.sources(object, place));
        let mut progress = Progress::new("cleanup", objects.len() as u64);
        let mut removals = stream::iter(objects).map(remove).buffer_unordered(64);
        while removals.next().await == Some(true) && !interrupt::requested() {
            progress.advance(1);
        }
    }

    /// Writes each chunk whose key is another than in `before` under its new key, and deletes the
    /// old copy.
    ///
    /// Returns how many chunks moved. An object that could not be moved loses its version, and so
    /// is loaded again.
    pub async fn relocate(
        self: &Arc<Self>,
        before: &Self,
        versions: &mut ObjectVersions,
    ) -> Result<usize> {
        let mut moves = Vec::new();
        versions.retain(|&(place, object), &mut version| {
            if place != Place::Chunks {
                return true;
            }
            let has_new_key = |&chunk: &usize| self.key(object, chunk) != before.key(object, chunk);
            let chunks: ChunkSet = (0..self.chunk_map.n(object)).filter(has_new_key).collect();
            if !chunks.is_empty() {
                moves.push(Move {
                    object,
                    version,
                    chunks,
                });
            }
            chunks.is_empty()
        });
        let relocate = async |&Move {
                                  object,
                                  version,
                                  chunks,
                              }: &Move| {
            self.write_off_thread(object, move |pools, done| {
                pools.write_chunks(object, version, chunks, done)
            })
            .await?;
            // A copy that stays behind is never read, and goes with the pool.
            before
                .remove(
                    object,
                    chunks
                        .iter()
                        .map(|chunk| Part::Chunk(chunk as u8))
                        .collect(),
                )
                .await;
            anyhow::Ok((object, version))
        };
        let mut progress = Progress::new("moving chunks", moves.len() as u64);
        let mut moved = stream::iter(&moves)
            .map(relocate)
            .buffer_unordered(self.concurrency());
        while let Some((object, version)) = moved.next().await.transpose()? {
            interrupt::check()?;
            versions.insert((Place::Chunks, object), version);
            progress.advance(1);
        }
        Ok(moves.iter().map(|moved| moved.chunks.len()).sum())
    }
}
