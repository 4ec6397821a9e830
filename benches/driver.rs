//! The client beside `rados bench` and fio: its throughput, its operations for each CPU-second, its
//! memory and its dispatch lag.
//!
//! All work on objects of their own in one unthrottled pool, in turns, with their default client
//! options. sprout and `rados bench` check every byte that they read. fio checks nothing, which is to
//! its advantage: with verification on, it stops after one pass over its objects.
//!
//! `SPROUT_BASELINE` may name the binary of another release, which then reads in turns too.

mod support;

use anyhow::{Context, Result};
use serde_json::Value;
use support::{Bench, Cost, Turns, at_least, at_most, number};

const PROFILE: &str = "code = { n = 2, k = 1 }\n\
    pools.pg_count = 8\n\
    host.max_outside_load = 1\n\
    [sandbox]\n\
    disks = 'memory'\n\
    fast = []\n\
    slow = [{ count = 2, seek = 0, bandwidth = 1 }]";
const POOL: &str = "sprout-cosbench-ec-2-1";
const SECONDS: u32 = 3;

/// One tool's operations in one turn.
#[derive(Clone, Copy)]
struct Pace {
    per_s: f64,
    per_cpu_s: f64,
}

struct Contest<'a> {
    bench: &'a Bench,
    conf: &'a str,
    objects: u32,
    bytes: u32,
}

impl Contest<'_> {
    /// Runs one work of a COSBench file, whose pool outlasts it.
    fn sprout(&self, binary: &str, container: u32, work: &str) -> Result<Pace> {
        let Self { objects, bytes, .. } = *self;
        let config = format!("containers=c({container});objects=u(1,{objects});sizes=c({bytes})B");
        let stage = format!("<workflow><workstage name='s'>{work}</workstage></workflow>");
        self.bench.write(
            "w.xml",
            format!("<workload config='{config}'>{stage}</workload>"),
        )?;
        let (cost, cells) = self.bench.campaign_of(binary, "w.xml --profile p.toml")?;
        Ok(Pace {
            per_s: number(&cells[0], "/achieved_rate_per_s"),
            per_cpu_s: number(&cells[0], "/requests/completed") / cost.cpu_s,
        })
    }

    fn timed(&self, binary: &str, container: u32, workers: u32, operation: &str) -> Result<Pace> {
        let work = format!(
            "<work workers='{workers}' runtime='{SECONDS}' afr='0'><operation {operation}/></work>"
        );
        self.sprout(binary, container, &work)
    }

    fn rados(&self, arguments: &str) -> Result<Cost> {
        self.bench
            .run(&format!("rados -c {} -p {POOL} {arguments}", self.conf))
    }

    fn rados_bench(&self, arguments: &str) -> Result<Pace> {
        let cost = self.rados(&format!("bench {arguments}"))?;
        let field = |ending: &str| -> Result<f64> {
            let mut fields = cost.output.lines().filter_map(|line| line.split_once(':'));
            let found =
                fields.find(|(name, _)| name.starts_with("Total") && name.ends_with(ending));
            Ok(found
                .context("no figures from rados bench")?
                .1
                .trim()
                .parse()?)
        };
        Ok(Pace {
            per_s: field("made")? / field("run")?,
            per_cpu_s: field("made")? / cost.cpu_s,
        })
    }

    fn fio(&self, arguments: &str) -> Result<f64> {
        let Self {
            conf,
            objects,
            bytes,
            ..
        } = *self;
        let cost = self.bench.run(&format!(
            "fio --ioengine=rados --conf={conf} --clientname=admin --pool={POOL} --name=f{bytes} \
             --nrfiles={objects} --size={} --bs={bytes} --iodepth=16 --output-format=json {arguments}",
            objects * bytes
        ))?;
        let start = cost.output.find('{').context("no report from fio")?;
        let report: Value = serde_json::from_str(&cost.output[start..])?;
        Ok(number(&report, "/jobs/0/read/total_ios") / cost.cpu_s)
    }

    fn prepare(&self) -> Result<()> {
        let Self { objects, bytes, .. } = *self;
        self.sprout("sprout", bytes, "<work type='prepare' workers='4'/>")?;
        self.rados_bench(&format!(
            "60 write --run-name r{bytes} -b {bytes} --max-objects {objects} --no-cleanup"
        ))?;
        self.fio("--rw=write").map(drop)
    }

    fn read(&self, binary: &str, workers: u32) -> Result<Pace> {
        self.timed(binary, self.bytes, workers, "type='read'")
    }

    fn reads_of_both(&self, workers: u32) -> Result<[Pace; 2]> {
        let theirs = format!("{SECONDS} rand --run-name r{} -t {workers}", self.bytes);
        Ok([self.read("sprout", workers)?, self.rados_bench(&theirs)?])
    }

    /// Deleting them again is not counted for either tool.
    fn create(&self, workers: u32) -> Result<Pace> {
        let pace = self.timed(
            "sprout",
            1,
            workers,
            "type='write' config='objects=s(1,1000000000)'",
        )?;
        self.sprout("sprout", 1, "<work type='dispose'/>")?;
        Ok(pace)
    }

    fn create_by_rados_bench(&self, workers: u32) -> Result<Pace> {
        let pace = self.rados_bench(&format!(
            "{SECONDS} write --run-name w -b {} -t {workers} --no-cleanup",
            self.bytes
        ))?;
        self.rados("cleanup --run-name w")?;
        Ok(pace)
    }

    /// Each goes first in every other turn, since the first pays for the memory that the OSDs take.
    fn creates_of_both(&self, workers: u32, turn: usize) -> Result<[Pace; 2]> {
        if turn.is_multiple_of(2) {
            return Ok([self.create(workers)?, self.create_by_rados_bench(workers)?]);
        }
        let theirs = self.create_by_rados_bench(workers)?;
        Ok([self.create(workers)?, theirs])
    }

    /// `target` is for reads for each CPU-second, against `rados bench`.
    fn run(&self, name: &str, turn_count: usize, all_workers: &[u32], target: f64) -> Result<()> {
        self.prepare()?;
        let baseline = std::env::var("SPROUT_BASELINE").ok();
        for &workers in all_workers {
            println!("  {name}, {workers} workers:");
            let mut turns = Turns::default();
            for turn in 0..turn_count {
                let [reads, their_reads] = self.reads_of_both(workers)?;
                turns.add(
                    "reads a second, against rados bench",
                    reads.per_s,
                    their_reads.per_s,
                    0.95,
                );
                if workers == 16 {
                    if let Some(binary) = &baseline {
                        turns.add(
                            "reads a CPU-second, against the baseline",
                            reads.per_cpu_s,
                            self.read(binary, workers)?.per_cpu_s,
                            1.0,
                        );
                    }
                    turns.add(
                        "reads a CPU-second, against rados bench",
                        reads.per_cpu_s,
                        their_reads.per_cpu_s,
                        target,
                    );
                    let by_fio =
                        self.fio(&format!("--rw=randread --time_based --runtime={SECONDS}"))?;
                    turns.add(
                        "reads a CPU-second, against fio",
                        reads.per_cpu_s,
                        by_fio,
                        1.0,
                    );
                }
                let [creates, theirs] = self.creates_of_both(workers, turn)?;
                turns.add(
                    "creates a second, against rados bench",
                    creates.per_s,
                    theirs.per_s,
                    0.95,
                );
                if workers == 16 {
                    turns.add(
                        "creates a CPU-second, against rados bench",
                        creates.per_cpu_s,
                        theirs.per_cpu_s,
                        1.1,
                    );
                }
            }
            turns.print();
        }
        Ok(())
    }
}

