//! What a long or a large run costs: its memory, being watched and saved, and the size of its sweep.

mod support;

use anyhow::{Context, Result, ensure};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Stdio;
use std::time::Duration;
use support::{Bench, at_most, number};

/// Simulated disks that carry a day of 50 million requests.
const FAST: &str = "strategies = ['lru']\nrepeats = 1\n\
    profile.service_times = [{ osds = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11], chunk_size = '1MB', mean_ms = 0.5 }]\n";

fn main() -> Result<()> {
    let bench = Bench::new("Long runs, simulated")?;
    memory_of_a_day(&bench)?;
    cost_of_watching(&bench)?;
    growth_with_the_sweep(&bench)?;
    refusal_of_too_much(&bench)
}

fn memory_of_a_day(bench: &Bench) -> Result<()> {
    let replay = |to: &str| {
        let trace = format!("synthetic.rate_scale = 620, size_scale = 0.001, to = '{to}'");
        bench.write("c.toml", format!("{FAST}workload.trace = {{ {trace} }}"))?;
        let (cost, cells) = bench.campaign("c.toml --backend sim")?;
        let millions = number(&cells[0], "/requests/completed") / 1e6;
        println!(
            "  {to} of a trace: {millions:.1} million requests in {:.0} s and {:.0} MB",
            cost.wall_s, cost.peak_mb
        );
        anyhow::Ok(cost.peak_mb)
    };
    let (short_mb, day_mb) = (replay("3h")?, replay("24h")?);
    at_most(
        "memory for the day over that for 3 hours",
        day_mb / short_mb,
        1.2,
    );
    Ok(())
}

/// The threads beside the driver's are read from /proc. The driver logs what it spent itself.
fn cost_of_watching(bench: &Bench) -> Result<()> {
    bench.write(
        "c.toml",
        format!("{FAST}workload = {{ rate = 580, runtime = '24h' }}"),
    )?;
    let mut run = bench
        .command("sprout run c.toml --backend sim --out watched --metrics 127.0.0.1:0 -v")?
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()?;
    let mut lines = BufReader::new(run.stderr.take().context("no pipe")?)
        .lines()
        .map_while(Result::ok);
    let mut word_after = |start: &str, end: char| {
        let found =
            lines.find_map(|line| Some(line.split_once(start)?.1.split(end).next()?.to_owned()));
        found.with_context(|| format!("no line has `{start}`"))
    };
    let address = word_after("http://", '/')?;
    let process = procfs::process::Process::new(run.id() as i32)?;
    let ticks = |stat: procfs::process::Stat| (stat.utime + stat.stime) as f64;
    let (mut all, mut driver, mut scrapes) = (0.0, 0.0, 0);
    while scrape(&address).is_ok() {
        (all, driver) = (
            ticks(process.stat()?),
            ticks(process.task_main_thread()?.stat()?),
        );
        scrapes += 1;
        std::thread::sleep(Duration::from_secs(1));
    }
    let own_s: f64 = word_after("watching took ", ' ')?.parse()?;
    ensure!(run.wait()?.success(), "the watched run failed");
    let [others_s, driver_s] =
        [all - driver, driver].map(|ticks| ticks / procfs::ticks_per_second() as f64);
    at_most(
        &format!("saving and {scrapes} scrapes, in percent of the driver's {driver_s:.0} s"),
        100.0 * (own_s + others_s) / driver_s,
        2.0,
    );
    Ok(())
}

fn scrape(address: &str) -> std::io::Result<()> {
    let mut stream = TcpStream::connect(address)?;
    stream.write_all(b"GET /metrics HTTP/1.1\r\nHost: sprout\r\n\r\n")?;
    stream.read_to_end(&mut Vec::new()).map(drop)
}

fn growth_with_the_sweep(bench: &Bench) -> Result<()> {
    for (key, other) in [("rate", "object_size = 4096"), ("object_size", "rate = 20")] {
        let time_s = |points: u32| {
            let values = Vec::from_iter(4096..4096 + points);
            let values = match key {
                "rate" => format!(
                    "{:?}",
                    Vec::from_iter(values.iter().map(|&value| f64::from(value) / 200.0))
                ),
                _ => format!("{values:?}"),
            };
            let workload =
                format!("objects = 10, rampup = 0, runtime = 1, {other}, {key} = {values}");
            bench.write(
                "c.toml",
                format!("strategies = ['lru']\nrepeats = 1\nworkload = {{ {workload} }}"),
            )?;
            anyhow::Ok(bench.campaign("c.toml --backend sim")?.0.wall_s)
        };
        let (few_s, many_s) = (time_s(1000)?, time_s(10_000)?);
        at_most(
            &format!("10,000 values of {key} ({many_s:.0} s) over 1000"),
            many_s / few_s,
            12.0,
        );
    }
    Ok(())
}

fn refusal_of_too_much(bench: &Bench) -> Result<()> {
    let rates = Vec::from_iter(1..=100);
    bench.write(
        "c.toml",
        format!("workload = {{ objects = 10000000, rate = {rates:?} }}"),
    )?;
    let started = std::time::Instant::now();
    let ran = bench
        .command("prlimit --as=4000000000 sprout run c.toml --backend sim")?
        .output()?;
    ensure!(
        ran.status.code() == Some(2),
        "{}",
        String::from_utf8_lossy(&ran.stderr)
    );
    at_most(
        "seconds to refuse 100 rates over 10 million objects within 4 GB",
        started.elapsed().as_secs_f64(),
        5.0,
    );
    Ok(())
}
