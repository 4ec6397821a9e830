//! What the searches of a run found: how much load each rival carries within the target.

use super::most_frequent;
use super::points::{self, Point, Rival};
use super::winner::Reservation;
use crate::model::capacity::{Bottleneck, Probe, Target};
use crate::model::parameters::Parameters;
use crate::results::{Cell, Results};
use crate::stats::bracket::{Bracket, Estimate};
use crate::stats::compare::{Change, Sample};
use serde::Serialize;

/// One rival's finished searches at one point.
pub struct Capacity<'a> {
    pub rival: &'a Rival<'a>,
    repeats: Vec<u32>,
    /// There is one for each of `repeats`.
    brackets: Vec<Bracket<'a>>,
    pub estimate: Estimate,
    /// Any cell's probe tells the target, and a trace's speed-up.
    pub probe: &'a Probe,
}

impl<'a> Capacity<'a> {
    /// It is None where no search of it ended.
    pub fn of(rival: &'a Rival<'a>) -> Option<Self> {
        let probes = || {
            rival
                .cells
                .iter()
                .filter_map(|cell| Some((cell.repeat, cell.probe.as_ref()?)))
        };
        let repeats: Vec<u32> = probes()
            .filter(|(_, probe)| probe.is_last)
            .map(|(repeat, _)| repeat)
            .collect();
        let bracket = |&wanted: &u32| {
            Bracket::of(
                probes()
                    .filter(|(repeat, _)| *repeat == wanted)
                    .map(|(_, probe)| probe),
            )
        };
        let brackets: Vec<Bracket<'a>> = repeats.iter().map(bracket).collect();
        Some(Self {
            rival,
            estimate: Estimate::of(&brackets)?,
            repeats,
            brackets,
            probe: probes().next()?.1,
        })
    }

    pub fn all_at(point: &'a Point<'a>) -> Vec<Self> {
        point.rivals.iter().filter_map(Self::of).collect()
    }

    pub fn target(&self) -> Target {
        self.probe.target
    }

    fn failed_probes(&self) -> impl Iterator<Item = &'a Probe> {
        self.brackets
            .iter()
            .filter_map(|bracket| bracket.lowest_failed)
    }

    pub fn held_cells(&self) -> impl Iterator<Item = &'a Cell> {
        let held = |cell: &&Cell| cell.probe.as_ref().is_some_and(|probe| probe.holds);
        self.rival.cells.iter().copied().filter(held)
    }

    /// The rival with only each repeat's cell of the highest rate that held.
    pub fn at_highest_held(&self) -> Rival<'a> {
        let cells = self.cells_at(|bracket| bracket.highest_held).collect();
        Rival {
            cells,
            ..self.rival.clone()
        }
    }

    /// What its operations move at its capacity.
    pub fn bytes_per_s(&self) -> Option<f64> {
        let bytes_each = |cell: &Cell| Some(cell.bytes_per_s()? / cell.achieved_rate_per_s?);
        Some(self.estimate.rate_per_s * self.at_highest_held().average(bytes_each)?)
    }

    /// In each repeat, the cell of the lowest rate that did not hold.
    pub fn limiting_cells(&self) -> impl Iterator<Item = &'a Cell> {
        self.cells_at(|bracket| bracket.lowest_failed)
    }

    fn cells_at(
        &self,
        end: fn(&Bracket<'a>) -> Option<&'a Probe>,
    ) -> impl Iterator<Item = &'a Cell> {
        let searches = self.repeats.iter().zip(&self.brackets);
        searches.filter_map(move |(&repeat, bracket)| {
            let rate_per_s = end(bracket)?.rate_per_s;
            let is_at_rate = |probe: &Probe| probe.rate_per_s == rate_per_s;
            let mut cells = self.rival.cells.iter().copied();
            cells.find(|cell| cell.repeat == repeat && cell.probe.as_ref().is_some_and(is_at_rate))
        })
    }

    /// What most repeats ran into. It is None where every rate held.
    pub fn limited_by(&self) -> Option<Bottleneck> {
        most_frequent(self.failed_probes().filter_map(|probe| probe.limited_by))
    }

    pub fn hot_osd(&self) -> Option<u32> {
        let osds = self.failed_probes().filter_map(|probe| probe.busiest_osd);
        most_frequent(osds).filter(|_| self.limited_by() == Some(Bottleneck::HotOsd))
    }

    /// How many times as fast as it was recorded a trace runs at this rate.
    pub fn speedup_at(&self, rate_per_s: f64) -> Option<f64> {
        Some(self.probe.speedup? * rate_per_s / self.probe.rate_per_s)
    }

    /// Each repeat's capacity. There are none unless all had a rate that held and one that did not.
    pub fn samples(&self) -> Vec<Sample> {
        if !self.brackets.iter().all(Bracket::is_closed) {
            return Vec::new();
        }
        let rates = self.brackets.iter().map(Bracket::rate_per_s);
        self.repeats.iter().copied().zip(rates).collect()
    }

    pub fn against(&self, other: &Self) -> Option<Change> {
        Some(Change::by_repeat(&self.samples(), &other.samples())?.with(self.rival.confidence))
    }

    fn is_surely_above(&self, other: &Self) -> bool {
        let is_below = |high: f64| high < self.estimate.low;
        match self.against(other) {
            Some(change) => change.is_significant() && change.estimate > 0.0,
            None => self.repeats.len() > 1 && other.estimate.high.is_some_and(is_below),
        }
    }
}

