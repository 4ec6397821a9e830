//! Which strategy won, by how much, and how surely.

use super::analysis::{Point, Runs};
use super::causes::Causes;
use super::contrast::{Contrast, in_words};
use super::page::Verdict;
use super::standing::{Standing, standing};
use super::{doubts, fairness, outage, overall, precision};
use crate::model::parameters::describe;
use crate::model::units::figure;
use crate::results::{Results, Status};
use crate::stats::compare::Change;
use crate::strategy::StrategyName;

const MAX_LINES: usize = 8;

pub fn of(results: &Results, points: &[Point<'_>]) -> Verdict {
    let mut by_point = Vec::new();
    let (headline, mut findings) = match points {
        [] => ("No cell finished.".to_owned(), Vec::new()),
        _ if results.is_cosbench() => (of_cosbench(results), Vec::new()),
        [point] => {
            let standing = standing(results, point);
            let others = others(results, point, &standing);
            (standing.sentence, others)
        }
        _ => {
            let standings: Vec<Standing<'_>> = points
                .iter()
                .map(|point| standing(results, point))
                .collect();
            for (point, standing) in points.iter().zip(&standings) {
                by_point.push(format!(
                    "At {}: {}",
                    describe(point.parameters),
                    standing.sentence
                ));
            }
            of_sweep(results, points, &standings)
        }
    };
    shorten(&mut by_point);
    let mut doubts = doubts::of(results, points);
    shorten(&mut findings);
    if let [point] = points {
        let layouts = point.pairs_by_layout();
        // The first layout's stands for all. The report's sections have each one's.
        let split = layouts
            .iter()
            .find_map(|layout| Causes::at(layout).sentence());
        findings.splice(0..0, split);
    }
    findings.extend(outage::finding(points));
    findings.extend(fairness::about_whole_objects(points));
    findings.extend(fairness::about_knowledge(points));
    findings.extend(fairness::about_tuning(points));
    findings.extend(precision::finding(results, points));
    shorten(&mut doubts);
    Verdict {
        headline,
        by_point,
        findings,
        doubts,
    }
}

pub fn shorten(lines: &mut Vec<String>) {
    if lines.len() > MAX_LINES {
        let more = lines.split_off(MAX_LINES - 1).len();
        lines.push(format!(
            "And {more} more, which the tables and results.json have."
        ));
    }
}

/// A line for each strategy that the headline leaves out.
fn others(results: &Results, point: &Point<'_>, standing: &Standing<'_>) -> Vec<String> {
    let Some(baseline) = point.baseline(results) else {
        return Vec::new();
    };
    let is_in_headline = |runs: &Runs<'_>| {
        standing
            .compared
            .is_some_and(|pair| pair.contains(&runs.name) && pair.contains(&baseline.name))
    };
    let mut contrasts = Vec::new();
    for runs in &point.strategies {
        if runs.name != baseline.name
            && !is_in_headline(runs)
            && let Some(contrast) = Contrast::between(runs, baseline)
        {
            contrasts.push((contrast, runs));
        }
    }
    let size = |contrast: &Contrast| {
        contrast
            .change()
            .map_or(f64::INFINITY, |change| change.estimate)
    };
    contrasts.sort_by(|(a, _), (b, _)| size(a).total_cmp(&size(b)));
    let mut lines = Vec::new();
    for (contrast, runs) in &contrasts {
        let is_noise = |change: Change| change.interval().is_some() && !change.is_significant();
        let unsure = if contrast.change().is_some_and(is_noise) {
            ", which is within the noise"
        } else {
            ""
        };
        lines.push(format!(
            "{} is {}{unsure}.",
            runs.label(),
            contrast.in_words(baseline.name)
        ));
    }
    lines.extend(papers_comparison(point, baseline));
    lines
}

fn papers_comparison(point: &Point<'_>, baseline: &Runs<'_>) -> Option<String> {
    let stock = point
        .find_design(StrategyName::STOCK_TIER)
        .filter(|stock| stock.name != baseline.name)?;
    let contrast = Contrast::between(point.find_design(StrategyName::EQUIVALENT_POOLS)?, stock)?;
    Some(format!(
        "In the paper's comparison, equivalent-pools is {}.",
        contrast.in_words(stock.name)
    ))
}

/// The headline, and the findings that go with it.
fn of_sweep(
    results: &Results,
    points: &[Point<'_>],
    standings: &[Standing<'_>],
) -> (String, Vec<String>) {
    let count = points.len();
    let mut all_runs = points.iter().flat_map(|point| &point.strategies);
    if let Some(first) = all_runs.next()
        && all_runs.all(|runs| runs.name == first.name)
    {
        let name = first.name;
        let headline = format!("{name} was measured at {count} points, with no rival.");
        return (headline, Vec::new());
    }
    let overall = overall::lead(results, points).map(|lead| {
        format!(
            "Over all {count} points together, {} is ahead: {}.",
            lead.strategy,
            in_words(&lead.change, lead.rival)
        )
    });
    match (wins(standings), overall) {
        (Some(wins), overall) => {
            let undecided = standings
                .iter()
                .filter(|standing| standing.winner.is_none())
                .count();
            let undecided = (undecided > 0).then(|| {
                format!(
                    "At {undecided} of the points, no strategy was clearly ahead of all others."
                )
            });
            (wins, undecided.into_iter().chain(overall).collect())
        }
        (None, Some(overall)) => (
            overall,
            vec!["No single point is clear by itself.".to_owned()],
        ),
        (None, None) => (
            format!("No strategy won clearly at any of the {count} points."),
            Vec::new(),
        ),
    }
}

/// Of the strategy that won the most points.
fn wins(standings: &[Standing<'_>]) -> Option<String> {
    let won_by = |winner| {
        standings
            .iter()
            .filter(move |standing| standing.winner == winner)
    };
    let winners = standings.iter().filter_map(|standing| standing.winner);
    let name = winners.max_by_key(|&name| won_by(Some(name)).count())?;
    let gain = |standing: &Standing<'_>| Some(-100.0 * standing.against_baseline?.estimate);
    let mut gains: Vec<f64> = won_by(Some(name)).filter_map(gain).collect();
    gains.sort_by(f64::total_cmp);
    let by = match gains[..] {
        [] => String::new(),
        [only] => format!(", by {only:.1}% in mean latency"),
        [least, .., most] => format!(", by {least:.1}% to {most:.1}% in mean latency"),
    };
    Some(format!(
        "{name} won at {} of the {} points{by}, at 95% confidence for all points \
         together.",
        won_by(Some(name)).count(),
        standings.len()
    ))
}

fn of_cosbench(results: &Results) -> String {
    let completed: u64 = results
        .cells
        .iter()
        .map(|cell| cell.requests.completed)
        .sum();
    let failed: u64 = results.cells.iter().map(|cell| cell.requests.failed).sum();
    let outcome = if results
        .cells
        .iter()
        .any(|cell| cell.status == Status::Failed)
    {
        "failed"
    } else {
        "ran"
    };
    let reads = results
        .cells
        .iter()
        .filter(|cell| {
            cell.parameters
                .get("operation")
                .is_some_and(|kind| kind == "read")
        })
        .max_by_key(|cell| cell.requests.completed);
    let latency = reads
        .and_then(|cell| cell.latency_ms)
        .map_or(String::new(), |ms| {
            format!(
                " Its busiest reads took {} ms on average and {} ms at p99.",
                figure(ms.mean),
                figure(ms.p99)
            )
        });
    format!(
        "The COSBench workload {outcome}: {completed} operations succeeded and {failed} \
         failed.{latency}"
    )
}
