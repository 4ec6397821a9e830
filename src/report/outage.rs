//! Each rival healthy, with an OSD down and while recovering, side by side.

use super::changes;
use super::page::Table;
use super::rivals::label;
use super::tables::shown;
use crate::analysis::outage::{against_healthy, recovery_s, state};
use crate::analysis::points::{self, Point};
use crate::model::metric::Metric;
use crate::model::outage::{STATE_KEY, State};
use crate::model::parameters::describe;
use crate::model::units::figure;

/// The table is empty unless the campaign sweeps the state, or has a recovery.
pub fn table(points: &[Point<'_>]) -> Table {
    let mut rows = Vec::new();
    for point in points {
        for rival in &point.rivals {
            let has_result = rival.is_measured() || rival.flaw().is_some();
            if !has_result || (state(point).is_none() && recovery_s(rival).is_none()) {
                continue;
            }
            rows.push(vec![
                describe(&point.keys_but(STATE_KEY)),
                label(rival),
                state(point).unwrap_or(State::Recovering).to_string(),
                shown(rival.mean_ms()),
                changes::brief(against_healthy(points, point, rival)),
                shown(rival.figure(Metric::P99)),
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
    Table::new("", &header, rows).without_empty_columns()
}

pub fn finding(points: &[Point<'_>]) -> Option<String> {
    let times_s = || points::rivals(points).filter_map(recovery_s);
    let least = figure(times_s().reduce(f64::min)?);
    let most = figure(times_s().reduce(f64::max)?);
    Some(if least == most {
        format!("Recovery took {least} s.")
    } else {
        format!("Recovery took from {least} to {most} s.")
    })
}
