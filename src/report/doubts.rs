//! What should make a reader doubt a run's verdict.

use super::outage;
use crate::analysis::points::{Point, Rival, mean_of};
use crate::model::remark::Mark;
use crate::model::remark::{Note, Remark};
use crate::model::units::figure;
use crate::results::{CLIENT_TIME_MS, Cell, Results};
use crate::strategy::{CacheLocation, StrategyName};
use std::collections::BTreeSet;

pub fn of(results: &Results, points: &[Point<'_>]) -> Vec<String> {
    let run = &results.run;
    let mut doubts = Vec::new();
    if results.cells.len() < run.planned_cells {
        doubts.push(format!(
            "The run is incomplete: {} of its {} cells finished.",
            results.cells.len(),
            run.planned_cells
        ));
    }
    doubts.extend(about_disks(results).map(str::to_owned));
    doubts.extend(about_testbeds(results));
    doubts.extend(about_marks(results));
    doubts.extend(about_redone(results));
    if results.is_cosbench() {
        return doubts;
    }
    let all = || points.iter().flat_map(|point| &point.rivals);
    if all().any(|rival| rival.mean_ms().is_some() && rival.requests().completed < 1000) {
        doubts.push(
            "Some strategies have under 1000 requests at a point, so their percentiles are rough."
                .to_owned(),
        );
    }
    if !run.placement_per_repeat && all().any(|rival| rival.cells.len() > 1) {
        doubts.push(
            "All repeats had one placement, so the intervals do not cover its luck.".to_owned(),
        );
    }
    if results.cells.iter().any(was_unthrottled_stock_tier) {
        doubts.push(
            "Cells of ceph-tier-stock are from sprout 0.1.1 or earlier, which lifted Ceph's \
             throttles on promotion wherever it could. That slows this tier."
                .to_owned(),
        );
    }
    doubts.extend(outage::doubts(points));
    doubts.extend(all().find_map(changed_budget));
    doubts.extend(all().find_map(above_bound));
    doubts.extend(points.iter().find_map(unequal_server_cache));
    let is_doubt = |note: &&Remark<Note>| {
        matches!(
            note.kind,
            Note::SeesFuture | Note::LostInput | Note::HoldsEverything
        )
    };
    doubts.extend(
        run.notes
            .iter()
            .filter(is_doubt)
            .map(|note| note.text.clone()),
    );
    doubts
}

/// Only those releases left the tier's settings out of a cell.
fn was_unthrottled_stock_tier(cell: &Cell) -> bool {
    cell.strategy.parse() == Ok(StrategyName::STOCK_TIER)
        && cell.latency_ms.is_some()
        && cell.tier.is_none()
}

fn about_redone(results: &Results) -> Vec<String> {
    let cells_redone = |for_busy_host: bool| {
        let has_reason = |cell: &&Cell| {
            cell.redone
                .iter()
                .any(|reason| (reason.kind == Mark::HostBusy) == for_busy_host)
        };
        results.cells.iter().filter(has_reason).count()
    };
    let mut doubts = Vec::new();
    for (cause, count) in [
        ("Placement groups moved", cells_redone(false)),
        ("The client's machine had other work", cells_redone(true)),
    ] {
        if count > 0 {
            doubts.push(format!(
                "{cause} during {count} of the cells, so those were measured again. Only the last \
                 attempt counts."
            ));
        }
    }
    doubts
}

fn about_disks(results: &Results) -> Option<&'static str> {
    if results.backend.is_simulated() {
        return Some("This is a simulation of FIFO nodes, not a measurement of Ceph.");
    }
    match results.run.disks.as_str() {
        "emulated" => {
            Some("The disks are emulated, and the daemons share one machine with the client.")
        }
        "plain" | "memory" => Some(
            "The OSDs have no disks, real or emulated, so the latencies measure this machine's \
             CPU.",
        ),
        _ => None,
    }
}

fn about_testbeds(results: &Results) -> Vec<String> {
    let testbeds = &results.run.testbeds;
    let mut doubts = Vec::new();
    for warning in testbeds
        .iter()
        .take(1)
        .flat_map(|testbed| &testbed.check_doubts)
    {
        doubts.push(format!("As the check before the run found, {warning}."));
    }
    // Only 0.1.0 recorded no daemons, and its emulated disks charged a seek for every 64 KiB.
    let older = testbeds
        .iter()
        .filter(|testbed| !testbed.facts.contains_key("Daemons"))
        .count();
    if results.run.disks_emulated && (1..testbeds.len()).contains(&older) {
        doubts.push(
            "The run began under sprout 0.1.0, whose emulated disks were too slow for chunks over \
             64 KiB, so its earlier and later cells may not compare."
                .to_owned(),
        );
    }
    for doubt in testbeds
        .iter()
        .flat_map(|testbed| &testbed.calibration_doubts)
        .take(2)
    {
        doubts.push(format!("As calibration found, {doubt}."));
    }
    doubts
}

