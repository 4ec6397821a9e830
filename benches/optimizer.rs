//! `sprout plan` as a whole, files included: against Algorithm 1, and from a thousand objects to a
//! million. `SPROUT_BASELINE` may name the binary of another release, which then plans the million too.

mod support;

use anyhow::Result;
use support::{Bench, at_least, at_most, median, number, problem};

fn main() -> Result<()> {
    let bench = Bench::new("The optimizer")?;
    for (name, skew) in [("uniform", 0.0), ("Zipf 0.8", 0.8)] {
        bench.write("p.json", problem(1000, skew))?;
        let time = |solver: &str| {
            bench
                .run(&format!(
                    "sprout plan p.json --out plan.json --solver {solver}"
                ))
                .map(|cost| cost.wall_s)
        };
        let turns: Vec<[f64; 3]> = (0..7)
            .map(|_| {
                Ok([
                    time("paper")?,
                    time("prices")?,
                    bench.run("sprout --version")?.wall_s,
                ])
            })
            .collect::<Result<_>>()?;
        let [paper_s, prices_s, start_s] =
            [0, 1, 2].map(|at| median(turns.iter().map(|turn| turn[at])));
        at_least(
            &format!("{name}, 1000 objects, times faster than Algorithm 1"),
            paper_s / prices_s,
            10.0,
        );
        println!(
            "    without the {:.0} ms that the program takes to start: {:.1}",
            1e3 * start_s,
            (paper_s - start_s) / (prices_s - start_s)
        );
        let mut before: Option<(f64, f64)> = None;
        for objects in [1000, 10_000, 100_000, 1_000_000] {
            bench.write("p.json", problem(objects, skew))?;
            let costs: Vec<_> = (0..if objects < 1_000_000 { 3 } else { 1 })
                .map(|_| bench.run("sprout plan p.json --out plan.json"))
                .collect::<Result<_>>()?;
            let time_s = median(costs.iter().map(|cost| cost.wall_s));
            let memory_mb = costs[0].peak_mb;
            println!("  {name}, {objects} objects: {time_s:.3} s, {memory_mb:.0} MB");
            if let Some((earlier_s, earlier_mb)) = before.replace((time_s, memory_mb)) {
                at_most(
                    "  time, against a tenth of the objects",
                    time_s / earlier_s,
                    13.0,
                );
                at_most(
                    "  memory, against a tenth of the objects",
                    memory_mb / earlier_mb,
                    12.0,
                );
            }
        }
        let (time_s, memory_mb) = before.unwrap_or_default();
        at_most("  seconds for a million", time_s, 60.0);
        at_most("  GB for a million", memory_mb / 1e3, 2.0);
        if let Ok(baseline) = std::env::var("SPROUT_BASELINE") {
            let theirs = bench.run(&format!("{baseline} plan p.json --out theirs.json"))?;
            at_most("  time, against the baseline", time_s / theirs.wall_s, 0.5);
            let bound_s = |name: &str| {
                let plan = serde_json::from_slice(&std::fs::read(bench.path(name))?)?;
                anyhow::Ok(number(&plan, "/bound_s"))
            };
            let excess = bound_s("plan.json")? / bound_s("theirs.json")? - 1.0;
            // The same plan's bound differs in its last digits, since it is summed in another order.
            at_most(
                "  bound over the baseline's, in millionths",
                1e6 * excess,
                0.01,
            );
        }
    }
    Ok(())
}
