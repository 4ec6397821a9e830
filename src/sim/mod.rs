//! A seeded discrete-event simulation of FIFO nodes.

mod containers;
mod osds;
mod problem;
mod store;
#[cfg(test)]
mod tests;
mod tier;

pub use containers::SimContainers;
pub use osds::SimOsds;
pub use problem::{Simulation, simulate};
pub use store::SimStore;
pub use tier::TierModel;

use crate::driver::Due;
use crate::model::layout::Layout;
use crate::model::profile::Code;
use crate::model::seed;
use crate::model::units::Seconds;
use std::collections::BinaryHeap;

/// Simulated time, and what is due on it.
struct EventQueue<T> {
    now: Seconds,
    due: BinaryHeap<Due<T>>,
}

impl<T> EventQueue<T> {
    fn new(now: Seconds) -> Self {
        Self { now, due: BinaryHeap::new() }
    }

    fn next(&mut self, deadline: Seconds) -> Option<T> {
        let event =
            if self.due.peek().is_some_and(|first| first.0 <= deadline) { self.due.pop() } else { None };
        self.now = self.now.max(event.as_ref().map_or(deadline, |event| event.0));
        event.map(|event| event.1)
    }
}

/// Fills `nodes` with `count` distinct nodes that depend on `key` alone, as CRUSH's do.
fn place(key: u64, node_count: usize, count: usize, nodes: &mut Vec<u32>) {
    nodes.clear();
    for node in (0..).map(|attempt| (seed::combine(key, attempt) % node_count as u64) as u32) {
        if nodes.len() >= count.min(node_count) {
            break;
        } else if !nodes.contains(&node) {
            nodes.push(node);
        }
    }
}

/// Each object on n nodes drawn at random.
pub fn random_layout(sizes: &[u64], code: Code, node_count: usize, placement_seed: u64) -> Layout {
    let (mut layout, mut nodes) = (Layout::new(node_count), Vec::new());
    for (object, &bytes) in (0..).zip(sizes) {
        place(seed::combine(placement_seed, object), node_count, code.n, &mut nodes);
        layout.push(bytes, code.k, &nodes);
    }
    layout
}
