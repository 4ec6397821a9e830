//! The search for the highest rate that holds a target: which rate to try next, and what the tried
//! ones say.
//!
//! Each rate lies between the highest that held and the lowest that did not, so the two never
//! cross, however noisy the cells are. The noise shows in how repeats differ.

use super::compare::{self, geometric_mean};
use crate::model::capacity::Probe;
use std::ops::RangeInclusive;

/// How finely one round of a search goes.
struct Pace {
    /// The first step from the start. Each further one is the square of the one before, up to a limit.
    first_step: f64,
    /// A bracket this narrow is left to interpolation.
    narrow_enough: f64,
}

const SEEKING: Pace = Pace {
    first_step: 1.12,
    narrow_enough: 1.15,
};
/// The long cells start from what the short ones found, which is seldom far off.
const CONFIRMING: Pace = Pace {
    first_step: 1.05,
    narrow_enough: 1.11,
};
const LARGEST_STEP: f64 = 4.0;
/// A rate within the bracket is at least this share of the way from either end.
const LEAST_SHARE: f64 = 0.25;
/// Enough to go from any start to any limit, and to narrow the widest bracket.
pub const MAX_TRIED: usize = 21;

#[derive(Clone, Copy)]
pub struct Bracket<'a> {
    pub highest_held: Option<&'a Probe>,
    pub lowest_failed: Option<&'a Probe>,
    /// Whether it is of the long cells.
    pub is_confirmed: bool,
    /// The cells of its own round, and those of both rounds.
    tried: usize,
    pub tried_in_all: usize,
}

/// What all repeats say together.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub rate_per_s: f64,
    pub low: f64,
    /// None where every rate held in some repeat.
    pub high: Option<f64>,
}

impl<'a> Bracket<'a> {
    /// The probes must all be from one repeat. Once there are long cells, only those count.
    pub fn of(probes: impl IntoIterator<Item = &'a Probe>) -> Self {
        let mut tried: Vec<&Probe> = probes
            .into_iter()
            .filter(|probe| !probe.for_curve)
            .collect();
        let tried_in_all = tried.len();
        let is_confirmed = tried.iter().any(|probe| probe.confirms);
        tried.retain(|probe| probe.confirms == is_confirmed);
        let by_rate = |a: &&Probe, b: &&Probe| a.rate_per_s.total_cmp(&b.rate_per_s);
        Self {
            highest_held: tried
                .iter()
                .copied()
                .filter(|probe| probe.holds)
                .max_by(by_rate),
            lowest_failed: tried
                .iter()
                .copied()
                .filter(|probe| !probe.holds)
                .min_by(by_rate),
            is_confirmed,
            tried: tried.len(),
            tried_in_all,
        }
    }

    /// None once it is narrow enough, or has reached an end of `allowed`.
    pub fn next_rate(&self, start: f64, allowed: &RangeInclusive<f64>) -> Option<f64> {
        let pace = if self.is_confirmed {
            CONFIRMING
        } else {
            SEEKING
        };
        let step = pace
            .first_step
            .powi(1 << self.tried.saturating_sub(1).min(8))
            .min(LARGEST_STEP);
        let within = |rate: f64| rate.clamp(*allowed.start(), *allowed.end());
        let rate = match (self.highest_held, self.lowest_failed) {
            (None, None) => Some(within(start)),
            (Some(held), None) => {
                Some(within(held.rate_per_s * step)).filter(|&rate| rate > 1.001 * held.rate_per_s)
            }
            (None, Some(failed)) => Some(within(failed.rate_per_s / step))
                .filter(|&rate| 1.001 * rate < failed.rate_per_s),
            (Some(held), Some(failed)) => {
                let ratio = failed.rate_per_s / held.rate_per_s;
                let share = (self.rate_per_s() / held.rate_per_s).log(ratio);
                let rate =
                    held.rate_per_s * ratio.powf(share.clamp(LEAST_SHARE, 1.0 - LEAST_SHARE));
                (ratio > pace.narrow_enough).then_some(rate)
            }
        };
        rate.filter(|_| self.tried_in_all < MAX_TRIED)
    }

