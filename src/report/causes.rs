//! Splits a gain into its causes, along a chain of strategies that each change one thing.
//!
//! From `lru`, a chain changes the read path (`lru+live`), then what is cached (`whole+live`), then
//! allows parts of objects (`exact+live`), and then codes them (`coded+live`). Where a campaign
//! lacks a link, the causes on both sides of it stay together.

use super::analysis::{Point, Runs, mean_of};
use super::chart::{Axis, Chart, Datum, Scale, Series, Style};
use super::contrast::Contrast;
use super::page::{Section, Table};
use super::prose::listed;
use crate::stats::compare::{self, Change};
use crate::strategy::StrategyName;
use anyhow::Result;

const METHOD: &str = "Each step changes one thing, and its part is in points of the first \
    strategy's mean latency, so the parts add up to the whole change. They depend on the order of \
    the steps: a cause that comes later is credited only with what the earlier ones left.";

#[derive(Clone, Copy, PartialEq)]
struct Cause {
    text: &'static str,
    /// For a chart's axis.
    word: &'static str,
}

const READ_PATH: Cause = Cause {
    text: "the read path",
    word: "reads",
};
const CHOICE: Cause = Cause {
    text: "the choice of what to cache",
    word: "choice",
};
const PARTIAL: Cause = Cause {
    text: "partial caching",
    word: "partial",
};
const CODING: Cause = Cause {
    text: "coding",
    word: "coding",
};
const MEASURING: Cause = Cause {
    text: "measuring the rates",
    word: "measuring",
};

/// Each cache that a plan fills, with what it adds to the one before.
const PLANNED_CACHES: [(&str, Cause); 3] =
    [("whole", CHOICE), ("exact", PARTIAL), ("coded", CODING)];
/// What a chain may start from, in order of preference. Each reads as Ceph chooses.
const FIRST_CACHES: [&str; 4] = ["lru", "s3-fifo", "gdsf", "none"];

struct Step<'a> {
    causes: Vec<Cause>,
    to: &'a Runs<'a>,
    /// The change in mean latency, as a share of the chain's first mean.
    part: f64,
    /// Half of its 95% interval.
    margin: Option<f64>,
}

struct Chain<'a> {
    from: &'a Runs<'a>,
    /// Never empty.
    steps: Vec<Step<'a>>,
}

/// The chains of one point, with the most telling first.
pub struct Causes<'a> {
    chains: Vec<Chain<'a>>,
}

/// Each of the first's repeats, and the same repeat of the other over it. None unless the other has
/// them all.
fn ratios(runs: &Runs<'_>, first: &Runs<'_>) -> Option<Vec<f64>> {
    let mut ratios = Vec::new();
    for base in &first.cells {
        let cell = runs.cells.iter().find(|cell| cell.repeat == base.repeat)?;
        ratios.push(mean_of(cell)? / mean_of(base).filter(|&mean| mean > 0.0)?);
    }
    Some(ratios)
}

impl<'a> Chain<'a> {
    /// The chain from `from` to `last`, through every link that the point has.
    fn between(point: &'a Point<'a>, from: &'a Runs<'a>, last: StrategyName) -> Option<Self> {
        let first = from.design()?;
        let mut links = vec![(last.with_cache(first.cache()?)?, READ_PATH)];
        if let Some(end) = PLANNED_CACHES
            .iter()
            .position(|(cache, _)| last.cache() == Some(cache))
        {
            for (cache, cause) in &PLANNED_CACHES[..=end] {
                links.push((last.with_cache(cache)?, *cause));
            }
        } else if last.cache() != first.cache() {
            links.push((last.with_cache(last.cache()?)?, CHOICE));
        }
        if last.needs().plan.is_some_and(|plan| plan.always_measures) {
            links.push((last, MEASURING));
        }
        links.retain(|(strategy, _)| !from.is(*strategy));

        let mut chain = Self {
            from,
            steps: Vec::new(),
        };
        let mut causes = Vec::new();
        for (strategy, cause) in links {
            causes.push(cause);
            if let Some(runs) = point.find_design(strategy)
                && let Some(step) = chain.step_to(runs, &causes)
            {
                chain.steps.push(step);
                causes.clear();
            }
        }
        (causes.is_empty() && !chain.steps.is_empty()).then_some(chain)
    }

    fn last(&self) -> &'a Runs<'a> {
        self.steps.last().map_or(self.from, |step| step.to)
    }

