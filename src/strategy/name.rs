//! The names of strategies: `CACHE+READS`, and those with a name of their own.

use super::cache::{self, CacheKind};
use super::equivalent_pools::EquivalentPools;
use super::needs::{CacheLocation, Needs, PlanNeeds, Storage};
use super::pair::Pair;
use super::reads::{self, ReadsKind};
use super::{Strategy, StrategySetup};
use crate::error::{excerpt, suggest};
use crate::model::named;
use crate::model::units::serde_as_text;
use crate::optimizer::Caching;
use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StrategyName {
    /// None where it is written as `CACHE+READS`.
    short_name: Option<&'static str>,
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
    GatewayCache,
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
    /// With Ceph's defaults, which is nearest to what the paper measured.
    pub const STOCK_TIER: Self = Self::named("ceph-tier-stock", Design::Tier { stock: true });
    pub const EQUIVALENT_POOLS: Self = Self::named("equivalent-pools", Design::EquivalentPools);
    const D3N: Self = Self::named("d3n", Design::GatewayCache);
    pub const LRU: Self = Self::named("lru", pair(&cache::lru::KIND, &reads::ceph::KIND));
    pub const EXACT: Self = Self::named("exact", pair(&cache::exact::KIND, &reads::planned::KIND));
    const SHARED_EXACT: Self = Self::named(
        "shared-exact",
        pair(&cache::shared::EXACT, &reads::planned::KIND),
    );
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

    const WITH_OWN_NAMES: [Self; 10] = [
        Self::NO_CACHE,
        Self::TIER,
        Self::STOCK_TIER,
        Self::EQUIVALENT_POOLS,
        Self::LRU,
        Self::EXACT,
        Self::SHARED_EXACT,
        Self::FUNCTIONAL,
        Self::ADAPTIVE,
        Self::D3N,
    ];

    const fn named(name: &'static str, design: Design) -> Self {
        Self {
            short_name: Some(name),
            design,
        }
    }

    /// The same reads behind another cache, told what the campaign tells. None unless both are
    /// pairs with a meaning.
    pub fn with_cache(self, cache: &str) -> Option<Self> {
        let Design::Pair { reads, .. } = self.design else {
            return None;
        };
        format!("{cache}+{}", reads.name).parse().ok()
    }

    /// The same strategy with its shared cache in each client's memory instead.
    pub fn in_client_memory(self) -> Option<Self> {
        self.with_cache(self.cache()?.strip_prefix("shared-")?)
    }

    /// The name of a pair's cache.
    pub fn cache(self) -> Option<&'static str> {
        let Design::Pair { cache, .. } = self.design else {
            return None;
        };
        Some(cache.name)
    }

    /// The one name that all ways of writing this strategy share.
    pub fn canonical(self) -> Self {
        let own = Self::WITH_OWN_NAMES
            .into_iter()
            .find(|known| known.design == self.design);
        own.unwrap_or(Self {
            short_name: None,
            ..self
        })
    }

    pub fn needs(self) -> Needs {
        match self.design {
            Design::Pair {
                cache,
                reads,
                always_measures,
            } => {
                let plan = PlanNeeds {
                    caching: cache.planned_caching(),
                    directs_reads: reads.follows_plan,
                    always_measures,
                };
                Needs {
                    storage: reads.storage,
                    cache: cache.location(),
                    future: cache.knows_future(),
                    plan: (plan.caching.is_some() || plan.directs_reads).then_some(plan),
                }
            }
            Design::Tier { stock } => Needs {
                storage: Storage::Tier { stock },
                cache: Some(CacheLocation::Tier),
                future: false,
                plan: None,
            },
            Design::GatewayCache => Needs {
                storage: Storage::GatewayCache,
                cache: Some(CacheLocation::Gateway),
                future: false,
                plan: None,
            },
            Design::EquivalentPools => Needs {
                storage: Storage::EquivalentPools,
                cache: Some(CacheLocation::Emulated),
                future: false,
                plan: Some(PlanNeeds {
                    caching: Some(Caching::Functional),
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
            // To its client, a pool behind a tier or a gateway's cache is like any other.
            Design::Tier { .. } | Design::GatewayCache => Self::NO_CACHE.build(setup),
            Design::EquivalentPools => Box::new(EquivalentPools::new(setup)),
        }
    }
}

impl FromStr for StrategyName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (cache, reads) = match text.split_once('+') {
            Some((cache, reads)) => (find_cache(cache)?, find_reads(reads)?),
            None => {
                let plain = named::plain(text);
                let mut own = Self::WITH_OWN_NAMES.into_iter();
                if let Some(known) = own.find(|known| known.short_name == Some(&plain)) {
                    return Ok(known);
                }
                (find_bare_cache(text)?, &reads::ceph::KIND)
            }
        };
        let strategy = Self {
            short_name: (!text.contains('+')).then_some(cache.name),
            design: pair(cache, reads),
        };
        if strategy.needs().may_cache_parts() && !strategy.needs().reads_chunks() {
            return Err(format!(
                "`{0}+{1}` has no meaning: Ceph reads whole objects, so the chunks that `{0}` \
                 caches would save nothing; use `{0}+planned` or `{0}+live`, or `whole+{1}`",
                cache.name, reads.name
            ));
        }
        Ok(strategy)
    }
}

