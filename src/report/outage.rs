//! Each rival healthy, with an OSD down and while recovering, side by side.

use super::changes;
use super::page::{Section, Table};
use super::rivals::label;
use super::tables::shown;
use crate::analysis::outage::{against_healthy, recovery_s, state};
use crate::analysis::points::{self, Point, p99_of};
use crate::model::outage::{STATE_KEY, State};
use crate::model::parameters::describe;
use crate::model::units::figure;
use anyhow::Result;

/// The table is empty unless the campaign sweeps the state, or has a recovery.
pub fn table(points: &[Point<'_>]) -> Result<Table> {
    let mut rows = Vec::new();
    for point in points {
        for rival in point
            .rivals
            .iter()
            .filter(|rival| rival.mean_ms().is_some() || rival.flaw().is_some())
        {
            if state(point).is_none() && recovery_s(rival).is_none() {
                continue;
            }
            rows.push(vec![
                describe(&point.keys_but(STATE_KEY)),
                label(rival),
                state(point).unwrap_or(State::Recovering).to_string(),
                shown(rival.mean_ms()),
                changes::brief(against_healthy(points, point, rival)),
                shown(rival.quantile_ms(0.99, p99_of)?),
                shown(recovery_s(rival)),
                shown(rival.average(|cell| Some(cell.recovery?.under_load_s))),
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

pub fn finding(points: &[Point<'_>]) -> Option<String> {
    let least = figure(
        points::rivals(points)
            .filter_map(recovery_s)
            .reduce(f64::min)?,
    );
    let most = figure(
        points::rivals(points)
            .filter_map(recovery_s)
            .reduce(f64::max)?,
    );
    Some(if least == most {
        format!("Recovery took {least} s.")
    } else {
        format!("Recovery took from {least} to {most} s.")
    })
}
