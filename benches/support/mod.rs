//! Timing commands, and saying whether a target was met. A miss is printed, not hidden, and fails
//! nothing.
#![allow(dead_code, reason = "each benchmark uses a part")]

use anyhow::{Context, Result, ensure};
use rand::{SeedableRng, seq::index::sample};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Instant;

pub struct Bench(tempfile::TempDir);

pub struct Cost {
    pub wall_s: f64,
    pub cpu_s: f64,
    pub peak_mb: f64,
    pub output: String,
}

/// A sandbox that ends when this is dropped.
pub struct Sandbox {
    process: Child,
    pub conf: String,
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        let _ = self.process.wait();
    }
}

impl Bench {
    pub fn new(title: &str) -> Result<Self> {
        println!("\n{title}");
        Ok(Self(tempfile::tempdir_in("/var/tmp")?))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        Ok(std::fs::write(self.path(name), content)?)
    }

    pub fn command(&self, line: &str) -> Result<Command> {
        let words = shlex::split(line).context("unbalanced quotes")?;
        let mut words = words.iter().map(|word| {
            if word == "sprout" {
                env!("CARGO_BIN_EXE_sprout")
            } else {
                word
            }
        });
        let mut command = Command::new(words.next().context("no command")?);
        command
            .args(words)
            .current_dir(self.0.path())
            .env("SPROUT_SANDBOX_DIR", self.path("sandboxes"))
            .env("AWS_SHARED_CREDENTIALS_FILE", self.path("aws-credentials"))
            .env_remove("AWS_PROFILE");
        Ok(command)
    }

    /// Runs a command line under GNU time, which counts all of its threads and children.
    pub fn run(&self, line: &str) -> Result<Cost> {
        let started = Instant::now();
        let output = self
            .command(&format!("time -o cost -f '%U %S %M' {line}"))?
            .output()
            .context("GNU time is missing")?;
        let wall_s = started.elapsed().as_secs_f64();
        ensure!(
            output.status.success(),
            "{line}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        let cost: Vec<f64> = std::fs::read_to_string(self.path("cost"))?
            .split_whitespace()
            .map(str::parse)
            .collect::<Result<_, _>>()?;
        Ok(Cost {
            wall_s,
            cpu_s: cost[0] + cost[1],
            peak_mb: cost[2] * 1024.0 / 1e6,
            output: String::from_utf8(output.stdout)?,
        })
    }

    /// Runs `sprout run` with these arguments, and returns its cost and its cells.
    pub fn campaign(&self, arguments: &str) -> Result<(Cost, Vec<Value>)> {
        self.campaign_of("sprout", arguments)
    }

    /// The same with another binary.
    pub fn campaign_of(&self, binary: &str, arguments: &str) -> Result<(Cost, Vec<Value>)> {
        let _ = std::fs::remove_dir_all(self.path("out"));
        let cost = self.run(&format!("{binary} run {arguments} --out out"))?;
        let mut results: Value =
            serde_json::from_slice(&std::fs::read(self.path("out/results.json"))?)?;
        Ok((cost, serde_json::from_value(results["cells"].take())?))
    }

    pub fn sandbox(&self, arguments: &str) -> Result<Sandbox> {
        let mut process = self
            .command(&format!("sprout sandbox up --attached {arguments}"))?
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let conf = BufReader::new(process.stdout.take().context("no pipe")?)
            .lines()
            .next()
            .context("the sandbox did not start")??;
        Ok(Sandbox { process, conf })
    }
}

/// The paper's uneven nodes at about 70% utilization with no cache, which holds an eighth of the
/// chunks.
pub fn problem(objects: usize, skew: f64) -> String {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let nodes = [
        10.0, 10.0, 10.0, 10.0, 11.0, 11.0, 15.0, 15.0, 13.0, 13.0, 17.0, 17.0,
    ]
    .map(|ms: f64| json!({ "mean_s": ms / 1e3, "variance_s2": 0.3 * ms * ms / 1e6 }));
    let share = |rank: usize| (rank as f64 + 1.0).powf(-skew);
    let scale = 170.0 / (0..objects).map(share).sum::<f64>();
    let object = |rank: usize| {
        json!({
            "name": format!("o{rank}"),
            "rate_per_s": scale * share(rank),
            "k": 4,
            "nodes": sample(&mut random, 12, 7).into_vec(),
        })
        .to_string()
    };
    format!(
        r#"{{"format": 1, "cache_chunks": {}, "nodes": {}, "objects": [{}]}}"#,
        objects / 2,
        json!(nodes),
        (0..objects).map(object).collect::<Vec<_>>().join(",")
    )
}

pub fn number(value: &Value, pointer: &str) -> f64 {
    value
        .pointer(pointer)
        .and_then(Value::as_f64)
        .unwrap_or(f64::NAN)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2].midpoint(values[(values.len() - 1) / 2])
}

struct Comparison {
    name: &'static str,
    least_ratio: f64,
    /// Each turn's figure of sprout, and that of its peer.
    turns: Vec<(f64, f64)>,
}

/// The figures of sprout and its peers, taken in turns so that the machine's drift falls on both.
#[derive(Default)]
pub struct Turns(Vec<Comparison>);

impl Turns {
    pub fn add(&mut self, name: &'static str, ours: f64, theirs: f64, least_ratio: f64) {
        match self.0.iter_mut().find(|comparison| comparison.name == name) {
            Some(comparison) => comparison.turns.push((ours, theirs)),
            None => self.0.push(Comparison {
                name,
                least_ratio,
                turns: vec![(ours, theirs)],
            }),
        }
    }

    pub fn print(&self) {
        for Comparison {
            name,
            least_ratio,
            turns,
        } in &self.0
        {
            let ours = median(turns.iter().map(|turn| turn.0));
            let theirs = median(turns.iter().map(|turn| turn.1));
            let ratios = || turns.iter().map(|(ours, theirs)| ours / theirs);
            let least = ratios().fold(f64::INFINITY, f64::min);
            let most = ratios().fold(0.0, f64::max);
            let what = format!(
                "  {name}: {ours:.0} and {theirs:.0}; the median of {} turns from {least:.2} to {most:.2}",
                turns.len()
            );
            at_least(&what, median(ratios()), *least_ratio);
        }
    }
}

pub fn at_least(what: &str, value: f64, target: f64) {
    println!(
        "  {what}: {value:.2} (target at least {target}: {})",
        if value >= target { "met" } else { "MISSED" }
    );
}

pub fn at_most(what: &str, value: f64, target: f64) {
    println!(
        "  {what}: {value:.2} (target at most {target}: {})",
        if value <= target { "met" } else { "MISSED" }
    );
}
