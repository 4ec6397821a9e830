//! The analysis against made-up results.

mod doubts;
mod gate;
mod winners;
mod workloads;

use crate::model::latency::Latency;
use crate::results::{Cell, Counts, Results};
use serde_json::json;

/// The three repeats of a made-up rival are its figures times these.
const SPREAD: [f64; 3] = [0.99, 1.0, 1.01];

fn latency(mean: f64) -> Option<Latency> {
    Some(Latency {
        mean,
        p50: mean,
        p99: 3.0 * mean,
        ..Latency::default()
    })
}

fn counts(completed: u64, failed: u64) -> Counts {
    Counts {
        scheduled: completed + failed,
        completed,
        failed,
    }
}

/// A repeat of reads at a set rate for each of the means.
fn reads(strategy: &str, means_ms: &[f64]) -> Vec<Cell> {
    let cell = |(repeat, &mean_ms)| Cell {
        strategy: strategy.to_owned(),
        repeat,
        requests: counts(1000, 0),
        latency_ms: latency(mean_ms),
        ..Cell::default()
    };
    (0..).zip(means_ms).map(cell).collect()
}

fn steady(strategy: &str, mean_ms: f64) -> Vec<Cell> {
    reads(strategy, &SPREAD.map(|factor| factor * mean_ms))
}

fn changed(mut cells: Vec<Cell>, change: impl FnMut(&mut Cell)) -> Vec<Cell> {
    cells.iter_mut().for_each(change);
    cells
}

fn at(key: &str, value: u32, cells: Vec<Cell>) -> Vec<Cell> {
    changed(cells, |cell| {
        cell.parameters.insert(key.to_owned(), value.into());
    })
}

fn results(rivals: impl IntoIterator<Item = Vec<Cell>>) -> Results {
    let cells: Vec<Cell> = rivals.into_iter().flatten().collect();
    let file =
        json!({ "format": 1, "backend": "ceph", "placement_per_repeat": true, "cells": cells });
    serde_json::from_value(file).unwrap()
}