fn find_cache(text: &str) -> Result<&'static CacheKind, String> {
    let plain = named::plain(text);
    if let Some(cache) = cache::ALL.iter().find(|cache| cache.name == plain) {
        return Ok(cache);
    }
    let mut own = StrategyName::WITH_OWN_NAMES.into_iter();
    Err(
        match own
            .find(|known| known.short_name == Some(&plain))
            .map(|known| known.design)
        {
            Some(Design::Pair { cache, .. }) => format!(
                "`{plain}` is a whole strategy and takes no read path; its cache is `{}`",
                cache.name
            ),
            Some(_) => {
                format!(
                    "`{plain}` is no cache in the client, and takes no read path; write it alone. \
                     `pools.fast_read` in the profile applies to it"
                )
            }
            None => {
                let remedy = suggest(&plain, cache::ALL.iter().map(|cache| cache.name));
                format!("the cache `{}` is not known; {remedy}", excerpt(text))
            }
        },
    )
}

fn find_reads(text: &str) -> Result<&'static ReadsKind, String> {
    let names: Vec<&str> = reads::ALL.iter().map(|reads| reads.name).collect();
    match named::position(text, &names) {
        Ok(position) => Ok(&reads::ALL[position]),
        Err(complaint) => Err(format!("the read path {complaint}")),
    }
}

/// A cache's name alone stands for it with Ceph's own reads.
fn find_bare_cache(text: &str) -> Result<&'static CacheKind, String> {
    if let Ok(cache) = find_cache(text) {
        return Ok(cache);
    }
    if let Ok(ReadsKind { name, .. }) = find_reads(text) {
        return Err(format!(
            "`{name}` is a read path; put a cache before it, as in `lru+{name}` or `none+{name}`"
        ));
    }
    let own = StrategyName::WITH_OWN_NAMES
        .into_iter()
        .filter_map(|known| known.short_name);
    let mut names: Vec<&str> = own.collect();
    for policy in cache::policies() {
        if !names.contains(&policy.name) {
            names.push(policy.name);
        }
    }
    names.push("CACHE+READS");
    Err(format!(
        "`{}` is not known; {}",
        excerpt(text),
        suggest(text, names)
    ))
}

impl From<StrategyName> for String {
    fn from(name: StrategyName) -> Self {
        name.to_string()
    }
}

impl fmt::Display for StrategyName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.short_name, self.design) {
            (None, Design::Pair { cache, reads, .. }) => write!(f, "{}+{}", cache.name, reads.name),
            (short_name, _) => f.write_str(short_name.unwrap_or_default()),
        }
    }
}

serde_as_text!(StrategyName);
