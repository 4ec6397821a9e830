//! Each rival healthy, with an OSD down and while recovering, side by side.

use super::analysis::{Point, Runs, p99_of};
use super::contrast::Contrast;
use super::page::{Section, Table};
use super::tables::shown;
use crate::model::outage::{STATE_KEY, State};
use crate::model::parameters::{Parameters, describe, value_text};
use crate::model::units::figure;
use anyhow::Result;

fn state(point: &Point<'_>) -> Option<State> {
    value_text(point.parameters.get(STATE_KEY)?).try_into().ok()
}

fn other_keys(point: &Point<'_>) -> Parameters {
    let mut others = point.parameters.clone();
    others.retain(|key, _| key != STATE_KEY);
    others
}

fn recovery_s(runs: &Runs<'_>) -> Option<f64> {
    runs.average(|cell| Some(cell.recovery?.took_s))
}

/// Empty unless the campaign sweeps the state, or has a recovery.
pub fn table(points: &[Point<'_>]) -> Result<Table> {
    let mut rows = Vec::new();
    for point in points {
        let is_its_healthy = |other: &&Point<'_>| {
            state(other) == Some(State::Healthy) && other_keys(other) == other_keys(point)
        };
        for runs in point
            .strategies
            .iter()
            .filter(|runs| runs.mean_ms().is_some() || runs.flaw().is_some())
        {
            if state(point).is_none() && recovery_s(runs).is_none() {
                continue;
            }
            let is_lost = state(point) != Some(State::Healthy);
            let healthy = points
                .iter()
                .find(is_its_healthy)
                .filter(|_| is_lost)
                .and_then(|healthy| healthy.find(runs.name));
            let contrast = healthy.and_then(|healthy| Contrast::between(runs, healthy));
            rows.push(vec![
                describe(&other_keys(point)),
                runs.label(),
                state(point).unwrap_or(State::Recovering).to_string(),
                shown(runs.mean_ms()),
                contrast.map_or(String::new(), |contrast| contrast.brief()),
                shown(runs.quantile_ms(0.99, p99_of)?),
                shown(recovery_s(runs)),
                shown(runs.average(|cell| Some(cell.recovery?.under_load_s))),
            ]);
        }
    }
    // Each rival's states together, in the order that the rivals first appear.
    let order: Vec<Vec<String>> = rows.iter().map(|row| row[..2].to_vec()).collect();
    rows.sort_by_cached_key(|row| order.iter().position(|first| *first == row[..2]));
    let header = [
        "point",
        "strategy",
        "cluster",
        "mean ms",
        "against healthy (95% interval)",
        "p99 ms",
        "recovery s",
        "of that under load",
    ];
    Ok(Table::new("", &header, rows).without_empty_columns())
}

pub fn section(points: &[Point<'_>]) -> Result<Section> {
    Ok(Section::new("With an OSD lost").table(table(points)?))
}

fn all<'a>(points: &'a [Point<'a>]) -> impl Iterator<Item = &'a Runs<'a>> {
    points.iter().flat_map(|point| &point.strategies)
}

pub fn finding(points: &[Point<'_>]) -> Option<String> {
    let least = figure(all(points).filter_map(recovery_s).reduce(f64::min)?);
    let most = figure(all(points).filter_map(recovery_s).reduce(f64::max)?);
    Some(if least == most {
        format!("Recovery took {least} s.")
    } else {
        format!("Recovery took from {least} to {most} s.")
    })
}

pub fn doubts(points: &[Point<'_>]) -> Vec<String> {
    let recovering = || all(points).filter(|runs| recovery_s(runs).is_some());
    let mut doubts = Vec::new();
    let shares =
        recovering().filter_map(|runs| runs.average(|cell| Some(cell.recovery?.share_of_cell)));
    if let Some(share) = shares.reduce(f64::min).filter(|&share| share < 0.9) {
        doubts.push(format!(
            "A recovery lasted for only {:.0}% of its cells, and the rest of their time was \
             healthy; shorten the runtime, or use more data.",
            100.0 * share
        ));
    }
    if recovering().any(|runs| runs.layout().is_some()) {
        doubts.push(
            "All layouts' pools recover at once, which adds to each one's load and recovery time."
                .to_owned(),
        );
    }
    if recovering().any(|runs| runs.needs().is_some_and(|needs| needs.reads_chunks())) {
        doubts.push(
            "Nothing rebuilds the chunks that `planned` and `live` reads use. Their cells bear the \
             recovery of the (n,k) pool, and read around the lost OSD throughout.".to_owned(),
        );
    }
    doubts
}
