//! A list of operations that is worked off before or after a cell, by a few workers.

use super::{Issue, Source};
use crate::model::op::{Object, Op};
use crate::model::units::Seconds;

const WORKERS: usize = 16;

pub struct Script {
    left: std::vec::IntoIter<Op<Object>>,
    total: usize,
    idle: usize,
}

impl Script {
    pub fn new(ops: Vec<Op<Object>>) -> Self {
        Self {
            total: ops.len(),
            left: ops.into_iter(),
            idle: WORKERS,
        }
    }
}

impl Source for Script {
    fn due_at(&self) -> Option<Seconds> {
        (self.idle > 0 && self.left.len() > 0).then_some(0.0)
    }

    fn take(&mut self, now: Seconds) -> Option<Issue> {
        let op = Op {
            at: now,
            ..self.left.next()?
        };
        self.idle -= 1;
        Some(Issue {
            is_from_worker: true,
            ..Issue::new(op)
        })
    }

    fn ended(&mut self, _issue: &Issue, _bytes: Option<u64>) {
        self.idle += 1;
    }

    fn share_done(&self, _now: Seconds) -> f64 {
        1.0 - self.left.len() as f64 / self.total as f64
    }
}