/// The rival that carries the most at one point.
pub struct Highest<'a> {
    pub best: Capacity<'a>,
    /// This is the baseline, or the runner-up where the baseline is the best.
    pub against: Option<Capacity<'a>>,
    pub reservation: Option<Reservation<'a>>,
}

impl<'a> Highest<'a> {
    /// It is None where no rival's search finished.
    pub fn at(results: &Results, point: &'a Point<'a>) -> Option<Self> {
        let mut others = Capacity::all_at(point);
        others.retain(|capacity| !capacity.rival.is_reference());
        others.sort_by(|a, b| b.estimate.rate_per_s.total_cmp(&a.estimate.rate_per_s));
        let best = (!others.is_empty()).then(|| others.remove(0))?;
        let reservation = match others.iter().find(|other| !best.is_surely_above(other)) {
            Some(_) if best.repeats.len() < 2 => Some(Reservation::TooFewRepeats),
            close => close.map(|other| Reservation::NotClearOf(other.rival.name)),
        };
        let baseline = point.baseline(results).map(|baseline| baseline.name);
        let position = others
            .iter()
            .position(|other| Some(other.rival.name) == baseline);
        let against = others.into_iter().nth(position.unwrap_or(0));
        Some(Self {
            best,
            against,
            reservation,
        })
    }

    pub fn winner(&self) -> Option<&'a str> {
        let is_clear = self.against.is_some() && self.reservation.is_none();
        (is_clear && self.best.estimate.rate_per_s > 0.0).then_some(self.best.rival.name)
    }
}

/// An entry of `capacity` in results.json.
#[derive(Serialize)]
pub struct Entry {
    strategy: String,
    layout: Option<String>,
    variant: Option<String>,
    parameters: Parameters,
    rate_per_s: f64,
    bytes_per_s: Option<f64>,
    interval_per_s: [Option<f64>; 2],
    limited_by: Option<Bottleneck>,
    hot_osd: Option<u32>,
    speedup: Option<f64>,
    repeats_per_s: Vec<f64>,
}

pub fn entries(results: &Results) -> Vec<Entry> {
    let mut entries = Vec::new();
    for point in &points::of(results) {
        for capacity in Capacity::all_at(point) {
            let Estimate {
                rate_per_s,
                low,
                high,
            } = capacity.estimate;
            entries.push(Entry {
                strategy: capacity.rival.strategy().to_owned(),
                layout: capacity.rival.cells[0].layout.clone(),
                variant: capacity.rival.cells[0].variant.clone(),
                parameters: point.parameters.clone(),
                rate_per_s,
                bytes_per_s: capacity.bytes_per_s(),
                interval_per_s: [Some(low), high],
                limited_by: capacity.limited_by(),
                hot_osd: capacity.hot_osd(),
                speedup: capacity.speedup_at(rate_per_s),
                repeats_per_s: capacity.brackets.iter().map(Bracket::rate_per_s).collect(),
            });
        }
    }
    entries
}
