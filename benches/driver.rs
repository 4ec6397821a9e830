//! Reads per client CPU-second beside `rados bench` and fio, and the dispatch lag.
//!
//! All three read random objects of their own from one unthrottled pool at depth 16, in turns, with
//! their default client options. sprout and `rados bench` check every byte. fio checks nothing,
//! which is to its advantage: with verification on, it stops after one pass over its objects.

mod support;

use anyhow::{Context, Result};
use serde_json::Value;
use support::{Bench, at_least, at_most, median, number};

const PROFILE: &str = "code = { n = 2, k = 1 }\n\
    pools.pg_count = 8\n\
    [sandbox]\n\
    disks = 'memory'\n\
    fast = []\n\
    slow = [{ count = 2, seek = 0, bandwidth = 1 }]";
const POOL: &str = "sprout-cosbench-ec-2-1";
const SECONDS: u32 = 5;

fn workload(bench: &Bench, work: &str, objects: u32, bytes: u32) -> Result<()> {
    let config = format!("containers=c({bytes});objects=u(1,{objects});sizes=c({bytes})B");
    bench.write(
        "w.xml",
        format!(
            "<workload config='{config}'><workflow><workstage \
             name='s'>{work}</workstage></workflow></workload>"
        ),
    )
}

fn compare(
    bench: &Bench,
    conf: &str,
    name: &str,
    (objects, bytes): (u32, u32),
    turn_count: usize,
    targets: [Option<f64>; 2],
) -> Result<()> {
    let total = objects * bytes;
    let rados = format!("rados -c {conf} -p {POOL} bench --run-name r{bytes} -t 16");
    let fio = format!(
        "fio --ioengine=rados --conf={conf} --clientname=admin --pool={POOL} --name=f{bytes} \
         --nrfiles={objects} --size={total} --bs={bytes} --iodepth=16 --output-format=json"
    );
    workload(bench, "<work type='prepare' workers='4'/>", objects, bytes)?;
    bench.campaign("w.xml --profile p.toml")?;
    bench.run(&format!(
        "{rados} 60 write -b {bytes} --max-objects {objects} --no-cleanup"
    ))?;
    workload(
        bench,
        &format!("<work workers='16' runtime='{SECONDS}'><operation type='read'/></work>"),
        objects,
        bytes,
    )?;
    bench.run(&format!("{fio} --rw=write"))?;
    let mut turns: Vec<[f64; 3]> = Vec::new();
    for _ in 0..turn_count {
        let (cost, cells) = bench.campaign("w.xml --profile p.toml")?;
        let ours = number(&cells[0], "/requests/completed") / cost.cpu_s;
        let cost = bench.run(&format!("{rados} {SECONDS} rand"))?;
        let reads: f64 = cost
            .output
            .lines()
            .find_map(|line| line.strip_prefix("Total reads made:"))
            .context("no count from rados bench")?
            .trim()
            .parse()?;
        let by_fio = bench.run(&format!(
            "{fio} --rw=randread --time_based --runtime={SECONDS}"
        ))?;
        let report: Value = serde_json::from_str(
            &by_fio.output[by_fio.output.find('{').context("no report from fio")?..],
        )?;
        turns.push([
            ours,
            reads / cost.cpu_s,
            number(&report, "/jobs/0/read/total_ios") / by_fio.cpu_s,
        ]);
    }
    let [ours, rados, fio] = [0, 1, 2].map(|tool| median(turns.iter().map(|turn| turn[tool])));
    println!("  {name}: sprout {ours:.0}, rados bench {rados:.0}, fio {fio:.0}");
    for (index, (peer, target)) in ["rados bench", "fio"].into_iter().zip(targets).enumerate() {
        if let Some(target) = target {
            let ratios = || turns.iter().map(|turn| turn[0] / turn[index + 1]);
            let least = ratios().fold(f64::INFINITY, f64::min);
            let most = ratios().fold(0.0, f64::max);
            let what = format!(
                "  against {peer}, the median of {turn_count} turns from {least:.2} to {most:.2}"
            );
            at_least(&what, median(ratios()), target);
        }
    }
    Ok(())
}

/// Every read is a hit in client memory, so this is the pacing, routing, checking and recording.
fn against_instant_store(bench: &Bench) -> Result<()> {
    bench.write(
        "hits.toml",
        "strategies = ['lru']\n\
         repeats = 1\n\
         cache.size = '100%'\n\
         capacity.p50 = '1ms'\n\
         workload = { object_size = '4KiB', rate = 300000, rampup = 0.5, runtime = 3 }",
    )?;
    bench.run("taskset --cpu-list 0 sprout run hits.toml --profile p.toml --out hits")?;
    let results: Value = serde_json::from_slice(&std::fs::read(bench.path("hits/results.json"))?)?;
    let rate = number(&results, "/capacity/0/interval_per_s/0");
    at_least(
        "requests a second on one core, against a store that answers at once",
        rate,
        300_000.0,
    );
    Ok(())
}

fn main() -> Result<()> {
    let bench = Bench::new("The driver: reads per client CPU-second")?;
    bench.write("p.toml", PROFILE)?;
    let sandbox = bench.sandbox("--profile p.toml")?;
    compare(
        &bench,
        &sandbox.conf,
        "4 KiB",
        (1000, 4096),
        15,
        [Some(1.2), Some(1.0)],
    )?;
    compare(
        &bench,
        &sandbox.conf,
        "4 MiB",
        (32, 4 << 20),
        3,
        [Some(1.0), None],
    )?;

    bench.write(
        "c.toml",
        "strategies = ['no-cache']\n\
         repeats = 1\n\
         workload = { object_size = '4KiB', rate = 1000, rampup = 0, runtime = 20 }",
    )?;
    let (cost, cells) = bench.campaign("c.toml --profile p.toml")?;
    println!("  At 1000 requests a second:");
    at_most(
        "  median dispatch lag, µs",
        1e3 * number(&cells[0], "/dispatch_lag_ms/p50"),
        100.0,
    );
    at_most(
        "  p99 dispatch lag, µs",
        1e3 * number(&cells[0], "/dispatch_lag_ms/p99"),
        1000.0,
    );
    at_most("  cores used", cost.cpu_s / 20.0, 0.5);
    against_instant_store(&bench)
}
