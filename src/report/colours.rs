//! A colour for each strategy.

use super::chart::{Colour, MORE_COLOURS, PALETTE};
use crate::analysis::points::Rival;
use crate::strategy::StrategyName;

/// These look the same in every report. Black is kept for reference lines.
const FIXED: [(StrategyName, Colour); 8] = [
    (StrategyName::ADAPTIVE, PALETTE[0]),
    (StrategyName::EQUIVALENT_POOLS, PALETTE[1]),
    (StrategyName::FUNCTIONAL, PALETTE[2]),
    (StrategyName::TIER, PALETTE[3]),
    (StrategyName::LRU, PALETTE[4]),
    (StrategyName::EXACT, PALETTE[5]),
    (StrategyName::NO_CACHE, PALETTE[6]),
    (StrategyName::STOCK_TIER, MORE_COLOURS[0]),
];

fn fixed(name: &str) -> Option<Colour> {
    let strategy = name.parse::<StrategyName>().ok()?.canonical();
    let (_, colour) = FIXED.into_iter().find(|(known, _)| *known == strategy)?;
    Some(colour)
}

/// The colours of a run's rivals differ for as long as there are any left.
pub fn of(rival: &Rival<'_>) -> Colour {
    let names = &rival.roster[..];
    let taken: Vec<Colour> = names.iter().filter_map(|name| fixed(name)).collect();
    let all = PALETTE[..7].iter().chain(&MORE_COLOURS).copied();
    let mut free = all.filter(|colour| !taken.contains(colour)).cycle();
    let mut colours = Vec::new();
    for name in names {
        let own = fixed(name).filter(|colour| !colours.contains(colour));
        colours.extend(own.or_else(|| free.next()));
    }
    let position = names.iter().position(|name| *name == rival.name);
    colours[position.unwrap_or(0)]
}
