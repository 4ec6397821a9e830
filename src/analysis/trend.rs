//! Where a figure stepped, over three or more runs in their order.

use super::comparison::Comparison;
use super::gate::Judgement;
use super::measure::Measure;
use super::points::Rival;
use crate::stats::compare::Change;

/// Without a threshold, a smaller change is no step.
const USUAL_STEP: f64 = 0.05;

/// A significant change from one run to the next.
pub struct Step<'a> {
    /// This is the label of the run that had the new level first.
    pub run: &'a str,
    pub rival: Rival<'a>,
    pub measure: Measure,
    pub change: Change,
}

/// Two runs make no trend.
pub fn steps<'a>(comparison: &Comparison<'a>) -> Option<Vec<Step<'a>>> {
    if comparison.runs.len() < 3 {
        return None;
    }
    let least = comparison.rules.threshold.unwrap_or(USUAL_STEP);
    let mut steps = Vec::new();
    for row in comparison.rows_against(|number| number - 1) {
        for check in &row.checks {
            let is_sure = check.is_worse || check.judgement == Judgement::Better;
            if let Some(change) = check
                .change
                .filter(|change| is_sure && change.estimate.abs() > least)
            {
                steps.push(Step {
                    run: row.run,
                    rival: row.pair.after.clone(),
                    measure: check.measure,
                    change,
                });
            }
        }
    }
    Some(steps)
}
