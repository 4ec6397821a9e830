//! Which strategy won, by how much, how surely, and what should make a reader doubt it.

use super::analysis::{Point, Runs, mean_of};
use super::page::Verdict;
use crate::model::results::{Results, Status, describe};
use crate::model::units::figure;
use crate::stats::compare::Change;
use crate::strategy::StrategyName;

const MAX_LINES: usize = 8;
/// Latency counts only requests that succeeded, so a strategy that fails more than this cannot win.
pub const MAX_FAILED_SHARE: f64 = 0.001;

/// `62.4% lower than ceph-tier (95% interval: 58.4% to 66.0% lower)`.
pub fn in_words(change: &Change, other: &str) -> String {
    let size = |share: f64| format!("{:.1}%", 100.0 * share.abs());
    let interval = match change.interval() {
        None => String::new(),
        Some((low, high)) if high <= 0.0 => format!(" (95% interval: {} to {} lower)", size(high), size(low)),
        Some((low, high)) if low >= 0.0 => format!(" (95% interval: {} to {} higher)", size(low), size(high)),
        Some((low, high)) => format!(" (95% interval: {} lower to {} higher)", size(low), size(high)),
    };
    let direction = if change.estimate <= 0.0 { "lower" } else { "higher" };
    format!("{} {direction} than {other}{interval}", size(change.estimate))
}

struct Standing<'a> {
    /// The one whose mean is below every other's at 95% confidence.
    winner: Option<&'a str>,
    against_baseline: Option<Change>,
    sentence: String,
}

fn standing<'a>(results: &Results, point: &Point<'a>) -> Standing<'a> {
    let mut ranked: Vec<(&Runs<'a>, f64)> =
        point.strategies.iter().filter_map(|runs| Some((runs, runs.mean_ms()?))).collect();
    ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
    let undecided = |sentence: String| Standing { winner: None, against_baseline: None, sentence };
    let (Some(&(best, mean_ms)), Some(baseline)) = (ranked.first(), point.baseline(results)) else {
        return undecided("No read was measured.".to_owned());
    };
    let name = best.strategy;
    let mean = figure(mean_ms);
    let Some(&(runner_up, _)) = ranked.get(1) else {
        return undecided(format!(
            "{name} had a mean latency of {mean} ms, with nothing to compare it with."
        ));
    };
    let rival = if baseline.strategy == name { runner_up } else { baseline };
    let against_baseline = best.paired_with(rival, mean_of);
    let margin =
        against_baseline.map_or(String::new(), |change| format!(", {}", in_words(&change, rival.strategy)));
    let beats = |other: &Runs<'_>| {
        best.paired_with(other, mean_of)
            .is_some_and(|change| change.is_significant() && change.estimate < 0.0)
    };
    let requests = best.requests();
    let unbeaten = ranked[1..].iter().find(|other| !beats(other.0));
    let reservation = match unbeaten {
        _ if requests.failed as f64 > MAX_FAILED_SHARE * requests.scheduled as f64 => {
            format!("{} of its {} requests failed", requests.failed, requests.scheduled)
        }
        _ if against_baseline.is_none_or(|change| change.interval().is_none()) => {
            "there are too few repeats to name a winner".to_owned()
        }
        Some((other, _)) => format!("its lead over {} is within the noise", other.strategy),
        None => {
            return Standing {
                winner: Some(name),
                against_baseline,
                sentence: format!("{name} won: its mean latency of {mean} ms is{}.", &margin[1..]),
            };
        }
    };
    undecided(format!("{name} had the lowest mean latency, {mean} ms{margin}, but {reservation}."))
}

