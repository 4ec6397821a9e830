//! How latency rises with throughput along a sweep of the load, and where more load stops paying.
//!
//! Past the knee, more workers add next to nothing but waiting. A rate is its own throughput for as
//! long as it is carried, so there the knee is the rate with the most throughput for its latency,
//! which Kleinrock calls power. A simple queue's latency has doubled by then.

use serde::Serialize;

use super::distinct;
use super::lines::{self, Line, WORKERS, is_load};
use super::points::{self, Point, Rival};
use crate::model::metric::Metric;
use crate::model::parameters::Parameters;
use crate::results::{Cell, Results};

/// The knee is at the fewest workers that reach this share of the highest throughput.
const NEARLY_ALL: f64 = 0.9;

/// One rival at one load.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    /// The value of the swept key.
    pub load: f64,
    pub rival: &'a Rival<'a>,
    pub rate_per_s: f64,
    /// It is over all kinds of operation.
    pub mean_ms: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Place {
    Within,
    /// The true knee may be at a lower load than any that was tried, or at a higher one.
    AtLowestLoad,
    AtHighestLoad,
}

pub struct Curve<'a> {
    /// They are by rising load, and leave out those that were not carried.
    pub steps: Vec<Step<'a>>,
    pub knee: Step<'a>,
    pub place: Place,
    /// The step with the highest throughput.
    pub peak: Step<'a>,
}

impl<'a> Curve<'a> {
    fn of(line: &Line<'a>, name: &str) -> Option<Self> {
        let at =
            |point: &&'a Point<'a>| Some((point.parameters[line.key].as_f64()?, point.find(name)?));
        let mut tried = Vec::from_iter(line.points.iter().filter_map(at));
        tried.sort_by(|a, b| a.0.total_cmp(&b.0));
        let carried = |&(load, rival): &(f64, &'a Rival<'a>)| {
            let step = Step {
                load,
                rival,
                rate_per_s: rival.figure(Metric::Throughput)?,
                mean_ms: rival.average(Cell::mean_of_all_ms)?,
            };
            rival.flaw().is_none().then_some(step)
        };
        let steps = Vec::from_iter(tried.iter().filter_map(carried));
        let power = |step: &&Step<'_>| step.rate_per_s / step.mean_ms.max(f64::MIN_POSITIVE);
        let peak = *steps
            .iter()
            .max_by(|a, b| a.rate_per_s.total_cmp(&b.rate_per_s))?;
        let knee = *match line.key {
            WORKERS => steps
                .iter()
                .find(|step| step.rate_per_s >= NEARLY_ALL * peak.rate_per_s),
            _ => steps.iter().max_by(|a, b| power(a).total_cmp(&power(b))),
        }?;
        let is_one_worker = line.key == WORKERS && knee.load == 1.0;
        let place = match tried[..] {
            [_, .., (highest, _)] if knee.load == highest => Place::AtHighestLoad,
            [(lowest, _), _, ..] if knee.load == lowest && !is_one_worker => Place::AtLowestLoad,
            [_, _, ..] => Place::Within,
            _ => return None,
        };
        Some(Self {
            steps,
            knee,
            place,
            peak,
        })
    }
}

/// Each line along a load, with each rival's curve on it.
pub fn curves<'a>(points: &'a [Point<'a>]) -> Vec<(Line<'a>, Vec<Curve<'a>>)> {
    let keys = distinct(
        points
            .iter()
            .flat_map(|point| point.parameters.keys())
            .filter(|key| is_load(key)),
    );
    let with_curves = |line: Line<'a>| {
        let names = line.points[0].rivals[0].roster.iter();
        let curves = Vec::from_iter(names.filter_map(|name| Curve::of(&line, name)));
        (!curves.is_empty()).then_some((line, curves))
    };
    keys.into_iter()
        .flat_map(|key| lines::along(key, points))
        .filter_map(with_curves)
        .collect()
}

/// An entry of `knees` in results.json.
#[derive(Serialize)]
pub struct Entry {
    rival: String,
    parameters: Parameters,
    place: Place,
    rate_per_s: f64,
    bytes_per_s: Option<f64>,
    mean_ms: f64,
}

pub fn entries(results: &Results) -> Vec<Entry> {
    let entry = |Curve { knee, place, .. }: Curve<'_>| Entry {
        rival: knee.rival.name.to_owned(),
        parameters: knee.rival.parameters().clone(),
        place,
        rate_per_s: knee.rate_per_s,
        bytes_per_s: knee.rival.average(Cell::bytes_per_s),
        mean_ms: knee.mean_ms,
    };
    let points = if results.is_search() {
        Vec::new()
    } else {
        points::of(results)
    };
    curves(&points)
        .into_iter()
        .flat_map(|(_, curves)| curves)
        .map(entry)
        .collect()
}
