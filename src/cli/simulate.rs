//! `sprout simulate`.

use super::plan::{list_nodes, read_problem};
use crate::backend::sim::{self, Simulation};
use crate::console::print;
use crate::error::require;
use crate::experiment::overrides::in_file;
use crate::experiment::profile::Distribution;
use crate::files::json;
use crate::model::units::figure;
use crate::optimizer::{Assignment, Caching};
use anyhow::{Context, Result};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sprout simulate problem.json plan.json --requests 1000000 --json"
)]
pub struct Arguments {
    /// The problem that was planned
    problem: PathBuf,
    /// Its plan
    plan: PathBuf,
    /// How many requests to measure
    #[arg(
        long,
        default_value_t = 100_000,
        value_parser = clap::value_parser!(u64).range(1..=100_000_000_000)
    )]
    requests: u64,
    /// How service times are drawn
    #[arg(long, default_value = "gamma", ignore_case = true)]
    service: Distribution,
    /// The same seed gives the same result
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut problem = read_problem(&arguments.problem)?;
    let name = arguments.plan.display().to_string();
    // The bound must be that of the distribution which is simulated.
    for (index, node) in problem.nodes.iter_mut().enumerate() {
        match arguments.service {
            Distribution::Deterministic => {
                node.variance_s2 = 0.0;
                node.third_moment_s3 = None;
            }
            Distribution::Exponential => {
                node.variance_s2 = node.mean_s * node.mean_s;
                node.third_moment_s3 = None;
            }
            Distribution::Gamma => node.third_moment_s3 = None,
            Distribution::Calibrated => {
                require!(
                    node.quantiles_s.len() > 1,
                    "{}: node {index} has no `quantiles_s`; add them, or use --service gamma",
                    arguments.problem.display()
                );
            }
        }
    }
    let plan = Assignment::from_plan(&json::read_large(&arguments.plan)?, &problem)
        .map_err(|error| in_file(&name, error))?;
    let (plan, cached) = problem.as_instance(Caching::Functional, |instance| {
        (
            instance.evaluate(&plan),
            instance.bytes_used(&plan.cached_chunks),
        )
    });
    require!(
        cached <= problem.budget(),
        "{name}: caches {cached}, and the problem's cache holds {}; plan again",
        problem.budget()
    );
    require!(
        plan.bound_s.is_some(),
        "{name}: overloads {}, so latency has no mean; plan again",
        list_nodes(&plan.overloaded_nodes())
    );
    let Arguments {
        requests,
        service,
        seed,
        ..
    } = *arguments;
    let measurement = sim::simulate(
        &problem,
        &plan,
        Simulation {
            requests,
            service,
            seed,
            interval_s: None,
        },
    )?;
    let latency = measurement
        .reads()?
        .summary()
        .context("no request finished")?;
    let bound_ms = sim::bound_s(&problem, &plan, service).unwrap_or(f64::NAN) * 1e3;
    if arguments.json {
        let utilization: Vec<Option<f64>> = measurement
            .osds
            .iter()
            .map(|node| node.utilization)
            .collect();
        let output = json!({
            "format": json::FORMAT,
            "backend": "sim",
            "service": service,
            "seed": seed,
            "requests": measurement.requests(),
            "latency_ms": latency,
            "bound_ms": bound_ms,
            "utilization": utilization,
        });
        return print(&format!("{output:#}"));
    }
    let [mean, p50, p99, bound] = [latency.mean, latency.p50, latency.p99, bound_ms].map(figure);
    print(&format!(
        "simulated {requests} requests with {service} service times\n\
         mean {mean} ms, p50 {p50} ms, p99 {p99} ms; the bound on the mean is {bound} ms"
    ))
}
