use super::*;
use crate::model::problem::{Node, Object, Problem};
use crate::model::seed;
use rand::{RngExt, seq::index::sample};

/// Uneven nodes, mixed codes and skewed rates, at a mean utilization of `load` with nothing cached.
fn seeded(case: u64, objects: usize, largest_k: usize, load: f64, sized: bool) -> Problem {
    let mut random = seed::stream(case, "problem");
    let node_count = random.random_range(largest_k + 2..=largest_k + 6);
    let nodes: Vec<Node> = (0..node_count)
        .map(|_| {
            let mean_s = if random.random_bool(0.2) {
                random.random_range(0.03..0.08)
            } else {
                random.random_range(0.01..0.018)
            };
            Node {
                mean_s,
                variance_s2: mean_s * mean_s * random.random_range(0.0..1.2),
                ..Node::default()
            }
        })
        .collect();
    let skew = random.random_range(0.0..1.2);
    let mut objects: Vec<Object> = (0..objects)
        .map(|index| {
            let k = random.random_range(largest_k.saturating_sub(2).max(1)..=largest_k);
            let n = random.random_range(k..=node_count.min(k + 3));
            Object {
                name: index.to_string(),
                rate_per_s: random.random_range(0.5..1.5) / (index as f64 + 1.0).powf(skew),
                k: k as i64,
                nodes: sample(&mut random, node_count, n)
                    .iter()
                    .map(|node| node as i64)
                    .collect(),
                chunk_bytes: sized.then(|| random.random_range(300..1700)),
            }
        })
        .collect();
    let capacity: f64 = nodes.iter().map(|node| 1.0 / node.mean_s).sum();
    let demand: f64 = objects
        .iter()
        .map(|object| object.rate_per_s * object.k as f64)
        .sum();
    for object in &mut objects {
        object.rate_per_s *= load * capacity / demand;
    }
    let chunks = (objects.iter().map(|object| object.k).sum::<i64>() as f64
        * random.random_range(0.1..0.5)) as u64;
    let (cache_chunks, cache_bytes) = if sized {
        (None, Some(1000 * chunks))
    } else {
        (Some(chunks), None)
    };
    let problem = Problem {
        cache_chunks,
        cache_bytes,
        chunk_bytes: sized.then_some(1000),
        nodes,
        objects,
        ..Problem::default()
    };
    problem.validate().unwrap();
    problem
}

/// Lemma 1 straight from the paper's formulas, sharing no code with the optimizer.
fn lemma_1(problem: &Problem, plan: &Assignment) -> f64 {
    let chunk_map = problem.chunk_map();
    let mut arrivals = vec![0.0; problem.nodes.len()];
    let reads = |index: usize| {
        problem.objects[index]
            .nodes
            .iter()
            .zip(&plan.read_probabilities[chunk_map.span(index as u32)])
    };
    for (index, object) in problem.objects.iter().enumerate() {
        for (&node, pi) in reads(index) {
            arrivals[node as usize] += object.rate_per_s * pi;
        }
    }
    let term = |node: usize, z: f64| {
        let x = problem.nodes[node].moments();
        let rate = arrivals[node];
        let second = x.variance_s2 + x.mean_s.powi(2);
        let idle = 1.0 - rate * x.mean_s;
        let mean = x.mean_s + rate * second / (2.0 * idle);
        let variance = x.variance_s2
            + rate * x.third_s3 / (3.0 * idle)
            + (rate * second / (2.0 * idle)).powi(2);
        (mean - z + ((mean - z).powi(2) + variance).sqrt()) / 2.0
    };
    let bound = |index: usize| {
        let at = |z: f64| {
            z + reads(index)
                .map(|(&node, pi)| pi * term(node as usize, z))
                .sum::<f64>()
        };
        let mut low = 0.0;
        let mut high = at(0.0);
        for _ in 0..100 {
            let third = (high - low) / 3.0;
            if at(low + third) < at(high - third) {
                high -= third
            } else {
                low += third
            }
        }
        at(low)
    };
    let rates = problem.rates();
    rates
        .iter()
        .enumerate()
        .map(|(index, rate)| rate * bound(index))
        .sum::<f64>()
        / rates.iter().sum::<f64>()
}

