//! Which rival carries the most, and how surely.

use super::{limit_in_words, with_interval};
use crate::analysis::capacity::{Capacity, Highest};
use crate::analysis::most_frequent;
use crate::analysis::points::Point;
use crate::model::units::figure;
use crate::report::changes::{but, times};
use crate::report::page::Verdict;
use crate::report::tables::shown;
use crate::report::{doubts, fairness, verdict};
use crate::results::{Cell, Results};

/// A percentile of a cell is rough unless so many of its reads lie beyond it.
const TELLING_READS: f64 = 5.0;
/// Cells start with empty queues, which take about so many times the target to fill.
const SETTLING_TARGETS: f64 = 50.0;

pub fn of(results: &Results, points: &[Point<'_>]) -> Verdict {
    let highest = Vec::from_iter(points.iter().map(|point| Highest::at(results, point)));
    let sentences = highest.iter().map(|highest| sentence(highest.as_ref()));
    let (headline, by_point) = match &highest[..] {
        [] => ("No cell finished.".to_owned(), Vec::new()),
        [only] => (sentence(only.as_ref()), Vec::new()),
        _ => (of_sweep(&highest), verdict::by_point(points, sentences)),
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

fn of_sweep(highest: &[Option<Highest<'_>>]) -> String {
    let winners = || highest.iter().flatten().filter_map(Highest::winner);
    let count = highest.len();
    match most_frequent(winners()) {
        Some(name) => format!(
            "{name} carries the most at {} of the {count} points, at 95% confidence for all points \
             together.",
            winners().filter(|winner| *winner == name).count()
        ),
        None => format!("No rival clearly carries the most at any of the {count} points."),
    }
}

fn sentence(highest: Option<&Highest<'_>>) -> String {
    let Some(Highest {
        best,
        against,
        reservation,
    }) = highest
    else {
        return "No rival's search finished.".to_owned();
    };
    let name = best.rival.name;
    let target = best.target().describe();
    if best.estimate.rate_per_s == 0.0 {
        let lowest = figure(best.estimate.high.unwrap_or(0.0));
        return format!("No rate held {target} in every repeat, down to {lowest} requests/s.");
    }
    let load = match best.probe.speedup {
        Some(_) => with_interval(best, |rate| shown(best.speedup_at(rate))) + " times the trace",
        None => with_interval(best, figure) + " requests/s",
    };
    let Some(other) = against else {
        let limit = limit_in_words(best);
        return format!("Within {target}, {name} carries {load}, limited by {limit}.");
    };
    let margin = best.against(other).map_or(String::new(), |change| {
        format!(
            ", which is {} times what {} does",
            times(change),
            other.rival.name
        )
    });
    match reservation.map(but) {
        Some(but) => format!("Within {target}, {name} carries {load}{margin}{but}."),
        None => format!("Within {target}, {name} carries the most: {load}{margin}."),
    }
}

/// Other work only ever slows a cell, so a rate that failed under it says little.
fn disturbed<'a>(capacities: impl Iterator<Item = Capacity<'a>>) -> Option<String> {
    let mut names = Vec::new();
    for capacity in capacities {
        if capacity.limiting_cells().any(Cell::is_disturbed)
            && !names.contains(&capacity.rival.name)
        {
            names.push(capacity.rival.name);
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
        .rival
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
        capacity.rival.name, rough.name
    ))
}

fn too_short(capacity: &Capacity<'_>) -> Option<String> {
    let limit_ms = capacity
        .target()
        .limits()
        .map(|(_, limit_ms)| limit_ms)
        .reduce(f64::min)?;
    let needed_s = SETTLING_TARGETS * limit_ms / 1e3;
    let lengths_s = capacity.rival.cells.iter().map(|cell| cell.runtime_s);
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
