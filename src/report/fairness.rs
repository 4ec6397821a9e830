//! Sentences on the conditions that the rivals ran under.

use super::prose::listed;
use crate::analysis::conditions::{self, ALMOST_ALL, Affected};
use crate::analysis::points::Point;
use crate::results::Told;
use crate::strategy::StrategyName;

fn place(affected: &Affected<'_>) -> &'static str {
    if affected.at_every_point {
        ""
    } else {
        " at some points"
    }
}

pub fn about_whole_objects(points: &[Point<'_>]) -> Option<String> {
    let affected = conditions::cached_whole_objects(points)?;
    let place = place(&affected);
    Some(format!(
        "{} cached almost only whole objects{place} ({:.0}% or more of the cached chunks), which \
         leaves little for partial caching and coding to do.",
        listed(affected.names),
        100.0 * ALMOST_ALL
    ))
}

pub fn about_knowledge(points: &[Point<'_>]) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(told) = conditions::were_told(points, Told::Rates) {
        let verb = if told.names.len() == 1 { "was" } else { "were" };
        let place = place(&told);
        lines.push(format!(
            "{} {verb} told the true request rates{place}, which a real client would have to \
             measure.",
            listed(told.names)
        ));
    }
    if let Some(told) = conditions::were_told(points, Told::Future) {
        lines.push(format!(
            "{} knew every future request, and a reference like that cannot win.",
            listed(told.names)
        ));
    }
    lines
}

pub fn about_aim(points: &[Point<'_>]) -> Option<String> {
    let (rival, share) = conditions::worst_aim(points)?;
    Some(format!(
        "By the OSDs' counters, {:.0}% of the reads that {rival} aimed away from the primary were served where it meant.",
        100.0 * share
    ))
}

pub fn about_tuning(points: &[Point<'_>]) -> Option<String> {
    let policies = conditions::tier_policies(points);
    let first = policies.first()?;
    let how = match policies.iter().filter(|policy| policy.tuned).count() {
        0 => "was not tuned",
        tuned if tuned < policies.len() => "was tuned at some points",
        _ => "was tuned for this workload",
    };
    let settings = if points[0].rivals[0].cells[0].probe.is_some() {
        "Each cell in results.json has its settings".to_owned()
    } else if policies.iter().all(|policy| policy == first) {
        format!("It had {}", first.describe())
    } else {
        "Each point's table of caches has its settings".to_owned()
    };
    Some(format!("{} {how}. {settings}.", StrategyName::TIER))
}
