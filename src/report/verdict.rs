//! Which strategy won, by how much, and how surely.

use super::analysis::{Point, Runs, mean_of};
use super::causes::Causes;
use super::page::Verdict;
use super::{doubts, fairness, overall};
use crate::model::results::{Results, Status, describe};
use crate::model::units::figure;
use crate::stats::compare::Change;
use crate::strategy::StrategyName;

const MAX_LINES: usize = 8;

/// `62.4% lower than ceph-tier (95% interval: 58.4% to 66.0% lower)`.
pub fn in_words(change: &Change, other: &str) -> String {
    let size = |share: f64| format!("{:.1}%", 100.0 * share.abs());
    let interval = match change.interval() {
        None => String::new(),
        Some((low, high)) if high <= 0.0 => {
            format!(" (95% interval: {} to {} lower)", size(high), size(low))
        }
        Some((low, high)) if low >= 0.0 => {
            format!(" (95% interval: {} to {} higher)", size(low), size(high))
        }
        Some((low, high)) => format!(
            " (95% interval: {} lower to {} higher)",
            size(low),
            size(high)
        ),
    };
    let direction = if change.estimate <= 0.0 {
        "lower"
    } else {
        "higher"
    };
    format!(
        "{} {direction} than {other}{interval}",
        size(change.estimate)
    )
}

struct Standing<'a> {
    /// The one whose mean is below every other's at 95% confidence.
    winner: Option<&'a str>,
    against_baseline: Option<Change>,
    sentence: String,
}

fn standing<'a>(results: &Results, point: &Point<'a>) -> Standing<'a> {
    let mut ranked: Vec<(&Runs<'a>, f64)> = point
        .strategies
        .iter()
        .filter(|runs| !runs.is_reference())
        .filter_map(|runs| Some((runs, runs.mean_ms()?)))
        .collect();
    ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
    let undecided = |sentence: String| Standing {
        winner: None,
        against_baseline: None,
        sentence,
    };
    let (Some(&(best, mean_ms)), Some(baseline)) = (ranked.first(), point.baseline(results)) else {
        let has_reference = point.strategies.iter().any(|runs| runs.mean_ms().is_some());
        let sentence = if has_reference {
            "Only a reference that knows the future was measured, so nothing won."
        } else {
            "No read was measured."
        };
        return undecided(sentence.to_owned());
    };
    let name = best.strategy;
    let mean = figure(mean_ms);
    let Some(&(runner_up, _)) = ranked.get(1) else {
        return undecided(format!(
            "{name} had a mean latency of {mean} ms, with nothing to compare it with."
        ));
    };
    let rival = if baseline.strategy == name || baseline.is_reference() {
        runner_up
    } else {
        baseline
    };
    let against_baseline = best.paired_with(rival, mean_of);
    let margin = against_baseline.map_or(String::new(), |change| {
        format!(", {}", in_words(&change, rival.strategy))
    });
    let beats = |other: &Runs<'_>| {
        best.paired_with(other, mean_of)
            .is_some_and(|change| change.is_significantly_lower())
    };
    let requests = best.requests();
    let unbeaten = ranked[1..].iter().find(|other| !beats(other.0));
    let reservation = match unbeaten {
        _ if best.fails_too_often() => {
            format!(
                "{} of its {} requests failed",
                requests.failed, requests.scheduled
            )
        }
        _ if against_baseline.is_none_or(|change| change.interval().is_none()) => {
            "there are too few repeats to name a winner".to_owned()
        }
        Some((other, _)) => format!("its lead over {} is within the noise", other.strategy),
        None => {
            return Standing {
                winner: Some(name),
                against_baseline,
                sentence: format!(
                    "{name} won: its mean latency of {mean} ms is{}.",
                    &margin[1..]
                ),
            };
        }
    };
    undecided(format!(
        "{name} had the lowest mean latency, {mean} ms{margin}, but {reservation}."
    ))
}

