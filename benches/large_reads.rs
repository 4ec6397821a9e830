//! Whether an idle read of a large object takes what the profile says, plus the cost of moving its
//! bytes.
//!
//! The profile's time is the simulator's for the same reads. The cost of moving the bytes is the
//! same reads on emulated disks that take no time: FUSE, checksums, loopback and decoding, on this
//! machine's cores.

mod support;

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use support::{Bench, at_most, number};

const STRATEGIES: [&str; 2] = ["no-cache", "functional"];
const INSTANT: &str =
    "[sandbox]\nfast = []\nslow = [{ count = 12, seek = 0, bandwidth = '1000GB' }]";

struct Case {
    name: &'static str,
    bytes: u64,
    objects: u32,
    reads: u32,
    /// Long enough for each read to end before the next starts.
    gap_s: f64,
    /// With few objects, uneven disks would measure the luck of their placement.
    profiles: &'static [&'static str],
}

const CASES: [Case; 3] = [
    Case {
        name: "4 MB",
        bytes: 4_000_000,
        objects: 40,
        reads: 40,
        gap_s: 0.12,
        profiles: &["uneven", "even"],
    },
    Case {
        name: "64 MB",
        bytes: 64_000_000,
        objects: 12,
        reads: 12,
        gap_s: 0.8,
        profiles: &["uneven", "even"],
    },
    Case {
        name: "1 GB",
        bytes: 1_000_000_000,
        objects: 1,
        reads: 3,
        gap_s: 7.0,
        profiles: &["even"],
    },
];

/// The disks' nominal times as a profile's table, which saves calibrating at each size.
fn service_times(bench: &Bench, profile: &str) -> Result<String> {
    bench.write("one.toml", "strategies = ['no-cache']\nrepeats = 1")?;
    bench.campaign(&format!("one.toml --profile {profile} --backend sim"))?;
    let results: Value = serde_json::from_slice(&std::fs::read(bench.path("out/results.json"))?)?;
    let table = json!({ "profile": { "service_times": results["testbeds"][0]["service_times"] } });
    Ok(toml::to_string(&table)?)
}

/// Each strategy's median latency in ms.
fn idle_ms(bench: &Bench, case: &Case, profile: &str, backend: &str) -> Result<Vec<f64>> {
    let line = |read: u32| {
        format!(
            "{},o{},{}\n",
            f64::from(read) * case.gap_s,
            read % case.objects,
            case.bytes
        )
    };
    bench.write(
        "t.csv",
        format!(
            "time,object,size\n{}",
            (0..case.reads).map(line).collect::<String>()
        ),
    )?;
    let campaign = format!(
        "strategies = {STRATEGIES:?}\nrepeats = 1\ncache.size = 0\nworkload.trace.file = 't.csv'"
    );
    let times = service_times(
        bench,
        if profile == "instant.toml" {
            "even"
        } else {
            profile
        },
    )?;
    bench.write("c.toml", format!("{campaign}\n{times}"))?;
    let (_, cells) = bench.campaign(&format!("c.toml --profile {profile} --backend {backend}"))?;
    let median = |cell: &Value| {
        ensure!(
            cell["requests"]["completed"] == case.reads,
            "reads failed: {}",
            cell["marks"]
        );
        Ok(number(cell, "/latency_ms/p50"))
    };
    cells.iter().map(median).collect()
}

fn main() -> Result<()> {
    let bench = Bench::new("Idle reads of large objects, on emulated disks")?;
    bench.write("instant.toml", INSTANT)?;
    let mut moving_ms = Vec::new();
    let instant = bench.sandbox("--profile instant.toml")?;
    for case in &CASES {
        moving_ms.push(idle_ms(&bench, case, "instant.toml", "sandbox")?);
    }
    drop(instant);
    for profile in ["uneven", "even"] {
        let _sandbox = bench.sandbox(&format!("--profile {profile}"))?;
        for (case, moving_ms) in CASES
            .iter()
            .zip(&moving_ms)
            .filter(|(case, _)| case.profiles.contains(&profile))
        {
            let nominal_ms = idle_ms(&bench, case, profile, "sim")?;
            let measured_ms = idle_ms(&bench, case, profile, "sandbox")?;
            for (index, strategy) in STRATEGIES.iter().enumerate() {
                let measured = *measured_ms.get(index).context("a cell is missing")?;
                let nominal = nominal_ms[index];
                let moving = moving_ms[index];
                // The bytes of a long read move while the disk is still at work, so the cost is an
                // upper limit.
                let outside = (nominal - measured)
                    .max(measured - nominal - moving)
                    .max(0.0);
                let what = format!(
                    "{}, {profile}, {strategy}: {measured:.1} ms, for a profile's {nominal:.1} ms \
                     and up to {moving:.1} ms of moving bytes; % of the profile's time outside \
                     that",
                    case.name
                );
                at_most(&what, 100.0 * outside / nominal, 25.0);
            }
        }
    }
    Ok(())
}