    /// A strategy whose change is not shown is no link.
    fn step_to(&self, to: &'a Runs<'a>, causes: &[Cause]) -> Option<Step<'a>> {
        let before = ratios(self.last(), self.from)?;
        let after = ratios(to, self.from)?;
        let differences: Vec<f64> = after
            .iter()
            .zip(before)
            .map(|(after, before)| after - before)
            .collect();
        let against_first =
            |runs: &Runs<'_>| Some(Contrast::between(runs, self.from)?.change()?.estimate);
        Some(Step {
            causes: causes.to_vec(),
            to,
            part: against_first(to)? - against_first(self.last())?,
            margin: compare::margin(&differences),
        })
    }

    fn change(&self) -> Option<Change> {
        self.last().paired_with(self.from, mean_of)
    }

    /// Whether it is no more than a part of the other.
    fn lies_within(&self, other: &Self) -> bool {
        other.steps.len() > self.steps.len()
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
    fn cause_text(&self) -> String {
        let together = if self.causes.len() > 1 {
            " together"
        } else {
            ""
        };
        listed(self.causes.iter().map(|cause| cause.text)) + together
    }

    fn is_noise(&self) -> bool {
        self.margin.is_some_and(|margin| self.part.abs() <= margin)
    }
}

/// Without a minus on a zero.
fn points(share: f64) -> String {
    format!("{:+.1}", (1000.0 * share).round() / 10.0 + 0.0)
}

impl<'a> Causes<'a> {
    pub fn at(point: &'a Point<'a>) -> Self {
        let with_ceph_reads = |cache: &str| point.find_design(StrategyName::LRU.with_cache(cache)?);
        let mut all = Vec::new();
        if let Some(from) = FIRST_CACHES.into_iter().find_map(with_ceph_reads) {
            for runs in point.strategies.iter().filter(|runs| !runs.is_reference()) {
                let is_cached = runs.needs().is_some_and(|needs| needs.cache.is_some());
                if is_cached && let Some(last) = runs.design() {
                    all.extend(Chain::between(point, from, last));
                }
            }
        }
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
        Self { chains }
    }

    /// The split of the most telling chain, or why there is none.
    pub fn sentence(&self) -> Option<String> {
        let chain = self.chains.first()?;
        let last = chain.last().name;
        let first = chain.from.name;
        if let [only] = &chain.steps[..] {
            let causes = listed(only.causes.iter().map(|cause| cause.text));
            return Some(format!(
                "{last} differs from {first} in {causes}, and this run has no sound results of the \
                 pairs that say which matters; the built-in campaign `causes` has those pairs."
            ));
        }
        let mut parts = Vec::new();
        for step in &chain.steps {
            let noise = if step.is_noise() {
                " (within the noise)"
            } else {
                ""
            };
            let unit = if parts.is_empty() { " points come" } else { "" };
            parts.push(format!(
                "{}{unit} from {}{noise}",
                points(step.part),
                step.cause_text()
            ));
        }
        Some(format!(
            "Of the {}% from {first} to {last}, {}.",
            points(chain.change()?.estimate),
            listed(parts)
        ))
    }

    /// Empty unless some gain is split.
    pub fn section(&self, title: &str) -> Result<Section> {
        let split: Vec<&Chain<'a>> = self
            .chains
            .iter()
            .filter(|chain| chain.steps.len() > 1)
            .collect();
        if split.is_empty() {
            return Ok(Section::new(title));
        }
        Section::new(title)
            .text(self.sentence().unwrap_or_default())
            .text(METHOD)
            .table(table(&split).folded())
            .charts([chart(&split)])
    }
}

fn table(chains: &[&Chain<'_>]) -> Table {
    let mut rows = Vec::new();
    for chain in chains {
        let mut before = chain.from;
        for step in &chain.steps {
            let mut part = points(step.part);
            if let Some(margin) = step.margin {
                part += &format!(" ± {:.1}", 100.0 * margin);
            }
            let row = vec![before.label(), step.to.label(), step.cause_text(), part];
            if !rows.contains(&row) {
                rows.push(row);
            }
            before = step.to;
        }
    }
    Table::new(
        "Each step, with its 95% interval",
        &["from", "to", "cause", "points"],
        rows,
    )
}

/// The first chain, beside those whose steps have the same causes.
fn chart(chains: &[&Chain<'_>]) -> Chart {
    let columns: Vec<&[Cause]> = chains[0]
        .steps
        .iter()
        .map(|step| &step.causes[..])
        .collect();
    let mut series = Vec::new();
    for chain in chains {
        let datum = |step: &Step<'_>| {
            let column = columns.iter().position(|causes| **causes == step.causes)?;
            Some(Datum {
                x: column as f64,
                y: Some(100.0 * step.part),
                margin: step.margin.map(|margin| 100.0 * margin),
            })
        };
        if let Some(data) = chain.steps.iter().map(datum).collect() {
            series.push(Series {
                name: format!("to {}", chain.last().name),
                colour: chain.last().colour,
                style: Style::Bars,
                data,
            });
        }
    }
    let name = |causes: &&[Cause]| match causes {
        [first, .., last] => format!("{} to {}", first.word, last.word),
        _ => causes[0].word.to_owned(),
    };
    Chart::new(
        &format!("Where the change from {} comes from", chains[0].from.name),
        Axis::new(
            "cause",
            Scale::Categories(columns.iter().map(name).collect()),
        ),
        Axis::linear("change in mean latency (points)"),
        series,
    )
}
