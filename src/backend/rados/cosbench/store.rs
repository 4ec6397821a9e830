//! The driver's store for COSBench files on Ceph: it sends tasks, and hears how they ended.

use super::containers::{ContainerPool, Finished};
use crate::ceph::ffi::Completion;
use crate::engine::cosbench::{ContainerStore, Done};
use crate::engine::pacer::{Clock, Pacer};
use crate::engine::threads::Threads;
use crate::engine::{Failure, Ticket, Timeline};
use crate::load::cosbench::{Task, Verb};
use crate::model::units::Seconds;
use anyhow::Result;
use futures_util::FutureExt;
use std::sync::Arc;

enum Report {
    Done(Done),
    /// Straight from librados. For most reads it is all there is, so they need no task of tokio's,
    /// whose waking costs a system call.
    FirstSegment(Ticket, Arc<Task>, Completion),
}

pub struct RadosContainers {
    /// The pool over each connection.
    pools: Vec<Arc<ContainerPool>>,
    threads: Threads,
    pacer: Pacer<Report>,
}

fn done(ticket: Ticket, result: Result<Finished, Failure>, clock: Clock) -> Done {
    Done {
        ticket,
        at: result.map_or_else(|_| clock.now(), |finished| clock.at(finished.at)),
        outcome: result.map(|finished| finished.bytes),
    }
}

impl RadosContainers {
    pub fn new(pools: &[Arc<ContainerPool>], clock: Clock) -> Result<Self> {
        Ok(Self {
            pools: pools.to_vec(),
            threads: Threads::start(pools.len())?,
            pacer: Pacer::new(clock)?,
        })
    }

    fn pool(&self, ticket: Ticket) -> Arc<ContainerPool> {
        self.pools[ticket % self.pools.len()].clone()
    }

    fn spawn(
        &self,
        ticket: Ticket,
        work: impl Future<Output = Result<Finished, Failure>> + Send + 'static,
    ) {
        let sender = self.pacer.sender();
        let clock = self.pacer.clock;
        self.threads.spawn(ticket, async move {
            let _ = sender.send(Report::Done(done(ticket, work.await, clock)));
        });
    }
}

impl Timeline for RadosContainers {
    type Event = Done;
    const REAL: bool = true;

    fn now(&self) -> Seconds {
        self.pacer.clock.now()
    }

    async fn next_event(&mut self, deadline: Seconds) -> Option<Done> {
        loop {
            let (ticket, task, segment) = match self.pacer.next(deadline).await? {
                Report::Done(done) => return Some(done),
                Report::FirstSegment(ticket, task, segment) => (ticket, task, segment),
            };
            let pool = self.pool(ticket);
            let mut rest = Box::pin(async move { pool.finish_read(&task, segment).await });
            match rest.as_mut().now_or_never() {
                Some(result) => return Some(done(ticket, result, self.pacer.clock)),
                None => self.spawn(ticket, rest),
            }
        }
    }
}

impl ContainerStore for RadosContainers {
    fn submit(&mut self, ticket: Ticket, task: &Task) {
        let pool = self.pool(ticket);
        let task = Arc::new(task.clone());
        if task.verb != Verb::Read {
            return self.spawn(ticket, async move { pool.perform(&task).await });
        }
        let sender = self.pacer.sender();
        self.threads.run(ticket, move || {
            pool.start_read(&task.clone(), move |segment| {
                let _ = sender.send(Report::FirstSegment(ticket, task, segment));
            });
        });
    }
}
