//! The simulator's speed and memory, and the full-scale campaigns on it.

mod support;

use anyhow::Result;
use support::{Bench, at_least, at_most, problem};

fn main() -> Result<()> {
    let bench = Bench::new("The simulator")?;
    bench.write("p.json", problem(1000, 0.0))?;
    bench.run("sprout plan p.json --out plan.json")?;
    let simulate = |millions: u32| {
        bench.run(&format!(
            "sprout simulate p.json plan.json --requests {millions}000000"
        ))
    };
    let short = simulate(1)?;
    let long = simulate(10)?;
    at_least("million requests a second", 10.0 / long.wall_s, 1.0);
    at_most(
        &format!(
            "memory for 10 million requests ({:.0} MB) over that for 1 million",
            long.peak_mb
        ),
        long.peak_mb / short.peak_mb,
        1.2,
    );
    let time = |campaign: &str| {
        bench
            .campaign(&format!("{campaign} --backend sim"))
            .map(|(cost, _)| cost.wall_s)
    };
    at_most(
        "seconds for both of the paper's campaigns",
        time("paper-sizes")? + time("paper-intensity")?,
        60.0,
    );
    at_most(
        "seconds for 24 hours, with 7 strategies and 3 repeats",
        time("day")?,
        60.0,
    );
    at_most(
        "MB of its report",
        std::fs::metadata(bench.path("out/report.html"))?.len() as f64 / 1e6,
        5.0,
    );
    Ok(())
}
