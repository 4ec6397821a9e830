//! Pools, chunks and the tier as accesses to simulated nodes. Client memory and decoding take no
//! time.

use super::osds::{Io, SimOsds};
use super::placement::place;
use super::tier::{Access, TierModel};
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::range::ByteRange;
use crate::model::seed;
use crate::model::source::{Place, Source};
use crate::model::units::Seconds;

/// What all clients of a cell share.
pub struct SimCluster<'a> {
    chunk_map: &'a ChunkMap,
    pub osds: SimOsds,
    pub tier: Option<TierModel>,
    pub fast_read: bool,
    pub balances_reads: bool,
    /// For the pools that the chunk map does not cover.
    pub placement_seed: u64,
    /// Of the operation at hand.
    now: Seconds,
    range: Option<ByteRange>,
    nodes: Vec<u32>,
}

impl<'a> SimCluster<'a> {
    pub fn new(chunk_map: &'a ChunkMap, osds: SimOsds) -> Self {
        Self {
            chunk_map,
            osds,
            tier: None,
            fast_read: false,
            balances_reads: false,
            placement_seed: 0,
            now: 0.0,
            range: None,
            nodes: Vec::new(),
        }
    }

    /// Returns when the bytes reach the client. Operations must come in the order of their times.
    pub fn read(
        &mut self,
        now: Seconds,
        object: ObjectId,
        source: Source,
        range: Option<ByteRange>,
    ) -> Seconds {
        self.now = now;
        self.range = range;
        match source {
            Source::Chunk(chunk) => {
                let node = self.chunk_map.nodes(object)[usize::from(chunk)] as usize;
                self.osds.serve(
                    node,
                    now,
                    source.bytes(self.chunk_map, object, range),
                    Io::Read,
                )
            }
            Source::Whole(_) if self.tier.is_some() => self.read_tier(object),
            Source::Whole(Place::Pool(cached))
                if usize::from(cached) == self.chunk_map.k(object) =>
            {
                self.access_fast(object, Io::Read)
            }
            Source::Whole(Place::Pool(cached)) => self.read_slow(object, cached.into()),
            Source::Whole(Place::Chunks) => self.read_slow(object, 0),
        }
    }

    /// Returns when the client hears that it is done.
    pub fn write(&mut self, now: Seconds, object: ObjectId, place: Place) -> Seconds {
        self.now = now;
        let chunk_map = self.chunk_map;
        match place {
            Place::Chunks => self.write_slow(object, 0),
            Place::Pool(cached) if usize::from(cached) == chunk_map.k(object) => {
                self.access_fast(object, Io::Write)
            }
            Place::Pool(cached) => {
                // Behind a writeback tier the client waits for the tier alone. The flush is charged
                // at once.
                let flushed = self.write_slow(object, cached.into());
                let is_in_tier = self
                    .tier
                    .as_mut()
                    .is_some_and(|tier| tier.insert(chunk_map, object));
                if is_in_tier {
                    self.access_fast(object, Io::Write)
                } else {
                    flushed
                }
            }
        }
    }

    pub fn write_chunk(&mut self, now: Seconds, object: ObjectId, chunk: usize) -> Seconds {
        let node = self.chunk_map.nodes(object)[chunk] as usize;
        self.osds
            .serve(node, now, self.chunk_map.chunk_bytes(object), Io::Write)
    }

    /// Leaves in `self.nodes` the running nodes of the object in the (n,k-d) pool, each pool
    /// placing anew.
    fn find_slow(&mut self, object: ObjectId, cached: usize) {
        if cached == 0 {
            self.nodes.clear();
            self.nodes.extend_from_slice(self.chunk_map.nodes(object));
        } else {
            place(
                seed::combine(self.placement_seed ^ cached as u64, object.into()),
                self.osds.slow_count,
                self.chunk_map.n(object),
                &mut self.nodes,
            );
        }
        self.nodes
            .retain(|&node| !self.osds.is_stopped(node as usize, self.now));
    }

    /// Ceph reads the first shards that it can, whatever their load, unless `fast_read` has it ask
    /// all.
    fn read_slow(&mut self, object: ObjectId, cached: usize) -> Seconds {
        let needed = self.chunk_map.k(object) - cached;
        self.find_slow(object, cached);
        if self.balances_reads && !self.nodes.is_empty() {
            let replica = self.osds.draw_below(self.nodes.len());
            self.nodes.swap(0, replica);
        }
        if !self.fast_read || needed == 1 {
            self.nodes.truncate(needed);
        }
        self.osds.serve_all(
            &self.nodes,
            needed,
            self.now,
            Source::Chunk(0).bytes(self.chunk_map, object, self.range),
            Io::Read,
        )
    }

    fn access_fast(&mut self, object: ObjectId, io: Io) -> Seconds {
        let replicas = self
            .tier
            .as_ref()
            .map_or(2, |tier| tier.settings.replicas as usize);
        place(
            self.placement_seed ^ u64::from(object),
            self.osds.fast_count(),
            replicas,
            &mut self.nodes,
        );
        for node in &mut self.nodes {
            *node += self.osds.slow_count as u32;
        }
        self.nodes
            .retain(|&node| !self.osds.is_stopped(node as usize, self.now));
        self.nodes
            .truncate(if io == Io::Read { 1 } else { replicas });
        self.osds.serve_all(
            &self.nodes,
            self.nodes.len().max(1),
            self.now,
            self.chunk_map.bytes(object),
            io,
        )
    }

    fn write_slow(&mut self, object: ObjectId, cached: usize) -> Seconds {
        self.find_slow(object, cached);
        let needed = self.nodes.len().max(self.chunk_map.k(object) - cached);
        self.osds.serve_all(
            &self.nodes,
            needed,
            self.now,
            self.chunk_map.chunk_bytes(object),
            Io::Write,
        )
    }

    fn read_tier(&mut self, object: ObjectId) -> Seconds {
        let access = self.tier.as_mut().map_or(Access::Proxy, |tier| {
            tier.read(self.chunk_map, object, self.now)
        });
        if access == Access::Hit {
            return self.access_fast(object, Io::Read);
        }
        let end = self.read_slow(object, 0);
        if access == Access::Promote {
            self.read_slow(object, 0);
            self.access_fast(object, Io::Write);
        }
        end
    }
}
