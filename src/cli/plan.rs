//! `sprout plan`.

use crate::console::{print, say};
use crate::error::{bad_input, require};
use crate::experiment::overrides::in_file;
use crate::files::{atomic, json, sheet};
use crate::model::chunk_map::ObjectId;
use crate::model::problem::{Object, Plan, PlannedObject, Problem};
use crate::model::settings::Solver;
use crate::model::units::{figure, significant};
use crate::optimizer::{self, Assignment, Caching, Instance, Overload};
use anyhow::Result;
use std::fmt::{Display, Write};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

const HEADER_START: &str = "name,cached_chunks,";

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sprout plan problem.json --out plan.json\n  sprout plan \
        next-bin.json --from plan.json --out next-plan.json"
)]
pub struct Arguments {
    /// The nodes, the objects and the cache size, as JSON
    problem: PathBuf,
    /// Where to write the plan
    #[arg(long, short, value_name = "PLAN.json")]
    out: PathBuf,
    /// The optimizer
    #[arg(long, default_value = "prices", ignore_case = true)]
    solver: Solver,
    /// Start from this plan, such as the previous time bin's
    #[arg(long, value_name = "PLAN.json")]
    from: Option<PathBuf>,
    /// Where to write the object-pool map [default: beside the plan, ending in .csv]
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

pub fn read_problem(path: &Path) -> Result<Problem> {
    let problem: Problem = json::read_large(path)?;
    problem
        .validate()
        .map_err(|error| in_file(&path.display().to_string(), error))?;
    Ok(problem)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let problem = read_problem(&arguments.problem)?;
    let map_path = map_path(arguments)?;
    for output in [&arguments.out].into_iter().chain(&map_path) {
        require_not_the_problem(output, &arguments.problem)?;
    }
    let previous = match &arguments.from {
        Some(path) => Some(Assignment::carried_over(&json::read_large(path)?, &problem)),
        None => None,
    };
    problem.as_instance(Caching::Functional, |instance| {
        let solved = optimizer::solve(instance, arguments.solver, previous.as_ref());
        let solved = solved.map_err(|overload| {
            let cause = explain(&overload, instance, &problem);
            bad_input!("{}: {cause}", arguments.problem.display())
        })?;
        let name = |object: ObjectId| problem.objects[object as usize].name.clone();
        let plan = solved.to_plan(instance.chunk_map, name);
        let (plan_written, map_written) = rayon::join(
            || json::write(&arguments.out, &plan),
            || {
                map_path
                    .iter()
                    .try_for_each(|path| write_map(path, &plan, &problem))
            },
        );
        plan_written.and(map_written)?;
        if let Some(path) = &map_path {
            say!("wrote {} and {}", arguments.out.display(), path.display());
        }
        print(&summarize(&solved, instance))
    })
}

/// Where the object-pool map goes. None beside a plan that goes to a device or a pipe.
fn map_path(arguments: &Arguments) -> Result<Option<PathBuf>> {
    if arguments.csv.is_some() {
        return Ok(arguments.csv.clone());
    }
    let out = &arguments.out;
    let beside = out.with_extension("csv");
    let is_plain_file = (!out.exists() || out.is_file()) && !out.starts_with("/dev");
    if !is_plain_file || beside == *out {
        return Ok(None);
    }
    require!(
        !beside.exists() || is_a_map(&beside),
        "{} exists and is no object-pool map; name another file with --csv",
        beside.display()
    );
    Ok(Some(beside))
}

fn is_a_map(path: &Path) -> bool {
    let mut start = [0; HEADER_START.len()];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut start));
    read.is_ok() && start == HEADER_START.as_bytes()
}

fn require_not_the_problem(output: &Path, problem: &Path) -> Result<()> {
    if let (Ok(output), Ok(problem)) = (output.canonicalize(), problem.canonicalize()) {
        require!(
            output != problem,
            "{} is the problem itself; choose another output file",
            output.display()
        );
    }
    Ok(())
}

/// A string for each number would take most of the time of writing a large map.
fn spaced(numbers: impl Iterator<Item = impl Display>) -> String {
    let mut text = String::with_capacity(32);
    for number in numbers {
        let _ = write!(text, "{number} ");
    }
    text.pop();
    text
}

fn write_map(path: &Path, plan: &Plan, problem: &Problem) -> Result<()> {
    let row = |(planned, object): (&PlannedObject, &Object)| {
        let data_chunks = object.k as usize - planned.cached_chunks;
        let shares = planned.read_probabilities.iter().map(|&share| share as f32);
        vec![
            planned.name.clone(),
            planned.cached_chunks.to_string(),
            format!("({},{data_chunks})", object.nodes.len()),
            spaced(object.nodes.iter()),
            spaced(shares),
        ]
    };
    let header = [
        "name",
        "cached_chunks",
        "pool",
        "nodes",
        "read_probabilities",
    ];
    let rows = plan.objects.iter().zip(&problem.objects).map(row);
    atomic::write_with(path, |file| sheet::write(file, &header, rows))
}

fn summarize(solved: &Assignment, instance: Instance<'_>) -> String {
    let counts: Vec<String> = solved
        .objects_by_cached_chunks(instance.chunk_map)
        .iter()
        .enumerate()
        .map(|(cached, count)| format!("d={cached}: {count}"))
        .collect();
    let (busiest, utilization) = solved
        .utilization
        .iter()
        .copied()
        .enumerate()
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or_default();
    let trace: Vec<String> = solved
        .convergence_s
        .iter()
        .map(|bound| significant(*bound, 6))
        .collect();
    format!(
        "bound on mean latency: {} s\n\
         objects by cached chunks: {}\n\
         busiest node: {busiest}, at {:.1}% utilization\n\
         {}",
        significant(solved.bound_s.unwrap_or(f64::INFINITY), 6),
        counts.join(", "),
        100.0 * utilization,
        if trace.is_empty() {
            String::new()
        } else {
            format!("convergence: {}", trace.join(" "))
        }
    )
}

pub fn list_nodes(nodes: &[(usize, f64)]) -> String {
    let mut named: Vec<String> = nodes
        .iter()
        .take(20)
        .map(|(node, utilization)| format!("node {node} ({:.0}%)", 100.0 * utilization))
        .collect();
    if nodes.len() > 20 {
        named.push(format!("and {} more", nodes.len() - 20));
    }
    named.join(", ")
}

fn explain(overload: &Overload, instance: Instance<'_>, problem: &Problem) -> String {
    let share = overload.rate_share_that_would_do();
    let total = instance.rates.iter().sum::<f64>();
    format!(
        "no plan is stable: the best one still overloads {}. Raise {} to {}, or lower every rate \
         to {}% of what it is ({} requests/s in all)",
        list_nodes(&overload.nearest.overloaded_nodes()),
        if problem.cache_bytes.is_some() {
            "cache_bytes"
        } else {
            "cache_chunks"
        },
        optimizer::cache_that_would_do(instance),
        figure(100.0 * share),
        figure(share * total)
    )
}
