//! Campaigns on the simulator, for the tests that need only their outcome.

use crate::support::{Desk, number};
use serde_json::Value;

/// The desk with the run in `o`, and what the run printed.
pub fn run(campaign: impl AsRef<[u8]>, flags: &str) -> (Desk, String) {
    let desk = Desk::new();
    let printed = desk
        .write("c.toml", campaign)
        .run(&format!("sprout run c.toml --backend sim --out o {flags}"))
        .ok()
        .out;
    (desk, printed)
}

pub fn simulate(campaign: impl AsRef<[u8]>) -> Vec<Value> {
    run(campaign, "").0.cells("o")
}

/// Over the strategy's cells.
#[track_caller]
pub fn mean_ms(cells: &[Value], strategy: &str) -> f64 {
    let own = cells.iter().filter(|cell| cell["strategy"] == strategy);
    let means: Vec<f64> = own
        .map(|cell| number(&cell["latency_ms"]["mean"]))
        .collect();
    assert!(!means.is_empty(), "no cell of {strategy}");
    means.iter().sum::<f64>() / means.len() as f64
}

pub fn extra_share(cell: &Value) -> f64 {
    let extra = number(&cell["bytes"]["extra"]);
    extra / (number(&cell["bytes"]["read"]) - extra)
}
