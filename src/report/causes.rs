//! The split of a gain into its causes, as a sentence, a table and a chart.

use anyhow::Result;

use super::chart::{Axis, Chart, Datum, Scale, Series, Style};
use super::colours;
use super::page::{Section, Table};
use super::prose::listed;
use super::rivals::label;
use crate::analysis::causes::{Cause, Chain, Step};
use crate::model::metric::Metric;

const METHOD: &str = "Each step changes one thing, and its part is in points of the first \
    strategy's mean latency, so the parts add up to the whole change. They depend on the order of \
    the steps: a cause that comes later is credited only with what the earlier ones left.";

/// What a cause is called in a sentence, and on a chart's axis.
fn names(cause: Cause) -> (&'static str, &'static str) {
    match cause {
        Cause::ReadPath => ("the read path", "reads"),
        Cause::ChoiceOfObjects => ("the choice of what to cache", "choice"),
        Cause::PartialCaching => ("partial caching", "partial"),
        Cause::Coding => ("coding", "coding"),
        Cause::MeasuringRates => ("measuring the rates", "measuring"),
        Cause::CachePlace => ("the cache's place", "place"),
    }
}

fn cause_text(step: &Step<'_>) -> String {
    let together = if step.causes.len() > 1 {
        " together"
    } else {
        ""
    };
    listed(step.causes.iter().map(|&cause| names(cause).0)) + together
}

/// Adding zero takes the minus off a zero.
fn points(share: f64) -> String {
    format!("{:+.1}", (1000.0 * share).round() / 10.0 + 0.0)
}

/// The split of the most telling chain, or why there is none.
pub fn sentence(chains: &[Chain<'_>]) -> Option<String> {
    let chain = chains.first()?;
    let last = chain.last().name;
    let first = chain.from.name;
    if let [only] = &chain.steps[..] {
        let causes = listed(only.causes.iter().map(|&cause| names(cause).0));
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
            cause_text(step)
        ));
    }
    let metric = if chain.from.judge == Metric::Mean {
        ""
    } else {
        " in mean latency"
    };
    Some(format!(
        "Of the {}%{metric} from {first} to {last}, {}.",
        points(chain.change()?.estimate),
        listed(parts)
    ))
}

/// The section is empty unless some gain is split.
pub fn section(chains: &[Chain<'_>], title: &str) -> Result<Section> {
    let split: Vec<&Chain<'_>> = chains
        .iter()
        .filter(|chain| chain.steps.len() > 1)
        .collect();
    if split.is_empty() {
        return Ok(Section::new(title));
    }
    Section::new(title)
        .text(sentence(chains).unwrap_or_default())
        .text(METHOD)
        .table(table(&split).folded())
        .charts([chart(&split)])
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
            let row = vec![label(before), label(step.to), cause_text(step), part];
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
        if chain.from.name == chains[0].from.name
            && let Some(data) = chain.steps.iter().map(datum).collect()
        {
            series.push(Series {
                name: format!("to {}", chain.last().name),
                colour: colours::of(chain.last()),
                style: Style::Bars,
                data,
            });
        }
    }
    let name = |causes: &&[Cause]| match causes {
        [first, .., last] => format!("{} to {}", names(*first).1, names(*last).1),
        _ => names(causes[0]).1.to_owned(),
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
