//! What losing an OSD cost each rival.

use super::contrast::Contrast;
use super::points::{Point, Rival};
use crate::model::outage::{STATE_KEY, State};
use crate::model::parameters::value_text;

pub fn state(point: &Point<'_>) -> Option<State> {
    value_text(point.parameters.get(STATE_KEY)?).try_into().ok()
}

pub fn recovery_s(rival: &Rival<'_>) -> Option<f64> {
    rival.average(|cell| Some(cell.recovery?.took_s))
}

/// Compares a rival with itself at the healthy point that is otherwise the same.
pub fn against_healthy<'a>(
    points: &[Point<'a>],
    point: &Point<'a>,
    rival: &Rival<'a>,
) -> Option<Contrast<'a>> {
    let is_healthy = |point: &Point<'_>| state(point) == Some(State::Healthy);
    let others = point.keys_but(STATE_KEY);
    let healthy = points.iter().find(|other| {
        !is_healthy(point) && is_healthy(other) && other.keys_but(STATE_KEY) == others
    })?;
    Contrast::between(rival, healthy.find(rival.name)?)
}
