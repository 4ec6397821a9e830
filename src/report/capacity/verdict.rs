//! Which rival carries the most, and how surely.

use super::{Capacity, times};
use crate::model::parameters::describe;
use crate::model::units::figure;
use crate::report::analysis::Point;
use crate::report::page::Verdict;
use crate::report::{doubts, fairness, verdict};
use crate::results::{Cell, Results};

/// A percentile of a cell is rough unless so many of its reads lie beyond it.
const TELLING_READS: f64 = 5.0;
/// Cells start with empty queues, which take about so many times the target to fill.
const SETTLING_TARGETS: f64 = 50.0;

struct Standing<'a> {
    /// The one that surely carries more than every other.
    winner: Option<&'a str>,
    sentence: String,
}

pub fn of(results: &Results, points: &[Point<'_>]) -> Verdict {
    let standings: Vec<Standing<'_>> = points
        .iter()
        .map(|point| standing(results, point))
        .collect();
    let mut by_point = Vec::new();
    let headline = match &standings[..] {
        [] => "No cell finished.".to_owned(),
        [only] => only.sentence.clone(),
        _ => {
            for (point, standing) in points.iter().zip(&standings) {
                by_point.push(format!(
                    "At {}: {}",
                    describe(point.parameters),
                    standing.sentence
                ));
            }
            of_sweep(&standings)
        }
    };
    let mut findings = fairness::about_knowledge(points);
    findings.extend(fairness::about_tuning(points));
    let mut doubts = doubts::of(results, points);
    let capacities = || points.iter().flat_map(Capacity::all_at);
    doubts.splice(0..0, disturbed(capacities()));
    doubts.extend(capacities().find_map(|capacity| too_few_reads(&capacity)));
    doubts.extend(capacities().find_map(|capacity| too_short(&capacity)));
    verdict::shorten(&mut doubts);
    Verdict {
        headline,
        by_point,
        findings,
        doubts,
    }
}

fn of_sweep(standings: &[Standing<'_>]) -> String {
    let wins = |name: &str| {
        standings
            .iter()
            .filter(|standing| standing.winner == Some(name))
            .count()
    };
    let count = standings.len();
    match standings
        .iter()
        .filter_map(|standing| standing.winner)
        .max_by_key(|name| wins(name))
    {
        Some(name) => format!(
            "{name} carries the most at {} of the {count} points, at 95% confidence for all points \
             together.",
            wins(name)
        ),
        None => format!("No rival clearly carries the most at any of the {count} points."),
    }
}

fn standing<'a>(results: &Results, point: &'a Point<'a>) -> Standing<'a> {
    let without_winner = |sentence: String| Standing {
        winner: None,
        sentence,
    };
    let mut ranked = Capacity::all_at(point);
    ranked.retain(|capacity| !capacity.runs.is_reference());
    ranked.sort_by(|a, b| b.estimate.rate_per_s.total_cmp(&a.estimate.rate_per_s));
    let Some((best, others)) = ranked.split_first() else {
        return without_winner("No rival's search finished.".to_owned());
    };
    let name = best.runs.name;
    let target = best.target().describe();
    if best.estimate.rate_per_s == 0.0 {
        return without_winner(format!(
            "No rate held {target} in every repeat, down to {} requests/s.",
            figure(best.estimate.high.unwrap_or(0.0))
        ));
    }
    let load = match best.probe.speedup {
        Some(_) => format!(
            "{} times the trace",
            best.with_interval(|rate| figure(best.speedup_at(rate).unwrap_or(0.0)))
        ),
        None => format!("{} requests/s", best.with_interval(figure)),
    };
    let Some(second) = others.first() else {
        return without_winner(format!(
            "Within {target}, {name} carries {load}, limited by {}.",
            best.limit_in_words()
        ));
    };
    let is_baseline = |other: &&Capacity<'_>| {
        point
            .baseline(results)
            .is_some_and(|baseline| baseline.name == other.runs.name)
    };
    let rival = others.iter().find(is_baseline).unwrap_or(second);
    let margin = best.against(rival).map_or(String::new(), |change| {
        format!(
            ", which is {} times what {} does",
            times(change),
            rival.runs.name
        )
    });
    let unsure = others.iter().find(|other| !is_surely_more(best, other));
    let reservation = match unsure {
        None => String::new(),
        Some(_) if best.repeats.len() < 2 => {
            ", but there are too few repeats to name a winner".to_owned()
        }
        Some(other) => format!(
            ", but its lead over {} is within the noise",
            other.runs.name
        ),
    };
    Standing {
        winner: unsure.is_none().then_some(name),
        sentence: format!(
            "Within {target}, {name} carries {}{load}{margin}{reservation}.",
            if unsure.is_none() { "the most: " } else { "" }
        ),
    }
}

fn is_surely_more(best: &Capacity<'_>, other: &Capacity<'_>) -> bool {
    match best.against(other) {
        Some(change) => change.is_significant() && change.estimate > 0.0,
        None => {
            best.repeats.len() > 1
                && other
                    .estimate
                    .high
                    .is_some_and(|high| high < best.estimate.low)
        }
    }
}

/// Other work only ever slows a cell, so a rate that failed under it says little.
fn disturbed<'a>(capacities: impl Iterator<Item = Capacity<'a>>) -> Option<String> {
    let mut names = Vec::new();
    for capacity in capacities {
        if capacity.limiting_cells().any(Cell::is_disturbed) && !names.contains(&capacity.runs.name)
        {
            names.push(capacity.runs.name);
        }
    }
    (!names.is_empty()).then(|| {
        format!(
            "The capacity of {} may be far too low: the client's machine had other work in a cell \
             that set it. Search again on a quiet one.",
            names.join(", ")
        )
    })
}

fn too_few_reads(capacity: &Capacity<'_>) -> Option<String> {
    let held = capacity
        .runs
        .cells
        .iter()
        .filter(|cell| cell.probe.as_ref().is_some_and(|probe| probe.holds));
    let reads = held.map(|cell| cell.requests.completed).max()?;
    let mut statistics = capacity.target().limits().map(|(statistic, _)| statistic);
    let rough = statistics.find(|statistic| {
        statistic
            .quantile
            .is_some_and(|quantile| (1.0 - quantile) * (reads as f64) < TELLING_READS)
    })?;
    Some(format!(
        "The cells of {} have at most {reads} requests, which is few for a {}; raise \
         workload.runtime.",
        capacity.runs.name, rough.name
    ))
}

fn too_short(capacity: &Capacity<'_>) -> Option<String> {
    let limit_ms = capacity
        .target()
        .limits()
        .map(|(_, limit_ms)| limit_ms)
        .reduce(f64::min)?;
    let needed_s = SETTLING_TARGETS * limit_ms / 1e3;
    let lengths_s = capacity.runs.cells.iter().map(|cell| cell.runtime_s);
    let length_s = lengths_s.reduce(f64::max)?;
    (length_s < needed_s).then(|| {
        format!(
            "Cells of {} s end before a queue can settle, which overstates a capacity; raise \
             workload.runtime to {} s.",
            figure(length_s),
            figure(needed_s)
        )
    })
}
