//! Whether the sandbox favours anybody, and whether the simulator predicts it.

mod support;

use anyhow::{Context, Result};
use serde_json::Value;
use std::time::Instant;
use support::{Bench, at_most, median, number};

/// What Ceph, loopback and FUSE add to a disk's time, as docs/sandbox.md states it.
const OVERHEAD_MS: f64 = 1.0;
/// The default profile's disks for a 64 KiB chunk.
const DISK_MS: [f64; 12] = [
    10.0, 10.0, 10.0, 10.0, 11.0, 11.0, 15.0, 15.0, 13.0, 13.0, 17.0, 17.0,
];

const STRATEGIES: [&str; 8] = [
    "no-cache",
    "none+fast-read",
    "lru",
    "equivalent-pools",
    "exact",
    "functional",
    "lru+live",
    "adaptive",
];
const LOADS: [f64; 3] = [0.2, 0.5, 0.7];

/// Of each repeat.
fn means_at(cells: &[Value], rate: f64) -> Vec<f64> {
    cells
        .iter()
        .filter(|cell| cell["parameters"]["workload.rate"] == rate)
        .map(|cell| number(cell, "/latency_ms/mean"))
        .collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn percent_off(value: f64, reference: f64) -> f64 {
    100.0 * (value / reference - 1.0).abs()
}

fn main() -> Result<()> {
    let bench = Bench::new("The sandbox")?;
    // On like disks it makes no difference which four chunks are read.
    bench.write(
        "idle.toml",
        "strategies = ['no-cache', 'functional']\n\
         repeats = 1\n\
         cache.size = 0\n\
         workload = { objects = 100, rate = 4, rampup = 1, runtime = 25 }",
    )?;
    let cells = bench.campaign("idle.toml --profile even")?.1;
    let [erasure, chunks] = [0, 1].map(|cell| number(&cells[cell], "/latency_ms/p50"));
    at_most(
        &format!(
            "at idle, an EC read ({erasure:.1} ms) against four chunks ({chunks:.1} ms), % apart"
        ),
        percent_off(erasure, chunks),
        15.0,
    );

    let started = Instant::now();
    let _sandbox = bench.sandbox("")?;
    at_most("seconds to start", started.elapsed().as_secs_f64(), 30.0);
    bench.run("sprout calibrate --samples 300 --out measured.toml")?;
    let profile: Value =
        serde_json::from_str(&bench.run("sprout check measured.toml --json")?.output)?;
    let measured = profile["profile"]["service_times"]
        .as_array()
        .context("no service times")?
        .iter()
        .map(|row| number(row, "/mean_ms"));
    println!(
        "  calibrated less nominal disk time: {:.2} ms at the median",
        median(
            measured
                .clone()
                .zip(DISK_MS)
                .map(|(found, disk)| found - disk)
        )
    );
    at_most(
        &format!("worst calibration error after {OVERHEAD_MS} ms of overhead, %"),
        measured
            .zip(DISK_MS)
            .map(|(found, disk)| percent_off(found - OVERHEAD_MS, disk))
            .fold(0.0, f64::max),
        15.0,
    );

    simulator_against_sandbox(&bench)
}

/// At shares of the capacity that the simulator finds. Both run the same requests, but each
/// draws its own placements, which alone move a repeat's mean by about 5%.
fn simulator_against_sandbox(bench: &Bench) -> Result<()> {
    for strategy in STRATEGIES {
        let campaign = format!(
            "strategies = ['{strategy}']\n\
             profile = 'measured.toml'\n\
             repeats = 3\n\
             cache.size = '12000KiB'\n\
             workload = {{ rampup = 0.5, runtime = 4 }}"
        );
        bench.write("c.toml", campaign)?;
        bench.campaign("c.toml --backend sim --set capacity.p99=100ms --set repeats=10")?;
        let results: Value =
            serde_json::from_slice(&std::fs::read(bench.path("out/results.json"))?)?;
        let rates = LOADS.map(|share| (share * number(&results, "/capacity/0/rate_per_s")).round());
        let campaign = format!("c.toml --set 'workload.rate={rates:?}'");
        let real = bench.campaign(&campaign)?.1;
        let simulated = bench.campaign(&format!("{campaign} --backend sim"))?.1;
        for (share, rate) in LOADS.into_iter().zip(rates) {
            let real = means_at(&real, rate);
            let simulated = means_at(&simulated, rate);
            let what = format!(
                "{strategy} at {:.0}%, {rate}/s: simulated {simulated:.1?} ms against measured \
                 {real:.1?} ms, % off in the mean",
                100.0 * share
            );
            at_most(&what, percent_off(mean(&simulated), mean(&real)), 10.0);
        }
    }
    Ok(())
}
