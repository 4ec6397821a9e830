use super::*;
use crate::experiment::profile::Distribution;
use crate::model::latency::Latency;
use crate::model::layout::Code;
use crate::model::problem::{Node, Object, Problem};
use crate::model::service::Moments;
use crate::model::settings::Solver;
use crate::optimizer::{self, Assignment, Caching};

fn latency(
    problem: &Problem,
    service: Distribution,
    requests: u64,
    seed: u64,
) -> (Latency, Assignment) {
    let plan = problem
        .as_instance(Caching::Functional, |instance| {
            optimizer::solve(instance, Solver::Prices, None)
        })
        .unwrap();
    let measurement = simulate(
        problem,
        &plan,
        Simulation {
            requests,
            service,
            seed,
            interval_s: None,
        },
    )
    .unwrap();
    assert_eq!(measurement.requests().completed, requests);
    (measurement.reads().unwrap().summary().unwrap(), plan)
}

#[test]
fn one_node_matches_the_pollaczek_khinchine_mean_and_variance() {
    let uniform = Moments {
        mean_s: 0.01,
        variance_s2: 1e-4 / 3.0,
        third_s3: 2e-6,
    };
    for (service, x) in [
        (Distribution::Deterministic, Moments::gamma(0.01, 0.0)),
        (Distribution::Exponential, Moments::gamma(0.01, 1e-4)),
        (Distribution::Gamma, Moments::gamma(0.01, 3e-5)),
        (Distribution::Calibrated, uniform),
    ] {
        let node = Node {
            mean_s: x.mean_s,
            variance_s2: x.variance_s2,
            quantiles_s: vec![0.0, 0.01, 0.02],
            ..Node::default()
        };
        let object = Object {
            rate_per_s: 60.0,
            k: 1,
            nodes: vec![0],
            ..Object::default()
        };
        let problem = Problem {
            cache_chunks: Some(0),
            nodes: vec![node],
            objects: vec![object],
            ..Problem::default()
        };
        let wait = 60.0 * x.second_s2() / (2.0 * 0.4);
        let variance = x.variance_s2 + 60.0 * x.third_s3 / (3.0 * 0.4) + wait * wait;
        let found = latency(&problem, service, 600_000, 1).0;
        assert!(
            (found.mean / 1e3 / (0.01 + wait) - 1.0).abs() < 0.02,
            "{service}: {found:?}"
        );
        assert!(
            ((found.stddev.unwrap() / 1e3).powi(2) / variance - 1.0).abs() < 0.07,
            "{service}: {found:?}"
        );
    }
}

#[test]
fn functional_caching_stays_under_its_bound_and_a_seed_repeats_exactly() {
    let chunk_map = random_chunk_map(&[4; 200], Code::default(), 12, 1);
    let node = |index: u32| Node {
        mean_s: 0.01 + 0.001 * f64::from(index),
        variance_s2: 5e-5,
        ..Node::default()
    };
    for total_rate in [20.0, 120.0, 220.0] {
        let object = |object: u32| Object {
            rate_per_s: total_rate / 200.0,
            k: 4,
            nodes: chunk_map
                .nodes(object)
                .iter()
                .map(|&node| node.into())
                .collect(),
            ..Object::default()
        };
        let nodes = (0..12).map(node).collect();
        let objects = chunk_map.objects().map(object).collect();
        let problem = Problem {
            cache_chunks: Some(150),
            nodes,
            objects,
            ..Problem::default()
        };
        let (found, plan) = latency(&problem, Distribution::Gamma, 60_000, 7);
        assert!(
            (0.5..1.0).contains(&(found.mean / 1e3 / plan.bound_s.unwrap())),
            "{found:?} against {:?}",
            plan.bound_s
        );
        assert_eq!(latency(&problem, Distribution::Gamma, 60_000, 7).0, found);
        assert_ne!(latency(&problem, Distribution::Gamma, 60_000, 8).0, found);
    }
}
