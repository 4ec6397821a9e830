//! Splits a gain into its causes, along a chain of strategies that each change one thing.
//!
//! From `lru`, a chain changes the read path (`lru+live`), then what is cached (`whole+live`), then
//! allows parts of objects (`exact+live`), and then codes them (`coded+live`). A shared cache
//! adds the step from client memory to its pool. Where a campaign lacks a link, the causes on both
//! sides of it stay together.

use super::contrast::Contrast;
use super::points::{Point, Rival, mean_of};
use crate::model::metric::Metric;
use crate::stats::compare::{self, Change};
use crate::strategy::StrategyName;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    ReadPath,
    ChoiceOfObjects,
    PartialCaching,
    Coding,
    MeasuringRates,
    /// The same cache is in each client's memory on one side, and in a shared pool on the other.
    CachePlace,
}

/// Each cache that a plan fills, with what it adds to the one before.
const PLANNED_CACHES: [(&str, Cause); 3] = [
    ("whole", Cause::ChoiceOfObjects),
    ("exact", Cause::PartialCaching),
    ("coded", Cause::Coding),
];
/// What a chain may start from, in order of preference. Each reads as Ceph chooses.
const FIRST_CACHES: [&str; 4] = ["lru", "s3-fifo", "gdsf", "none"];

pub struct Step<'a> {
    pub causes: Vec<Cause>,
    pub to: &'a Rival<'a>,
    /// The change in mean latency, as a share of the chain's first mean.
    pub part: f64,
    /// This is half the width of the 95% interval of `part`.
    pub margin: Option<f64>,
}

pub struct Chain<'a> {
    pub from: &'a Rival<'a>,
    /// There is at least one.
    pub steps: Vec<Step<'a>>,
}

/// The rival's mean over the first's, in each of the first's repeats. It must have them all.
fn ratios(rival: &Rival<'_>, first: &Rival<'_>) -> Option<Vec<f64>> {
    let mut ratios = Vec::new();
    for base in &first.cells {
        let cell = rival.cells.iter().find(|cell| cell.repeat == base.repeat)?;
        ratios.push(mean_of(cell)? / mean_of(base).filter(|&mean| mean > 0.0)?);
    }
    Some(ratios)
}

/// A strategy, with what it changes from the one before.
type Link = (StrategyName, Cause);

fn links(first: StrategyName, last: StrategyName) -> Option<Vec<Link>> {
    let mut links = vec![(last.with_cache(first.cache()?)?, Cause::ReadPath)];
    if let Some(end) = PLANNED_CACHES
        .iter()
        .position(|(cache, _)| last.cache() == Some(cache))
    {
        for (cache, cause) in &PLANNED_CACHES[..=end] {
            links.push((last.with_cache(cache)?, *cause));
        }
    } else if last.cache() != first.cache() {
        links.push((last.with_cache(last.cache()?)?, Cause::ChoiceOfObjects));
    }
    if last.needs().plan.is_some_and(|plan| plan.always_measures) {
        links.push((last, Cause::MeasuringRates));
    }
    links.retain(|(strategy, _)| strategy.canonical() != first.canonical());
    Some(links)
}

impl<'a> Chain<'a> {
    /// The chain from `from` to `last`, through every link that the point has.
    fn between(point: &'a Point<'a>, from: &'a Rival<'a>, last: StrategyName) -> Option<Self> {
        let links = match last.in_client_memory() {
            Some(namesake) => [
                links(from.design()?, namesake)?,
                vec![(last, Cause::CachePlace)],
            ]
            .concat(),
            None => links(from.design()?, last)?,
        };
        Self::through(point, from, links)
    }

    /// A shared cache meets the tier on equal terms. Its namesake in client memory then shows what the
    /// place adds to that gain, or takes from it.
    fn from_tier(point: &'a Point<'a>, shared: StrategyName) -> Option<Self> {
        let namesake = shared.in_client_memory()?;
        let in_design = links(StrategyName::LRU, namesake)?;
        let mut links = Vec::from_iter(in_design.into_iter().map(|(_, cause)| (shared, cause)));
        links.push((namesake, Cause::CachePlace));
        Self::through(point, point.find_design(StrategyName::TIER)?, links)
    }