fn assert_feasible(instance: Instance<'_>, plan: &Assignment) {
    assert!(instance.bytes_used(&plan.cached_chunks) <= instance.budget_bytes);
    for object in instance.chunk_map.objects() {
        let shares = &plan.read_probabilities[instance.chunk_map.span(object)];
        let d = plan.cached_chunks[object as usize] as usize;
        assert!(shares.iter().all(|share| (0.0..=1.0).contains(share)));
        assert!(
            (shares.iter().sum::<f64>() - (instance.chunk_map.k(object) - d) as f64).abs() < 1e-9,
            "{shares:?} {d}"
        );
        match instance.caching {
            Caching::Functional => {}
            Caching::Exact => assert!(shares.iter().filter(|&&share| share == 0.0).count() >= d),
            Caching::ExactFirst => assert!(shares[..d].iter().all(|&share| share == 0.0)),
            Caching::Whole => assert!(d == 0 || d == instance.chunk_map.k(object)),
        }
    }
}

fn bound(problem: &Problem, solver: Solver) -> Option<f64> {
    problem.as_instance(Caching::Functional, |instance| {
        let plan = solve(instance, solver, None).ok()?;
        assert_feasible(instance, &plan);
        plan.bound_s
    })
}

fn best_for(instance: Instance<'_>, cached_chunks: Vec<u8>) -> f64 {
    let mut schedule = Schedule::spread(instance, cached_chunks);
    schedule.settle(schedule::EXACT);
    schedule.into_assignment().bound_s.unwrap_or(f64::INFINITY)
}

fn cases(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("SPROUT_TEST_CASES").map_or(default, |count| count.parse().unwrap())
}

#[test]
fn the_reported_bound_is_lemma_1() {
    for case in 0..10 {
        let problem = seeded(case, 30, 4, 0.3, false);
        for solver in [Solver::Prices, Solver::Paper] {
            let plan = problem
                .as_instance(Caching::Functional, |instance| {
                    solve(instance, solver, None)
                })
                .unwrap();
            assert!(
                (plan.bound_s.unwrap() / lemma_1(&problem, &plan) - 1.0).abs() < 1e-5,
                "case {case}"
            );
        }
    }
}

#[test]
fn small_problems_come_within_half_a_percent_of_exhaustive_search() {
    for case in cases(40) {
        let problem = seeded(
            case,
            4 + case as usize % 3,
            3 + case as usize % 2,
            0.2 + 0.1 * (case % 5) as f64,
            case % 4 == 3,
        );
        let exhaustive = problem.as_instance(Caching::Functional, |instance| {
            let mut all = vec![vec![]];
            for object in &problem.objects {
                all = all
                    .iter()
                    .flat_map(|head| {
                        (0..=object.k as u8).map(move |d| [head.as_slice(), &[d]].concat())
                    })
                    .collect();
            }
            let slack = |cached: &Vec<u8>| {
                instance
                    .budget_bytes
                    .checked_sub(instance.bytes_used(cached))
            };
            all.retain(|cached| {
                slack(cached).is_some_and(|slack| slack < problem.chunk_bytes.map_or(1, |_| 1700))
            });
            all.into_iter()
                .map(|cached| best_for(instance, cached))
                .fold(f64::INFINITY, f64::min)
        });
        let found = bound(&problem, Solver::Prices).unwrap_or(f64::INFINITY);
        assert!(
            found <= exhaustive * 1.005,
            "case {case}: {found} against {exhaustive}"
        );
    }
}

#[test]
fn the_default_is_no_worse_than_algorithm_1_or_the_hottest_objects_whole() {
    for case in cases(10) {
        let problem = seeded(
            case,
            [40, 130, 300][case as usize % 3],
            4 + case as usize % 2,
            0.2 + 0.1 * (case % 5) as f64,
            case % 4 == 3,
        );
        let hottest = problem.as_instance(Caching::Functional, |instance| {
            best_for(instance, instance.hottest_whole())
        });
        let paper = bound(&problem, Solver::Paper).unwrap_or(f64::INFINITY);
        let found = bound(&problem, Solver::Prices).unwrap_or(f64::INFINITY);
        assert!(
            found <= paper.min(hottest) * 1.0001,
            "case {case}: {found} against {paper} and {hottest}"
        );
    }
}

