//! The system that the paper's numerical studies share.

use crate::backend::sim::{self, Simulation};
use crate::experiment::profile::Distribution;
use crate::experiment::sandbox_profile::PAPER_SERVICE_RATES;
use crate::model::layout::Code;
use crate::model::problem::{Node, Object, Problem};
use crate::model::settings::Solver;
use crate::optimizer::{self, Assignment, Caching};
use anyhow::{Result, anyhow};

pub const DESCRIPTION: &str = "Unless a study says otherwise: 12 servers and 1000 files in a (7,4) \
    code, placed at random, at the paper's arrival and service rates. The paper lists 11 service \
    rates for its 12 servers; the twelfth is a fourth 0.1 here. It names no service distribution; \
    it is exponential here.";

/// Requests a second, for every five files in turn.
pub const FILE_RATES: [f64; 5] = [0.000156, 0.000156, 0.000125, 0.000167, 0.000104];
pub const SEED: u64 = 1;

/// `spread` is the standard deviation over the mean: 1 for exponential service and 0 for
/// deterministic.
pub fn node(mean_s: f64, spread: f64) -> Node {
    Node {
        mean_s,
        variance_s2: (spread * mean_s).powi(2),
        ..Node::default()
    }
}

pub fn servers(spread: f64) -> Vec<Node> {
    PAPER_SERVICE_RATES
        .iter()
        .flat_map(|&(count, rate)| std::iter::repeat_n(node(1.0 / rate, spread), count as usize))
        .collect()
}

pub fn problem(nodes: Vec<Node>, code: Code, rates: &[f64], cache_chunks: u64) -> Problem {
    let chunk_map = sim::random_chunk_map(&vec![0; rates.len()], code, nodes.len(), SEED);
    let object = |(object, &rate_per_s): (u32, &f64)| Object {
        name: format!("file {}", object + 1),
        rate_per_s,
        k: code.k as i64,
        nodes: chunk_map
            .nodes(object)
            .iter()
            .map(|&node| node.into())
            .collect(),
        chunk_bytes: None,
    };
    Problem {
        cache_chunks: Some(cache_chunks),
        nodes,
        objects: (0..).zip(rates).map(object).collect(),
        ..Problem::default()
    }
}

pub fn thousand_files(spread: f64, cache_chunks: u64) -> Problem {
    problem(
        servers(spread),
        Code::default(),
        &FILE_RATES.repeat(200),
        cache_chunks,
    )
}

pub fn solve(
    problem: &Problem,
    solver: Solver,
    previous: Option<&Assignment>,
) -> Result<Assignment> {
    problem
        .as_instance(Caching::Functional, |instance| {
            optimizer::solve(instance, solver, previous)
        })
        .map_err(|_| anyhow!("a study's problem is unstable"))
}

pub fn simulated_mean_s(
    problem: &Problem,
    plan: &Assignment,
    service: Distribution,
) -> Result<Option<f64>> {
    let measurement = sim::simulate(
        problem,
        plan,
        Simulation {
            requests: 100_000,
            service,
            seed: SEED,
            interval_s: None,
        },
    )?;
    Ok(measurement
        .reads()?
        .summary()
        .map(|latency| latency.mean / 1e3))
}