    fn through(point: &'a Point<'a>, from: &'a Rival<'a>, links: Vec<Link>) -> Option<Self> {
        let mut chain = Self {
            from,
            steps: Vec::new(),
        };
        let mut causes = Vec::new();
        for same in links.chunk_by(|a, b| a.0 == b.0) {
            let strategy = same[0].0;
            causes.extend(same.iter().map(|&(_, cause)| cause));
            if let Some(rival) = point.find_design(strategy)
                && let Some(step) = chain.step_to(rival, &causes)
            {
                chain.steps.push(step);
                causes.clear();
            }
        }
        (causes.is_empty() && !chain.steps.is_empty()).then_some(chain)
    }

    pub fn last(&self) -> &'a Rival<'a> {
        self.steps.last().map_or(self.from, |step| step.to)
    }

    /// A strategy whose change is not shown is no link.
    fn step_to(&self, to: &'a Rival<'a>, causes: &[Cause]) -> Option<Step<'a>> {
        let before = ratios(self.last(), self.from)?;
        let after = ratios(to, self.from)?;
        let differences: Vec<f64> = after
            .iter()
            .zip(before)
            .map(|(after, before)| after - before)
            .collect();
        let against_first = |rival: &Rival<'_>| {
            Some(
                Contrast::by(Metric::Mean, rival, self.from)?
                    .change()?
                    .estimate,
            )
        };
        Some(Step {
            causes: causes.to_vec(),
            to,
            part: against_first(to)? - against_first(self.last())?,
            margin: compare::margin(&differences),
        })
    }

    pub fn change(&self) -> Option<Change> {
        self.last().paired_with(self.from, mean_of)
    }

    /// Whether it is no more than a part of the other.
    fn lies_within(&self, other: &Self) -> bool {
        other.from.name == self.from.name
            && other.steps.len() > self.steps.len()
            && other
                .steps
                .iter()
                .any(|step| step.to.name == self.last().name)
    }

    fn has_causes_together(&self) -> bool {
        self.steps.iter().any(|step| step.causes.len() > 1)
    }
}

impl Step<'_> {
    pub fn is_noise(&self) -> bool {
        self.margin.is_some_and(|margin| self.part.abs() <= margin)
    }
}

/// The chains of one point, with the most telling first.
pub fn chains<'a>(point: &'a Point<'a>) -> Vec<Chain<'a>> {
    let with_ceph_reads = |cache: &str| point.find_design(StrategyName::LRU.with_cache(cache)?);
    let mut all = Vec::new();
    if let Some(from) = FIRST_CACHES.into_iter().find_map(with_ceph_reads) {
        for rival in point.rivals.iter().filter(|rival| !rival.is_reference()) {
            let is_cached = rival.needs().is_some_and(|needs| needs.cache.is_some());
            if is_cached && let Some(last) = rival.design() {
                all.extend(Chain::between(point, from, last));
            }
        }
    }
    let designs = point.rivals.iter().filter_map(Rival::design);
    all.extend(designs.filter_map(|shared| Chain::from_tier(point, shared)));
    let is_a_part: Vec<bool> = all
        .iter()
        .map(|chain| all.iter().any(|other| chain.lies_within(other)))
        .collect();
    let longest = all
        .into_iter()
        .zip(is_a_part)
        .filter(|(_, is_a_part)| !is_a_part);
    let mut chains: Vec<Chain<'a>> = longest.map(|(chain, _)| chain).collect();
    // One step with one cause is a comparison like any other.
    chains.retain(|chain| chain.steps.len() > 1 || chain.has_causes_together());
    let mean_ms = |chain: &Chain<'_>| chain.last().mean_ms().unwrap_or(f64::INFINITY);
    chains.sort_by(|a, b| {
        b.steps
            .len()
            .cmp(&a.steps.len())
            .then(mean_ms(a).total_cmp(&mean_ms(b)))
    });
    chains
}
