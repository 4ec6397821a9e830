//! The report on several saved runs, of which each later one is compared with the first.

mod differences;
mod table;

pub use table::csv;

use anyhow::Result;

use self::differences::differences;
use super::changes::{self, in_words, metric_name};
use super::chart::{Style, nth_colour};
use super::page::{Page, Section, Verdict};
use super::rivals::{Styled, titled};
use super::{capacity, colours, doubts, figures, labels, operations, tables, verdict};
use crate::analysis::comparison::{Comparison, Row};
use crate::analysis::contrast::Contrast;
use crate::analysis::gate::Judgement;
use crate::analysis::measure::Measure;
use crate::analysis::points::{self, Point};
use crate::model::metric::Metric;
use crate::results::Counts;

const METHOD: &str = "Intervals are paired where two runs share their seed, and Welch's otherwise. \
    A verdict allows for the number of comparisons (Bonferroni), so it is stricter than its own \
    interval, unless all of that is over 15% worse.";

/// What happens in a regression, as a clause.
pub fn worsening(measure: Measure) -> String {
    let verb = if measure.is_latency() { "rose" } else { "fell" };
    format!("{} {verb}", name(measure))
}

fn name(measure: Measure) -> String {
    match measure {
        Measure::Capacity => "capacity".to_owned(),
        Measure::Cell(metric) => metric_name(metric),
    }
}

fn headline(comparison: &Comparison<'_>) -> String {
    let first = &comparison.runs[0].label;
    let total = comparison.rows.len();
    let measure = name(comparison.measure);
    let worse = comparison.rows.iter().filter(|row| row.is_worse).count();
    let mut headline = match (worse, comparison.count(&[Judgement::Better])) {
        _ if total == 0 && comparison.measure == Measure::Capacity => {
            "The runs have no strategy, sweep point and target in common.".to_owned()
        }
        _ if total == 0 => "The runs have no strategy and sweep point in common.".to_owned(),
        _ if !comparison.can_tell() => {
            "There are too few repeats to say whether the runs differ.".to_owned()
        }
        (0, 0) => format!(
            "No significant difference from {first} in {measure}, in {total} comparisons at 95% \
             confidence."
        ),
        (_, faster) => format!(
            "Against {first}, {worse} of {total} comparisons are significantly worse and {faster} \
             faster, at 95% confidence."
        ),
    };
    if comparison.can_tell() && comparison.inconclusive() > 0 {
        headline += &format!(
            " In {} of them a regression is neither shown nor ruled out, which is inconclusive.",
            comparison.inconclusive()
        );
    }
    headline
}

/// There is none where nothing changed, as far as the repeats can tell.
fn finding(comparison: &Comparison<'_>, row: &Row<'_>) -> Option<String> {
    let subject = format!("In {}, {}", row.run, table::subject(row));
    let judgement = table::judgement(row, comparison.measure);
    Some(match (row.judgement, row.contrast) {
        (Judgement::MoreFailures, _) => {
            let Counts {
                failed, scheduled, ..
            } = row.pair.after.requests();
            format!("{subject} failed {failed} of its {scheduled} requests: regression.")
        }
        (Judgement::NoChange | Judgement::TooFewRepeats, _) | (_, None) => return None,
        (_, Some(Contrast::Change(change))) => {
            let change = in_words(&change, &comparison.runs[0].label);
            let metric = match comparison.measure {
                Measure::Cell(Metric::Mean) => String::new(),
                other => format!(" in {}", name(other)),
            };
            format!("{subject} is {change}{metric}: {judgement}.")
        }
        (_, Some(Contrast::Withheld(side, why))) => {
            let reason = changes::reason(side, why);
            format!("{subject}: {judgement}. No change is given, since {reason}.")
        }
    })
}

fn verdict(comparison: &Comparison<'_>) -> Verdict {
    let rows = comparison.rows.iter();
    let mut findings = rows.filter_map(|row| finding(comparison, row)).collect();
    let mut doubts = Vec::new();
    if let Some(older) = comparison.run_of_older_method() {
        doubts.push(format!(
            "{} began under an earlier release, whose placements, tier, ranged reads or simulator \
             differ. Run it again before you credit a change to the cluster.",
            older.label
        ));
    }
    if let count @ 1.. = comparison.unmatched {
        doubts.push(format!(
            "{count} results have no counterpart and are not compared."
        ));
    }
    for run in comparison.runs {
        let own = doubts::sentences(&run.results).into_iter();
        doubts.extend(own.map(|doubt| format!("{}: {doubt}", run.label)));
    }
    verdict::shorten(&mut findings);
    verdict::shorten(&mut doubts);
    Verdict {
        headline: headline(comparison),
        by_point: Vec::new(),
        findings,
        doubts,
    }
}

pub fn terminal(comparison: &Comparison<'_>) -> String {
    let differences = differences(comparison.runs);
    let setup = if differences.rows.is_empty() {
        "Nothing differed in the set-up.".to_owned()
    } else {
        format!("What differed in the set-up:\n{}", differences.text())
    };
    [
        table::table(comparison).text(),
        setup,
        verdict(comparison).text(),
    ]
    .join("\n\n")
}

/// The latencies of every run at one of the first run's points.
fn latencies(comparison: &Comparison<'_>, point: &Point<'_>) -> Result<Section> {
    let has_colour_by_run = point.rivals.len() == 1 && comparison.runs.len() > 3;
    let mut styled = Vec::new();
    for (index, (run, points)) in comparison.runs.iter().zip(&comparison.points).enumerate() {
        for rival in points::rivals(points).filter(|rival| rival.parameters() == point.parameters) {
            styled.push(Styled {
                name: format!("{} in {}", rival.name, run.label),
                colour: if has_colour_by_run {
                    nth_colour(index)
                } else {
                    colours::of(rival)
                },
                style: [Style::Line, Style::Dashed, Style::Dotted][index % 3],
                rival,
            });
        }
    }
    Section::new(&titled(point.parameters, "Latency")).charts(figures::distributions(&styled)?)
}

pub fn page(comparison: &Comparison<'_>) -> Result<Page> {
    let is_search = comparison.measure == Measure::Capacity;
    let differences = differences(comparison.runs);
    let setup = Section::new("What differed in the set-up");
    let mut sections = vec![
        Section::new("Changes")
            .text(METHOD)
            .table(table::table(comparison)),
        if differences.rows.is_empty() {
            setup.text("Nothing.")
        } else {
            setup.table(differences)
        },
    ];
    for point in comparison.points[0].iter().take(8).filter(|_| !is_search) {
        sections.push(latencies(comparison, point)?);
    }
    for (run, points) in comparison.runs.iter().zip(&comparison.points) {
        let section =
            Section::new(&format!("{} by itself", run.label)).code(&run.results.run.command);
        sections.push(if is_search {
            let curves = points.iter().take(4).flat_map(capacity::curves::of);
            section
                .table(capacity::table(&run.results, points))
                .charts(curves)?
        } else {
            section
                .table(tables::summary(&run.results, points))
                .table(operations::table(&run.results, points))
        });
    }
    sections.retain(|section| !section.is_empty());
    let runs = || comparison.runs.iter();
    Ok(Page {
        title: Vec::from_iter(runs().map(|run| run.label.as_str())).join(" against "),
        labels: runs()
            .map(|run| format!("{}: {}", run.label, labels(&run.results).join(", ")))
            .collect(),
        verdict: Some(verdict(comparison)),
        sections,
        ..Page::default()
    })
}
