//! Several clients on one simulated clock. The one whose next event is earliest runs, so the nodes
//! get their accesses in the order of time.

use crate::model::units::Seconds;
use std::cell::Cell;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

pub struct Turns {
    /// When each client next has something to do.
    due_at: Vec<Cell<Seconds>>,
}

/// One client's place among them.
pub struct Turn<'a> {
    turns: &'a Turns,
    client: usize,
}

impl Turns {
    pub fn new(clients: usize) -> Self {
        Self {
            due_at: vec![Cell::new(f64::NEG_INFINITY); clients],
        }
    }

    /// A client that is alone needs no turn.
    pub fn of(&self, client: usize) -> Option<Turn<'_>> {
        (self.due_at.len() > 1).then_some(Turn {
            turns: self,
            client,
        })
    }

    /// Runs a future for each client to its end. They may wait for nothing but their turns.
    pub fn run<F: Future>(&self, clients: impl IntoIterator<Item = F>) -> Vec<F::Output> {
        let mut running: Vec<(usize, Pin<Box<F>>)> =
            clients.into_iter().map(Box::pin).enumerate().collect();
        let mut finished = Vec::new();
        let mut context = Context::from_waker(Waker::noop());
        while !running.is_empty() {
            let due_at = |position: usize| self.due_at[running[position].0].get();
            let earliest = (0..running.len())
                .min_by(|&a, &b| due_at(a).total_cmp(&due_at(b)))
                .unwrap_or(0);
            let (client, future) = &mut running[earliest];
            if let Poll::Ready(output) = future.as_mut().poll(&mut context) {
                finished.push((*client, output));
                running.remove(earliest);
            }
        }
        finished.sort_by_key(|(client, _)| *client);
        finished.into_iter().map(|(_, output)| output).collect()
    }
}

impl Turn<'_> {
    /// Returns once no other client has anything to do before `at`.
    pub async fn wait_until(&self, at: Seconds) {
        self.turns.due_at[self.client].set(at);
        let mut has_waited = false;
        std::future::poll_fn(|_| {
            if has_waited {
                return Poll::Ready(());
            }
            has_waited = true;
            Poll::Pending
        })
        .await;
    }
}