pub fn of(results: &Results, points: &[Point<'_>]) -> Verdict {
    let (headline, mut findings) = match points {
        [] => ("No cell finished.".to_owned(), Vec::new()),
        _ if results.is_cosbench() => (of_cosbench(results), Vec::new()),
        [point] => (standing(results, point).sentence, others(results, point)),
        _ => of_sweep(results, points),
    };
    let mut doubts = doubts::of(results, points);
    shorten(&mut findings);
    if let [point] = points
        && let Some(split) = Causes::at(point).sentence()
    {
        findings.insert(0, split);
    }
    findings.extend(fairness::about_whole_objects(points));
    findings.extend(fairness::about_knowledge(points));
    shorten(&mut doubts);
    Verdict {
        headline,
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
fn others(results: &Results, point: &Point<'_>) -> Vec<String> {
    let Some(baseline) = point.baseline(results) else {
        return Vec::new();
    };
    let mut changes = Vec::new();
    for runs in &point.strategies {
        if runs.strategy != baseline.strategy
            && let Some(change) = runs.paired_with(baseline, mean_of)
        {
            changes.push((change, runs));
        }
    }
    changes.sort_by(|(a, _), (b, _)| a.estimate.total_cmp(&b.estimate));
    let rivals = changes
        .iter()
        .filter(|(_, runs)| !runs.is_reference())
        .count();
    if let Some(best) = changes.iter().position(|(_, runs)| !runs.is_reference())
        && !baseline.is_reference()
        && (rivals == 1 || changes[best].0.estimate < 0.0)
    {
        changes.remove(best);
    }
    let mut lines = Vec::new();
    for (change, runs) in &changes {
        let strategy = runs.label();
        let is_noise = change.interval().is_some() && !change.is_significant();
        let unsure = if is_noise {
            ", which is within the noise"
        } else {
            ""
        };
        lines.push(format!(
            "{strategy} is {}{unsure}.",
            in_words(change, baseline.strategy)
        ));
    }
    lines.extend(papers_comparison(point, baseline));
    lines
}

fn papers_comparison(point: &Point<'_>, baseline: &Runs<'_>) -> Option<String> {
    let stock = point
        .find_design(StrategyName::STOCK_TIER)
        .filter(|stock| stock.strategy != baseline.strategy)?;
    let change = point
        .find_design(StrategyName::EQUIVALENT_POOLS)?
        .paired_with(stock, mean_of)?;
    Some(format!(
        "In the paper's comparison, equivalent-pools is {}.",
        in_words(&change, stock.strategy)
    ))
}

fn of_sweep(results: &Results, points: &[Point<'_>]) -> (String, Vec<String>) {
    let standings: Vec<Standing<'_>> = points
        .iter()
        .map(|point| standing(results, point))
        .collect();
    let count = points.len();
    let overall = overall::lead(results, points).map(|lead| {
        format!(
            "Over all {count} points together, {} is ahead: {}.",
            lead.strategy,
            in_words(&lead.change, lead.rival)
        )
    });
    let headline = match (wins(&standings), overall) {
        (Some(wins), Some(overall)) => format!("{wins} {overall}"),
        (Some(wins), None) => wins,
        (None, Some(overall)) => format!("{overall} No single point is clear by itself."),
        (None, None) => format!("No strategy won clearly at any of the {count} points."),
    };
    let mut lines = Vec::new();
    for (point, standing) in points.iter().zip(&standings) {
        lines.push(format!(
            "At {}: {}",
            describe(point.parameters),
            standing.sentence
        ));
    }
    (headline, lines)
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
    let undecided = match won_by(None).count() {
        0 => String::new(),
        count => format!(" At {count}, no strategy was clearly ahead of all others."),
    };
    Some(format!(
        "{name} won at {} of the {} points{by}, at 95% confidence for all points \
         together.{undecided}",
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
