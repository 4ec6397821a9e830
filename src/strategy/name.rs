//! The names of strategies, and what each stands for.

use super::cache::{self, CacheKind};
use super::equivalent_pools::EquivalentPools;
use super::needs::{CacheLocation, Needs, PlanNeeds, Storage};
use super::pair::Pair;
use super::reads::{self, ReadsKind};
use super::{Strategy, StrategySetup};
use crate::model::named;
use crate::model::units::serde_as_text;
use crate::optimizer::Caching;
use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StrategyName {
    name: &'static str,
    design: Design,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Design {
    Pair {
        cache: &'static CacheKind,
        reads: &'static ReadsKind,
        always_measures: bool,
    },
    Tier {
        stock: bool,
    },
    EquivalentPools,
}

const fn pair(cache: &'static CacheKind, reads: &'static ReadsKind) -> Design {
    Design::Pair {
        cache,
        reads,
        always_measures: false,
    }
}

impl StrategyName {
    pub const NO_CACHE: Self =
        Self::named("no-cache", pair(&cache::none::KIND, &reads::ceph::KIND));
    pub const TIER: Self = Self::named("ceph-tier", Design::Tier { stock: false });
    /// With Ceph's default hit sets, which is nearest to what the paper measured.
    pub const STOCK_TIER: Self = Self::named("ceph-tier-stock", Design::Tier { stock: true });
    pub const EQUIVALENT_POOLS: Self = Self::named("equivalent-pools", Design::EquivalentPools);
    pub const LRU: Self = Self::named("lru", pair(&cache::lru::KIND, &reads::ceph::KIND));
    pub const EXACT: Self = Self::named("exact", pair(&cache::exact::KIND, &reads::planned::KIND));
    pub const FUNCTIONAL: Self = Self::named(
        "functional",
        pair(&cache::coded::KIND, &reads::planned::KIND),
    );
    pub const ADAPTIVE: Self = Self::named(
        "adaptive",
        Design::Pair {
            cache: &cache::coded::KIND,
            reads: &reads::live::KIND,
            always_measures: true,
        },
    );

    const WITH_OWN_NAMES: [Self; 8] = [
        Self::NO_CACHE,
        Self::TIER,
        Self::STOCK_TIER,
        Self::EQUIVALENT_POOLS,
        Self::LRU,
        Self::EXACT,
        Self::FUNCTIONAL,
        Self::ADAPTIVE,
    ];

    const fn named(name: &'static str, design: Design) -> Self {
        Self { name, design }
    }

    pub fn needs(self) -> Needs {
        match self.design {
            Design::Pair {
                cache,
                reads,
                always_measures,
            } => Needs {
                storage: reads.storage,
                cache: cache.location(),
                plan: cache.planned_caching().map(|caching| PlanNeeds {
                    caching,
                    directs_reads: reads.follows_plan,
                    always_measures,
                }),
            },
            Design::Tier { stock } => Needs {
                storage: Storage::Tier { stock },
                cache: Some(CacheLocation::Tier),
                plan: None,
            },
            Design::EquivalentPools => Needs {
                storage: Storage::EquivalentPools,
                cache: Some(CacheLocation::Emulated),
                plan: Some(PlanNeeds {
                    caching: Caching::Functional,
                    directs_reads: false,
                    always_measures: false,
                }),
            },
        }
    }

    /// One that needs a plan must [`Strategy::adopt`] it before its first request.
    pub fn build(self, setup: StrategySetup) -> Box<dyn Strategy> {
        match self.design {
            Design::Pair { cache, reads, .. } => Box::new(Pair::new(cache, reads, setup)),
            // To its client, a pool behind a tier is like any other.
            Design::Tier { .. } => Self::NO_CACHE.build(setup),
            Design::EquivalentPools => Box::new(EquivalentPools::new(setup)),
        }
    }
}

impl FromStr for StrategyName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let names = Self::WITH_OWN_NAMES.map(|known| known.name);
        Ok(Self::WITH_OWN_NAMES[named::position(text, &names)?])
    }
}

impl From<StrategyName> for String {
    fn from(name: StrategyName) -> Self {
        name.to_string()
    }
}

impl fmt::Display for StrategyName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

serde_as_text!(StrategyName);