/// Marks that differ only in their numbers.
struct LikeMarks<'a> {
    without_numbers: String,
    first: &'a str,
    numbers_differ: bool,
    cells: usize,
    strategies: BTreeSet<&'a str>,
}

/// A search means to overload some of its cells.
fn is_expected(cell: &Cell, mark: &Remark<Mark>) -> bool {
    let is_over_target = cell.probe.as_ref().is_some_and(|probe| !probe.holds);
    is_over_target
        && matches!(
            mark.kind,
            Mark::CutShort | Mark::Overloaded | Mark::PlanOverloaded
        )
}

fn like_marks(results: &Results) -> Vec<LikeMarks<'_>> {
    let mut all: Vec<LikeMarks<'_>> = Vec::new();
    for cell in &results.cells {
        for mark in cell.marks.iter().filter(|mark| !is_expected(cell, mark)) {
            let mark = mark.text.as_str();
            let without_numbers = mark.replace(|c: char| c.is_ascii_digit() || c == '.', "");
            match all
                .iter_mut()
                .find(|like| like.without_numbers == without_numbers)
            {
                Some(like) => {
                    like.numbers_differ |= like.first != mark;
                    like.cells += 1;
                    like.strategies.insert(cell.name());
                }
                None => all.push(LikeMarks {
                    without_numbers,
                    first: mark,
                    numbers_differ: false,
                    cells: 1,
                    strategies: [cell.name()].into(),
                }),
            }
        }
    }
    all
}

/// Like marks are one doubt, shown by its first case.
fn about_marks(results: &Results) -> Vec<String> {
    let mut doubts = Vec::new();
    for like in like_marks(results) {
        let mut cells = match like.cells {
            1 => "1 cell".to_owned(),
            count => format!("{count} cells"),
        };
        if !results.is_cosbench() {
            cells += &format!(" of {}", Vec::from_iter(like.strategies).join(", "));
        }
        let which = if like.numbers_differ {
            "in the first of them, "
        } else {
            ""
        };
        doubts.push(format!("In {cells}: {which}{}.", like.first));
    }
    doubts
}

/// For a tier or a gateway's cache that held far more than its budget, or far less than its rivals.
fn unequal_server_cache(point: &Point<'_>) -> Option<String> {
    let is_in_server = |rival: &&Rival<'_>| {
        let location = rival.needs().and_then(|needs| needs.cache);
        location.is_some_and(CacheLocation::is_in_server)
    };
    let others = point.rivals.iter().filter(|rival| !is_in_server(rival));
    let fullest = others.filter_map(Rival::fill_share).fold(0.0, f64::max);
    for rival in point.rivals.iter().filter(is_in_server) {
        if let Some(share) = rival.fill_share()
            && (share > 1.25 || share < 0.75 * fullest)
        {
            return Some(format!(
                "{} ended up holding {:.0}% of the cache budget, so it did not compete on equal \
                 terms.",
                rival.name,
                100.0 * share
            ));
        }
    }
    None
}

/// For a run on several clients that was begun by a release before 0.1.2, and resumed.
fn changed_budget(rival: &Rival<'_>) -> Option<String> {
    let budgets = rival.values(|cell| Some(cell.cache.as_ref()?.budget_bytes as f64));
    let has_changed = budgets.iter().any(|&budget| budget != budgets[0]);
    has_changed.then(|| {
        format!(
            "The repeats of {} had different cache budgets, so they do not compare.",
            rival.name
        )
    })
}

/// For repeats whose mean is above their bound though no cell of them is marked for it.
fn above_bound(rival: &Rival<'_>) -> Option<String> {
    let bound_ms = rival.average(|cell| cell.bound_ms)?;
    let mean_ms = rival.average(|cell| cell.bound_ms.and(mean_of(cell)))?;
    let is_marked = rival
        .cells
        .iter()
        .flat_map(|cell| &cell.marks)
        .any(|mark| mark.kind == Mark::AboveBound);
    let reason = match mean_ms - bound_ms {
        excess_ms if excess_ms <= 0.0 || is_marked => return None,
        excess_ms if excess_ms < CLIENT_TIME_MS => "the bound leaves out the client's own time",
        excess_ms if excess_ms < 0.2 * bound_ms => {
            "of chance: the bound is on the mean of a long run"
        }
        _ => "the nodes did not serve in the times that the plan was given",
    };
    Some(format!(
        "The mean of {}, {} ms, is above its bound of {} ms, likely because {reason}.",
        rival.name,
        figure(mean_ms),
        figure(bound_ms)
    ))
}