fn memory_of_creates(bench: &Bench) -> Result<()> {
    let run = |runtime_s: u32| -> Result<(f64, f64)> {
        let workload = "workers = 16, object_size = 1, mix.create = 1, rampup = 0";
        bench.write(
            "c.toml",
            format!("repeats = 1\nworkload = {{ {workload}, runtime = {runtime_s} }}"),
        )?;
        let (cost, cells) = bench.campaign("c.toml --profile p.toml")?;
        Ok((cost.peak_mb, number(&cells[0], "/requests/completed")))
    };
    let ((short_mb, few), (long_mb, many)) = (run(4)?, run(40)?);
    println!("  Creates: {short_mb:.0} MB for {few} objects, and {long_mb:.0} MB for {many}");
    Ok(())
}

fn dispatch_lag(bench: &Bench) -> Result<()> {
    bench.write(
        "c.toml",
        "strategies = ['no-cache']\n\
         repeats = 1\n\
         workload = { object_size = '4KiB', rate = 1000, rampup = 0, runtime = 20 }",
    )?;
    let (cost, cells) = bench.campaign("c.toml --profile p.toml")?;
    let lag_us =
        |percentile: &str| 1e3 * number(&cells[0], &format!("/dispatch_lag_ms/{percentile}"));
    println!("  At 1000 requests a second:");
    at_most("  median dispatch lag, µs", lag_us("p50"), 100.0);
    at_most("  p99 dispatch lag, µs", lag_us("p99"), 1000.0);
    at_most("  cores used", cost.cpu_s / 20.0, 0.5);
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
    let bench = Bench::new("The driver on RADOS")?;
    bench.write("p.toml", PROFILE)?;
    let sandbox = bench.sandbox("--profile p.toml")?;
    let contest = |objects: u32, bytes: u32| Contest {
        bench: &bench,
        conf: &sandbox.conf,
        objects,
        bytes,
    };
    contest(1000, 4096).run("4 KiB", 5, &[1, 16, 128], 1.2)?;
    contest(32, 4 << 20).run("4 MiB", 4, &[16], 1.0)?;
    memory_of_creates(&bench)?;
    dispatch_lag(&bench)?;
    against_instant_store(&bench)
}
