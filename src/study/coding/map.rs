//! Every entrant at every point, and the changes between them.

use super::scenario::{Entrant, Scenario};
use crate::analysis::points::MAX_FAILED_SHARE;
use crate::parallel;
use crate::results::{Cell, overload};
use crate::stats::compare::{self, Change};
use anyhow::Result;
use std::ops::Range;

pub const FIRST_REPEATS: Range<u32> = 0..2;
/// The extremes of a large map are partly luck, so they are measured again on other requests.
pub const FRESH_REPEATS: Range<u32> = 2..14;

pub struct MapPoint {
    pub scenario: Scenario,
    /// Each entrant's mean latency in each repeat. One that could not carry the load is left out.
    means_ms: Vec<(Entrant, Vec<f64>)>,
}

/// One entrant against another, at one point.
#[derive(Clone, Copy)]
pub struct Contest {
    pub scenario: Scenario,
    pub entrant: Entrant,
    pub rival: Entrant,
    pub change: Change,
}

/// None for a cell whose mean says little, since requests failed or its queues kept growing.
fn steady_mean_ms(cell: &Cell) -> Option<f64> {
    let may_fail = MAX_FAILED_SHARE * cell.requests.scheduled as f64;
    let is_steady = cell.requests.failed as f64 <= may_fail && overload::sign(cell).is_none();
    Some(cell.latency_ms?.mean).filter(|_| is_steady)
}

impl MapPoint {
    fn measure(scenario: Scenario, entrants: &[Entrant], repeats: Range<u32>) -> Result<Self> {
        let mut means_ms = Vec::new();
        for (&entrant, cells) in entrants.iter().zip(scenario.run(entrants, repeats)?) {
            if let Some(means) = cells.iter().map(steady_mean_ms).collect() {
                means_ms.push((entrant, means));
            }
        }
        Ok(Self { scenario, means_ms })
    }

    fn repeats_ms(&self, entrant: Entrant) -> Option<&[f64]> {
        let (_, means) = self.means_ms.iter().find(|(other, _)| *other == entrant)?;
        Some(means)
    }

    pub fn mean_ms(&self, entrant: Entrant) -> Option<f64> {
        self.repeats_ms(entrant).map(compare::mean)
    }

    pub fn is_carried_by_any(&self, entrants: &[Entrant]) -> bool {
        entrants
            .iter()
            .any(|&entrant| self.repeats_ms(entrant).is_some())
    }

    /// Against the quickest of the rivals. None unless both sides carried the load.
    pub fn contest(&self, entrant: Entrant, rivals: &[Entrant]) -> Option<Contest> {
        let measured = rivals
            .iter()
            .filter_map(|&rival| Some((rival, self.mean_ms(rival)?)));
        let (rival, _) = measured.min_by(|(_, a), (_, b)| a.total_cmp(b))?;
        let change = Change::paired(self.repeats_ms(entrant)?, self.repeats_ms(rival)?);
        Some(Contest {
            scenario: self.scenario,
            entrant,
            rival,
            change,
        })
    }
}

pub fn measure(scenarios: &[Scenario], entrants: &[Entrant]) -> Result<Vec<MapPoint>> {
    parallel::map("simulating the map", scenarios, |&scenario| {
        MapPoint::measure(scenario, entrants, FIRST_REPEATS)
    })
}

/// The same pairs on fresh requests. Those in which either side then fails to carry the load are
/// left out.
pub fn measure_again(contests: &[Contest]) -> Result<Vec<Contest>> {
    let again = parallel::map("measuring the extremes again", contests, |contest| {
        let entrants = [contest.entrant, contest.rival];
        let point = MapPoint::measure(contest.scenario, &entrants, FRESH_REPEATS)?;
        Ok(point.contest(contest.entrant, &[contest.rival]))
    })?;
    Ok(again.into_iter().flatten().collect())
}