#[test]
fn each_kind_of_caching_keeps_to_its_own_rule() {
    for case in 0..6 {
        for caching in [Caching::Exact, Caching::ExactFirst, Caching::Whole] {
            seeded(case, [8, 200][case as usize % 2], 4, 0.2, case > 3).as_instance(
                caching,
                |instance| {
                    assert_feasible(instance, &solve(instance, Solver::Prices, None).unwrap());
                },
            );
        }
    }
}

#[test]
fn the_cache_and_the_rate_offered_for_an_overload_both_work() {
    for case in 0..4 {
        let problem = Problem {
            cache_chunks: Some(5),
            ..seeded(case, 150, 4, 1.5, false)
        };
        let overload = problem
            .as_instance(Caching::Functional, |instance| {
                solve(instance, Solver::Prices, None)
            })
            .unwrap_err();
        assert!(!overload.nearest.overloaded_nodes().is_empty());
        let cache_chunks = Some(problem.as_instance(Caching::Functional, cache_that_would_do));
        assert!(
            cache_chunks < Some(400)
                && bound(
                    &Problem {
                        cache_chunks,
                        ..problem.clone()
                    },
                    Solver::Prices
                )
                .is_some()
        );
        let mut slower = problem;
        for object in &mut slower.objects {
            object.rate_per_s *= overload.rate_share_that_would_do();
        }
        assert!(
            bound(&slower, Solver::Prices).is_some() && bound(&slower, Solver::Paper).is_some()
        );
    }
}

#[test]
fn zero_rates_and_empty_or_oversized_caches_work() {
    for (solver, objects) in [
        (Solver::Prices, 9),
        (Solver::Prices, 200),
        (Solver::Paper, 9),
    ] {
        let mut problem = seeded(1, objects, 4, 0.1, false);
        problem.objects[3].rate_per_s = 0.0;
        assert!(
            bound(
                &Problem {
                    cache_chunks: Some(0),
                    ..problem.clone()
                },
                solver
            )
            .unwrap()
                > 0.01
        );
        assert_eq!(
            bound(
                &Problem {
                    cache_chunks: Some(u64::MAX),
                    ..problem.clone()
                },
                solver
            ),
            Some(0.0)
        );
        for object in &mut problem.objects {
            object.rate_per_s = 0.0;
        }
        assert_eq!(bound(&problem, solver), Some(0.0));
    }
}

#[test]
fn a_previous_plan_is_a_start_even_when_the_cache_shrank() {
    let problem = seeded(2, 300, 4, 0.3, false);
    let previous = problem
        .as_instance(Caching::Functional, |instance| {
            solve(instance, Solver::Prices, None)
        })
        .unwrap();
    let smaller = Problem {
        cache_chunks: Some(problem.budget() * 9 / 10),
        ..problem
    };
    smaller.as_instance(Caching::Functional, |instance| {
        let warm = solve(instance, Solver::Prices, Some(&previous)).unwrap();
        assert_feasible(instance, &warm);
        assert!(warm.bound_s.unwrap() < bound(&smaller, Solver::Prices).unwrap() * 1.005);
    });
}

#[test]
fn sweeps_keep_a_large_plan_feasible_and_as_good_as_moves_make_it() {
    for (case, caching) in
        (0..).zip([Caching::Functional, Caching::Exact, Caching::Whole].repeat(2))
    {
        let has_sizes = case % 2 == 0;
        let problem = seeded(case, 2000, 4, 0.5, has_sizes);
        problem.as_instance(caching, |instance| {
            let plan = solve(instance, Solver::Prices, None).unwrap();
            assert_feasible(instance, &plan);
            let bound_s = plan.bound_s.unwrap();
            // The paper's formulas know only one size of chunk.
            assert!(has_sizes || (lemma_1(&problem, &plan) / bound_s - 1.0).abs() < 1e-4);
            let mut moved = stability::reach(hottest_start(instance)).unwrap();
            exchange::descend_by(&mut moved, exchange::TOLERANCE, false);
            moved.settle(schedule::FINE);
            assert!(
                bound_s < 1.002 * moved.bound_s(),
                "case {case}: {bound_s}, {}",
                moved.bound_s()
            );
        });
    }
}
