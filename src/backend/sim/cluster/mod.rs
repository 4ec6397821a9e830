//! Pools, chunks and the tier as accesses to simulated nodes. Client memory and decoding take no
//! time.

mod named;
mod reads;
mod shared;

pub use named::{LaterWrite, NamedSizes, Writing};

pub use reads::{PoolRead, Progress};

use super::osds::{Io, SimOsds};
use super::placement::{Placement, place};
use super::primaries::{Primaries, has_partial_reads};
use super::tier::TierModel;
use crate::experiment::job::Job;
use crate::model::chunk_map::{ChunkMap, ObjectId};
use crate::model::fast_first::FastFirst;
use crate::model::layout::Code;
use crate::model::op::Object;
use crate::model::place::Place;
use crate::model::units::Seconds;

/// What all clients of a cell share.
pub struct SimCluster<'a> {
    chunk_map: &'a ChunkMap,
    pub osds: SimOsds,
    pub tier: Option<TierModel>,
    shared: shared::SharedChunks,
    /// Sizes are remembered only for a COSBench stage, which may ask for what is not there.
    pub named: Option<NamedSizes>,
    /// The order for named objects. The chunk map has it already.
    pub fast_first: Option<&'a FastFirst>,
    code: Code,
    is_optimized: bool,
    /// Every pool on the fast nodes has so many.
    fast_replicas: usize,
    primaries: Option<Primaries>,
    fast_read: bool,
    balances_reads: bool,
    cached_as_chunk: bool,
    has_partial_reads: bool,
    stripe_unit: u64,
    /// The placement of the pools that the chunk map does not cover.
    placement: Placement,
    /// The time of the operation at hand.
    now: Seconds,
    nodes: Vec<u32>,
    ends: Vec<Seconds>,
}

impl<'a> SimCluster<'a> {
    /// Bare nodes, for reads of single chunks.
    pub fn new(chunk_map: &'a ChunkMap, osds: SimOsds) -> Self {
        Self {
            chunk_map,
            osds,
            tier: None,
            shared: Default::default(),
            named: None,
            fast_first: None,
            code: Code::default(),
            is_optimized: false,
            fast_replicas: 1,
            primaries: None,
            fast_read: false,
            balances_reads: false,
            cached_as_chunk: false,
            has_partial_reads: false,
            stripe_unit: 1,
            placement: Placement::default(),
            now: 0.0,
            nodes: Vec::new(),
            ends: Vec::new(),
        }
    }

    /// Adds the pools that the job's cell has.
    pub fn with_pools(self, job: &Job, placement: Placement) -> Self {
        let profile = &job.point.campaign.profile;
        let mut named = job
            .point
            .workload
            .stage
            .as_ref()
            .map(|_| NamedSizes::default());
        for write in job.writes_of_stock() {
            if let (Some(sizes), Object::Named(stock)) = (&mut named, &write.object) {
                sizes.apply(write.kind, stock);
            }
        }
        Self {
            named,
            code: profile.code,
            fast_replicas: profile.tier.replicas as usize,
            is_optimized: profile.layout().is_optimized(),
            primaries: Primaries::new(&profile.sim, self.osds.slow_count),
            fast_read: job.has_fast_read(),
            balances_reads: job.balances_reads(),
            cached_as_chunk: profile.sim.cached_as_chunk,
            has_partial_reads: has_partial_reads(&profile.sim) || profile.layout().is_optimized(),
            stripe_unit: profile.layout().stripe_unit(),
            placement,
            ..self
        }
    }

    /// Returns when the client hears that it is done.
    pub fn write(&mut self, now: Seconds, object: ObjectId, place: Place) -> Seconds {
        self.now = now;
        let chunk_map = self.chunk_map;
        match place {
            Place::Chunks | Place::Shared => self.write_slow(object, 0),
            Place::Pool(cached) if usize::from(cached) == chunk_map.k(object) => {
                self.access_fast(object.into(), chunk_map.bytes(object), Io::Write)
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
                    self.access_fast(object.into(), chunk_map.bytes(object), Io::Write)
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
                self.placement.key(object, cached),
                self.osds.slow_count,
                self.chunk_map.n(object),
                &mut self.nodes,
            );
        }
        self.nodes
            .retain(|&node| !self.osds.is_stopped(node as usize, self.now));
    }

    /// The key places what is accessed.
    fn access_fast(&mut self, key: u64, bytes: u64, io: Io) -> Seconds {
        let replicas = self.fast_replicas;
        place(
            self.placement.seed ^ key,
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
        self.osds
            .serve_all(&self.nodes, self.nodes.len().max(1), self.now, bytes, io)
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
}
