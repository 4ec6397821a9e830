//! What a strategy asks of a backend and of the planner.

use crate::model::op::OpKind;
use crate::model::place::Place;
use crate::optimizer::Caching;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Needs {
    pub storage: Storage,
    /// None where nothing is cached.
    pub cache: Option<CacheLocation>,
    /// None where it follows no plan.
    pub plan: Option<PlanNeeds>,
    /// Whether each request must say when its object is read next. Such a strategy is a reference,
    /// and cannot win.
    pub future: bool,
}

/// What the reads go to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    /// Ceph's (n,k) pool.
    ErasurePool { fast_read: bool },
    /// That pool behind a cache tier, with Ceph's own settings or with the profile's.
    Tier { stock: bool },
    /// An (n,k-d) pool for each number of cached chunks d.
    EquivalentPools,
    /// Single chunks, on OSDs that the client chooses.
    Chunks,
    /// Ceph's replicated pool, on the replica that the client chooses.
    Replicas,
    /// A gateway with its D3N cache on.
    GatewayCache,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CacheLocation {
    ClientMemory,
    /// Shared by all clients. Only the OSDs see its hits.
    Tier,
    /// A pool on the fast OSDs, which all clients read by one plan.
    SharedPool,
    /// Shared too. Nothing reports its hits.
    Gateway,
    /// Cached chunks are taken to cost nothing, and exist nowhere.
    Emulated,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PlanNeeds {
    /// What the plan may put in the cache. None where it only chooses among OSDs.
    pub caching: Option<Caching>,
    /// Whether reads are drawn with the plan's probabilities, which its bound assumes.
    pub directs_reads: bool,
    /// Whether the rates are measured even where the campaign would tell them.
    pub always_measures: bool,
}

impl Needs {
    pub fn has_tier(&self) -> bool {
        matches!(self.storage, Storage::Tier { .. })
    }

    /// Whether its cache has the tier's replicas, and counts them as the tier does.
    pub fn has_tiers_budget(&self) -> bool {
        self.has_tier() || self.has_shared_pool()
    }

    pub fn has_shared_pool(&self) -> bool {
        self.cache == Some(CacheLocation::SharedPool)
    }

    pub fn has_gateway_cache(&self) -> bool {
        self.storage == Storage::GatewayCache
    }

    /// Why S3 cannot serve it, if it cannot.
    pub fn why_only_rados(&self) -> Option<&'static str> {
        match self.storage {
            _ if self.has_shared_pool() => Some("it keeps its cache in a pool on the fast OSDs"),
            Storage::ErasurePool { fast_read: false } | Storage::GatewayCache => None,
            Storage::ErasurePool { fast_read: true } => Some("it sets fast_read on a pool"),
            Storage::Tier { .. } => Some("it lays a cache tier over a pool"),
            Storage::EquivalentPools => Some("it puts each object in one of several pools"),
            Storage::Chunks => Some("it reads single chunks from OSDs that it chooses"),
            Storage::Replicas => Some("it chooses among the replicas of a pool that it has mapped"),
        }
    }

    /// Why it can only read and replace the objects that were loaded for it, if that is so.
    fn why_only_loaded(&self) -> Option<&'static str> {
        match self.storage {
            Storage::ErasurePool { .. } | Storage::Replicas | Storage::GatewayCache => None,
            Storage::Tier { .. } => Some(
                "its tier is warmed and tuned for whole reads and writes of a fixed set of objects",
            ),
            Storage::EquivalentPools => {
                Some("its plan assigns each of a fixed set of objects to a pool")
            }
            Storage::Chunks => Some("it codes a fixed set of whole objects into chunks by itself"),
        }
    }

    /// Why it cannot do this kind of operation, if it cannot.
    pub fn why_not(&self, kind: OpKind) -> Option<&'static str> {
        self.why_only_loaded()
            .filter(|_| !matches!(kind, OpKind::Read | OpKind::Write))
    }

    pub fn why_no_partial_writes(&self) -> Option<&'static str> {
        let shared = self
            .has_shared_pool()
            .then_some("its cache holds chunks of whole versions");
        self.why_only_loaded().or(shared)
    }

    /// Why it cannot read objects that sprout did not store, if it cannot.
    pub fn why_not_existing(&self) -> Option<&'static str> {
        match self.storage {
            Storage::GatewayCache => Some("it needs a gateway of the run's own"),
            _ => self.why_only_rados(),
        }
    }

    pub fn has_stock_tier(&self) -> bool {
        self.storage == Storage::Tier { stock: true }
    }

    pub fn uses_fast_read(&self) -> bool {
        self.storage == Storage::ErasurePool { fast_read: true }
    }

    pub fn reads_chunks(&self) -> bool {
        self.storage == Storage::Chunks
    }

    pub fn aims_reads(&self) -> bool {
        self.storage == Storage::Replicas
    }

    pub fn chooses_osds(&self) -> bool {
        self.reads_chunks() || self.aims_reads()
    }

    /// Whether it chooses its OSDs by what it has seen of them, and not by a plan.
    pub fn reads_live(&self) -> bool {
        self.chooses_osds() && self.plan.is_none_or(|plan| !plan.directs_reads)
    }

    pub fn has_planned_cache(&self) -> bool {
        self.plan.is_some_and(|plan| plan.caching.is_some())
    }

    pub fn may_cache_parts(&self) -> bool {
        let caching = self.plan.and_then(|plan| plan.caching);
        caching.is_some_and(|caching| caching != Caching::Whole)
    }

    pub fn uses_fast_osds(&self) -> bool {
        self.has_tiers_budget() || self.storage == Storage::EquivalentPools
    }

    /// Whether the OSDs must be calibrated for it. Plans need that, and so does choosing among chunks.
    /// Aimed reads time the OSDs by themselves.
    pub fn uses_service_times(&self) -> bool {
        (self.plan.is_some() || self.reads_chunks()) && !self.aims_reads()
    }
}

impl Storage {
    /// Where an object is read from when nothing of it is cached.
    pub fn place(self) -> Place {
        match self {
            Self::Chunks => Place::Chunks,
            Self::ErasurePool { .. }
            | Self::Tier { .. }
            | Self::EquivalentPools
            | Self::Replicas
            | Self::GatewayCache => Place::Pool(0),
        }
    }
}

impl CacheLocation {
    /// Whether one cache serves all clients.
    pub fn is_shared(self) -> bool {
        self != Self::ClientMemory
    }

    /// Whether the client's reads are the same with and without it.
    pub fn is_in_server(self) -> bool {
        matches!(self, Self::Tier | Self::Gateway)
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::ClientMemory => "client memory",
            Self::Tier => "OSDs",
            Self::SharedPool => "a shared pool",
            Self::Gateway => "the gateway's files",
            Self::Emulated => "OSDs (emulated)",
        }
    }
}
