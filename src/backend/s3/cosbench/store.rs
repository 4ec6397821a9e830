//! The driver's store for COSBench files over S3: it sends tasks, and hears how they ended.

use super::containers::{Containers, Finished};
use crate::backend::s3::client::error::Error;
use crate::backend::s3::senders::Senders;
use crate::console::say;
use crate::engine::cosbench::{ContainerStore, Done};
use crate::engine::pacer::{Clock, Pacer};
use crate::engine::{Failure, Ticket, Timeline};
use crate::load::cosbench::Task;
use crate::model::units::Seconds;
use anyhow::Result;
use std::sync::Arc;

struct Report {
    ticket: Ticket,
    at: Seconds,
    result: Result<Finished, Error>,
}

pub struct S3Containers {
    containers: Arc<Containers>,
    pub senders: Senders,
    pacer: Pacer<Report>,
    /// Of the task that ended last.
    first_byte_at: Option<Seconds>,
    /// Each is explained once.
    explained: Vec<Failure>,
}

impl S3Containers {
    pub fn new(containers: &Arc<Containers>, senders: Senders, clock: Clock) -> Result<Self> {
        Ok(Self {
            containers: containers.clone(),
            senders,
            pacer: Pacer::new(clock)?,
            first_byte_at: None,
            explained: Vec::new(),
        })
    }

    fn failure_of(&mut self, error: &Error) -> Failure {
        let failure = error.failure();
        // Many files read objects that they have deleted or not yet written.
        if !error.is_not_found() && !self.explained.contains(&failure) {
            say!("warning: a request failed: {error}");
            self.explained.push(failure);
        }
        failure
    }
}

impl Timeline for S3Containers {
    type Event = Done;
    const REAL: bool = true;

    fn now(&self) -> Seconds {
        self.pacer.clock.now()
    }

    async fn next_event(&mut self, deadline: Seconds) -> Option<Done> {
        let Report {
            ticket,
            mut at,
            result,
        } = self.pacer.next(deadline).await?;
        self.first_byte_at = None;
        let outcome = match result {
            Ok(Finished::Read(received)) => {
                self.first_byte_at = Some(self.pacer.clock.at(received.first_byte_at));
                at = self.pacer.clock.at(received.last_byte_at);
                Ok(received.bytes)
            }
            Ok(Finished::Other(bytes)) => Ok(bytes),
            Err(error) => Err(self.failure_of(&error)),
        };
        Some(Done {
            ticket,
            at,
            outcome,
        })
    }

    fn first_byte_at(&self, _ticket: Ticket) -> Option<Seconds> {
        self.first_byte_at
    }
}

impl ContainerStore for S3Containers {
    fn submit(&mut self, ticket: Ticket, task: &Task) {
        let containers = self.containers.clone();
        let task = task.clone();
        let sender = self.pacer.sender();
        let clock = self.pacer.clock;
        self.senders.spawn(|client| async move {
            let result = containers.perform(&client, &task).await;
            let at = clock.now();
            let _ = sender.send(Report { ticket, at, result });
        });
    }
}