pub fn of(results: &Results, points: &[Point<'_>]) -> Verdict {
    let (headline, mut findings) = match points {
        [] => ("No cell finished.".to_owned(), Vec::new()),
        _ if results.is_cosbench() => (of_cosbench(results), Vec::new()),
        [point] => (standing(results, point).sentence, others(results, point)),
        _ => of_sweep(results, points),
    };
    let mut doubts = doubts(results, points);
    shorten(&mut findings);
    shorten(&mut doubts);
    Verdict { headline, findings, doubts }
}

pub fn shorten(lines: &mut Vec<String>) {
    if lines.len() > MAX_LINES {
        let more = lines.split_off(MAX_LINES - 1).len();
        lines.push(format!("And {more} more, which the tables and results.json have."));
    }
}

fn others(results: &Results, point: &Point<'_>) -> Vec<String> {
    let Some(baseline) = point.baseline(results).filter(|_| point.strategies.len() > 2) else {
        return Vec::new();
    };
    let mut changes: Vec<(Change, &Runs<'_>)> = point
        .strategies
        .iter()
        .filter(|runs| runs.strategy != baseline.strategy)
        .filter_map(|runs| Some((runs.paired_with(baseline, mean_of)?, runs)))
        .collect();
    changes.sort_by(|a, b| a.0.estimate.total_cmp(&b.0.estimate));
    let line = |(change, runs): &(Change, &Runs<'_>)| {
        let unsure = if change.interval().is_some() && !change.is_significant() {
            ", which is within the noise"
        } else {
            ""
        };
        format!("{} is {}{unsure}.", runs.strategy, in_words(change, baseline.strategy))
    };
    changes
        .iter()
        .skip(usize::from(changes.first().is_some_and(|first| first.0.estimate < 0.0)))
        .map(line)
        .chain(papers_comparison(point, baseline))
        .collect()
}

fn papers_comparison(point: &Point<'_>, baseline: &Runs<'_>) -> Option<String> {
    let stock =
        point.find_design(StrategyName::STOCK_TIER).filter(|stock| stock.strategy != baseline.strategy)?;
    let change = point.find_design(StrategyName::EQUIVALENT_POOLS)?.paired_with(stock, mean_of)?;
    Some(format!("In the paper's comparison, equivalent-pools is {}.", in_words(&change, stock.strategy)))
}

fn of_sweep(results: &Results, points: &[Point<'_>]) -> (String, Vec<String>) {
    let standings: Vec<Standing<'_>> = points.iter().map(|point| standing(results, point)).collect();
    let wins = |name: &str| standings.iter().filter(|standing| standing.winner == Some(name)).count();
    let headline = match standings.iter().filter_map(|standing| standing.winner).max_by_key(|name| wins(name))
    {
        None => format!("No strategy won clearly at any of the {} points.", points.len()),
        Some(name) => {
            let won = standings.iter().filter(|standing| standing.winner == Some(name));
            let gains: Vec<f64> =
                won.filter_map(|standing| Some(-100.0 * standing.against_baseline?.estimate)).collect();
            let least = gains.iter().copied().fold(f64::MAX, f64::min);
            let most = gains.iter().copied().fold(f64::MIN, f64::max);
            let by =
                if gains.len() > 1 { format!("{least:.1}% to {most:.1}%") } else { format!("{most:.1}%") };
            let undecided = match standings.iter().filter(|standing| standing.winner.is_none()).count() {
                0 => String::new(),
                count => format!(" At {count}, no strategy was clearly ahead of all others."),
            };
            format!(
                "{name} won at {} of the {} points, by {by} in mean latency, at 95% confidence.{undecided}",
                wins(name),
                points.len()
            )
        }
    };
    (
        headline,
        points
            .iter()
            .zip(&standings)
            .map(|(point, standing)| format!("At {}: {}", describe(point.parameters), standing.sentence))
            .collect(),
    )
}

fn of_cosbench(results: &Results) -> String {
    let (completed, failed) = results
        .cells
        .iter()
        .fold((0, 0), |sum, cell| (sum.0 + cell.requests.completed, sum.1 + cell.requests.failed));
    let outcome =
        if results.cells.iter().any(|cell| cell.status == Status::Failed) { "failed" } else { "ran" };
    let reads = results
        .cells
        .iter()
        .filter(|cell| cell.parameters.get("operation").is_some_and(|kind| kind == "read"))
        .max_by_key(|cell| cell.requests.completed);
    let latency = reads.and_then(|cell| cell.latency_ms).map_or(String::new(), |ms| {
        format!(" Its busiest reads took {} ms on average and {} ms at p99.", figure(ms.mean), figure(ms.p99))
    });
    format!("The COSBench workload {outcome}: {completed} operations succeeded and {failed} failed.{latency}")
}

pub fn doubts(results: &Results, points: &[Point<'_>]) -> Vec<String> {
    let run = &results.run;
    let mut doubts = Vec::new();
    if results.cells.len() < run.planned_cells {
        doubts.push(format!(
            "The run is incomplete: {} of its {} cells finished.",
            results.cells.len(),
            run.planned_cells
        ));
    }
    doubts.extend(match run.disks.as_str() {
        _ if results.backend.is_simulated() => {
            Some("This is a simulation of FIFO nodes, not a measurement of Ceph.".to_owned())
        }
        "emulated" => {
            Some("The disks are emulated, and the daemons share one machine with the client.".to_owned())
        }
        "plain" | "memory" => Some(
            "The OSDs have no disks, real or emulated, so the latencies measure this machine's CPU."
                .to_owned(),
        ),
        _ => None,
    });
    let warnings = run
        .testbeds
        .iter()
        .take(1)
        .flat_map(|testbed| &testbed.warnings)
        .filter(|warning| warning.contains("cache what they read"));
    doubts.extend(warnings.map(|warning| format!("As the check before the run found, {warning}.")));
    // Only 0.1.0 recorded no daemons, and its emulated disks charged a seek for every 64 KiB.
    let older = run.testbeds.iter().filter(|testbed| !testbed.facts.contains_key("Daemons")).count();
    if run.disks_emulated && (1..run.testbeds.len()).contains(&older) {
        doubts.push(
            "The run began under sprout 0.1.0, whose emulated disks were too slow for chunks over 64 KiB, so its \
             earlier and later cells may not compare."
                .to_owned(),
        );
    }
    let calibration_doubts = run.testbeds.iter().flat_map(|testbed| &testbed.calibration_doubts);
    doubts.extend(calibration_doubts.take(2).map(|doubt| format!("As calibration found, {doubt}.")));
    // Marks that differ only in their numbers are one doubt, shown by its first case.
    let without_numbers = |mark: &str| mark.replace(|c: char| c.is_ascii_digit() || c == '.', "");
    let mut marks: Vec<(String, &str, Vec<&str>)> = Vec::new();
    for (cell, mark) in results.cells.iter().flat_map(|cell| cell.marks.iter().map(move |mark| (cell, mark)))
    {
        let kind = without_numbers(mark);
        match marks.iter_mut().find(|known| known.0 == kind) {
            Some(known) => known.2.push(&cell.strategy),
            None => marks.push((kind, mark, vec![&cell.strategy])),
        }
    }
    for (kind, mark, strategies) in marks {
        let varies = results
            .cells
            .iter()
            .flat_map(|cell| &cell.marks)
            .any(|other| other != mark && without_numbers(other) == kind);
        let mark = if varies { format!("in the first of them, {mark}") } else { mark.to_owned() };
        let names = strategies
            .iter()
            .copied()
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect::<Vec<_>>()
            .join(", ");
        let cells =
            if strategies.len() == 1 { "1 cell".to_owned() } else { format!("{} cells", strategies.len()) };
        doubts.push(if results.is_cosbench() {
            format!("In {cells}: {mark}.")
        } else {
            format!("In {cells} of {names}: {mark}.")
        });
    }
    let redone = results.cells.iter().filter(|cell| !cell.redone.is_empty()).count();
    if redone > 0 {
        doubts.push(format!(
            "Placement groups moved during {redone} of the cells, so those were measured again. Only the last attempt counts."
        ));
    }
    let all = || points.iter().flat_map(|point| &point.strategies).filter(|_| !results.is_cosbench());
    if all().any(|runs| runs.mean_ms().is_some() && runs.requests().completed < 1000) {
        doubts.push(
            "Some strategies have under 1000 requests at a point, so their percentiles are rough.".to_owned(),
        );
    }
    doubts.extend(all().find_map(above_bound));
    let fill = |runs: &Runs<'_>| {
        runs.average(|cell| {
            cell.cache.as_ref().and_then(|cache| Some(cache.fill_bytes? as f64 / cache.budget_bytes as f64))
        })
    };
    let unequal = |point: &Point<'_>| {
        let (tiers, others): (Vec<&Runs<'_>>, Vec<&Runs<'_>>) =
            point.strategies.iter().partition(|runs| runs.needs().is_some_and(|needs| needs.has_tier()));
        let fullest = others.into_iter().filter_map(fill).fold(0.0, f64::max);
        let (name, share) = tiers
            .into_iter()
            .filter_map(|runs| Some((runs.strategy, fill(runs)?)))
            .find(|tier| tier.1 > 1.25 || tier.1 < 0.75 * fullest)?;
        Some(format!(
            "{name} ended up holding {:.0}% of the cache budget, so it did not compete on equal terms.",
            100.0 * share
        ))
    };
    doubts.extend(points.iter().find_map(unequal));
    doubts.extend(run.notes.iter().filter(|note| note.contains("sees the trace's future")).cloned());
    doubts
}

/// For repeats whose mean is above their bound though no cell of them is marked for it.
fn above_bound(runs: &Runs<'_>) -> Option<String> {
    let bound_ms = runs.average(|cell| cell.bound_ms)?;
    let mean_ms = runs.average(|cell| cell.bound_ms.and(mean_of(cell)))?;
    let is_marked =
        runs.cells.iter().flat_map(|cell| &cell.marks).any(|mark| mark.contains("above its bound"));
    let reason = match mean_ms - bound_ms {
        excess_ms if excess_ms <= 0.0 || is_marked => return None,
        excess_ms if excess_ms < 0.5 => "the bound leaves out the client's own time",
        excess_ms if excess_ms < 0.2 * bound_ms => "of chance: the bound is on the mean of a long run",
        _ => "the nodes did not serve in the times that the plan was given",
    };
    Some(format!(
        "The mean of {}, {} ms, is above its bound of {} ms, likely because {reason}.",
        runs.strategy,
        figure(mean_ms),
        figure(bound_ms)
    ))
}