    /// Where the headroom runs out. It is 0 where no rate held.
    pub fn rate_per_s(&self) -> f64 {
        let Some(held) = self.highest_held else {
            return 0.0;
        };
        let Some(failed) = self.lowest_failed else {
            return held.rate_per_s;
        };
        let share = match (held.headroom, failed.headroom) {
            (Some(left), Some(lacking)) if lacking < left => left / (left - lacking),
            _ => 0.5,
        };
        held.rate_per_s + share * (failed.rate_per_s - held.rate_per_s)
    }

    pub fn is_closed(&self) -> bool {
        self.highest_held.is_some() && self.lowest_failed.is_some()
    }
}

impl Estimate {
    /// The geometric mean of the repeats, with its 95% interval. With one repeat, or one whose
    /// bracket is open, the interval is what the brackets span.
    pub fn of(repeats: &[Bracket<'_>]) -> Option<Self> {
        let rates: Vec<f64> = repeats.iter().map(Bracket::rate_per_s).collect();
        let least = rates.iter().copied().reduce(f64::min)?;
        let rate_per_s = if least > 0.0 {
            geometric_mean(&rates)
        } else {
            0.0
        };
        let logarithms: Vec<f64> = rates.iter().map(|rate| rate.ln()).collect();
        if repeats.iter().all(Bracket::is_closed)
            && let Some(margin) = compare::margin(&logarithms)
        {
            return Some(Self {
                rate_per_s,
                low: rate_per_s / margin.exp(),
                high: Some(rate_per_s * margin.exp()),
            });
        }
        let mut low = f64::INFINITY;
        let mut high = 0.0;
        for bracket in repeats {
            low = f64::min(
                low,
                bracket.highest_held.map_or(0.0, |probe| probe.rate_per_s),
            );
            high = f64::max(
                high,
                bracket
                    .lowest_failed
                    .map_or(f64::INFINITY, |probe| probe.rate_per_s),
            );
        }
        Some(Self {
            rate_per_s,
            low,
            high: high.is_finite().then_some(high),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::seed;
    use rand::RngExt;

    fn search(start: f64, headroom: impl Fn(f64) -> Option<f64>) -> Vec<Probe> {
        let mut probes = Vec::new();
        while let Some(rate_per_s) = Bracket::of(&probes).next_rate(start, &(1.0..=1e6)) {
            let headroom = headroom(rate_per_s);
            let holds = headroom.is_some_and(|headroom| headroom >= 0.0);
            probes.push(Probe {
                rate_per_s,
                holds,
                headroom,
                ..Probe::default()
            });
        }
        probes
    }

    #[test]
    fn a_line_is_found_exactly_and_a_cliff_closely_from_any_start() {
        let mut random = seed::stream(1, "brackets");
        for _ in 0..2000 {
            let capacity = 10f64.powf(random.random_range(0.1..5.9));
            let start = 10f64.powf(random.random_range(0.0..6.0));
            let line = search(start, |rate| Some(1.0 - rate / capacity));
            assert!((Bracket::of(&line).rate_per_s() / capacity - 1.0).abs() < 1e-9);
            let cliff = search(start, |rate| (rate < capacity).then_some(3.0));
            assert!((Bracket::of(&cliff).rate_per_s() / capacity - 1.0).abs() < 0.08);
        }
        assert_eq!(search(95.0, |rate| Some(1.0 - rate / 100.0)).len(), 2);
    }

    #[test]
    fn a_target_that_never_holds_gives_0_and_one_that_always_does_has_no_upper_end() {
        let never = Estimate::of(&[Bracket::of(&search(50.0, |_| Some(-0.5)))]).unwrap();
        assert_eq!(
            (never.rate_per_s, never.low, never.high),
            (0.0, 0.0, Some(1.0))
        );
        let always = Estimate::of(&[Bracket::of(&search(50.0, |_| Some(0.5)))]).unwrap();
        assert_eq!((always.low, always.high), (1e6, None));
    }
}
