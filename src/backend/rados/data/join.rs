//! Waiting for several librados operations as for one.

use crate::ceph::ffi::Completion;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

/// Collects the completions of one object's parts, and reports them together and in order.
struct Join<F> {
    parts: Vec<Option<Completion>>,
    left: usize,
    done: Option<F>,
}

pub fn join<F: FnOnce(Vec<Completion>)>(
    count: usize,
    done: F,
) -> impl Fn(usize, Completion) + Clone {
    let shared = Arc::new(Mutex::new(Join {
        parts: (0..count).map(|_| None).collect(),
        left: count,
        done: Some(done),
    }));
    move |index, completion| {
        let mut join = shared.lock().unwrap_or_else(PoisonError::into_inner);
        join.parts[index] = Some(completion);
        join.left -= 1;
        if join.left == 0
            && let Some(done) = join.done.take()
        {
            done(join.parts.drain(..).flatten().collect());
        }
    }
}

pub fn last_time(parts: &[Completion]) -> Instant {
    parts
        .iter()
        .map(|part| part.at)
        .max()
        .unwrap_or_else(Instant::now)
}
