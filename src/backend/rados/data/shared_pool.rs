//! The pool of a cache that all clients share. Each cached chunk is an object in it, such as `o12.c7`.

use super::join::{join, last_time};
use super::named;
use super::object_pools::{ObjectPools, writes_of};
use super::objects::Objects;
use crate::backend::rados::pools::plan::{SHARED_POOL, pool_name};
use crate::ceph::ffi::{Completion, Operation, Pool};
use crate::console::Progress;
use crate::engine::client::WarmClient;
use crate::interrupt;
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::place::Part;
use anyhow::{Context, Result};
use futures_util::{StreamExt, stream};
use nix::errno::Errno;
use std::time::Instant;

impl ObjectPools {
    /// Codes the chunks from the version's content, which every read of it was checked against. That
    /// belongs on a blocking thread.
    pub(super) fn put_shared(
        &self,
        object: ObjectId,
        version: u32,
        chunks: ChunkSet,
        done: impl FnOnce(Result<(), Errno>, Instant) + Send + 'static,
    ) {
        let mut writes = Vec::new();
        for chunk in self
            .bytes
            .derive(&self.bytes.data_chunks(object, version), chunks)
        {
            writes.extend(writes_of(Part::Shared(chunk.number as u8), &chunk.segments));
        }
        self.submit_all(object, writes, done);
    }

    /// A chunk that is gone already is no failure.
    pub(super) fn evict_shared(
        &self,
        evicted: &[(ObjectId, ChunkSet)],
        done: impl FnOnce(Result<(), Errno>, Instant) + Send + 'static,
    ) {
        let mut removals = Vec::new();
        for &(object, chunks) in evicted {
            for segment in 0..self
                .bytes
                .segments(self.chunk_map.chunk_bytes(object))
                .len()
            {
                removals.extend(chunks.iter().map(|chunk| (object, chunk as u8, segment)));
            }
        }
        let report = join(removals.len(), move |parts: Vec<Completion>| {
            let mut failures = parts.iter().filter_map(|part| part.result.err());
            let failure = failures.find(|&errno| errno != Errno::ENOENT);
            done(failure.map_or(Ok(()), Err), last_time(&parts));
        });
        for (index, (object, chunk, segment)) in removals.into_iter().enumerate() {
            let report = report.clone();
            self.submit(
                object,
                Part::Shared(chunk),
                segment,
                Operation::Remove,
                move |removal| report(index, removal),
            );
        }
    }
}

impl Objects {
    fn shared_pool(&self) -> Result<Pool> {
        let code = self.point.campaign.profile.code;
        let name = pool_name(&self.run, SHARED_POOL, code);
        self.connections.pool_for_listing(&name)
    }

    /// Empties the pool, so that no cell inherits another's chunks, and gives it the keeper's.
    pub fn fill_shared(&mut self, keeper: &mut WarmClient) -> Result<()> {
        let stored_in = keeper.job.needs().storage.place();
        let Some(shared) = keeper.strategy.shared() else {
            return Ok(());
        };
        self.set_timeout(self.loading_timeout_s)?;
        named::remove_all(&self.shared_pool()?, "", "")
            .context("cannot empty the shared cache's pool")?;
        let content = Vec::from_iter(shared.content().filter(|(_, chunks)| !chunks.is_empty()));
        let mut progress = Progress::new("filling the shared cache", content.len() as u64);
        let put = |(object, chunks): (ObjectId, ChunkSet)| {
            let version = self
                .versions
                .get(&(stored_in, object))
                .copied()
                .unwrap_or(0);
            self.pools.write_off_thread(object, move |pools, done| {
                pools.put_shared(object, version, chunks, done)
            })
        };
        self.runtime.block_on(async {
            let mut puts = stream::iter(content)
                .map(put)
                .buffer_unordered(self.pools.concurrency());
            while puts.next().await.transpose()?.is_some() {
                interrupt::check()?;
                progress.advance(1);
            }
            Ok(())
        })
    }

    /// The logical bytes that the pool holds, by its own listing.
    pub fn shared_bytes(&self) -> Result<u64> {
        let mut bytes = 0;
        self.shared_pool()?.list("", |address| {
            bytes += self.pools.segment_length(address.name).unwrap_or(0);
            true
        })?;
        Ok(bytes)
    }
}
