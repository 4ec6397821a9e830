//! One client's share of a repeat's requests.

use super::event_loop::AllRequests;
use crate::experiment::job::Job;
use crate::load::{NextReads, Ops, Sequence};
use crate::model::seed;
use anyhow::Result;

pub struct Share {
    pub sequence: Sequence,
    /// Which of the clients it is, from 0.
    client: u32,
    clients: u32,
    /// The next reads, for a cache that knows the future. They cover the history, then the
    /// requests.
    next_reads: Option<NextReads>,
    history_length: u64,
    /// Whether it learns from the requests of all clients, since they share its cache.
    pub hears_all: bool,
}

impl Share {
    pub fn new(client: u32, job: &Job) -> Result<Self> {
        let mut share = Self {
            sequence: Sequence::new(job.point.workload.clone(), job.seed()),
            client,
            clients: job.clients,
            next_reads: None,
            history_length: 0,
            hears_all: job.clients > 1 && job.needs().has_shared_pool(),
        };
        if job.needs().future {
            share.history_length = share.history().count() as u64;
            let all = share.history().chain(share.requests());
            let workload = &job.point.workload;
            let replaces = |kind| workload.replaces_objects_by(kind);
            share.next_reads = Some(NextReads::of(all, workload.sizes.len(), replaces)?);
        }
        Ok(share)
    }

    pub fn history(&self) -> Ops<'_> {
        if self.hears_all {
            return self.sequence.history();
        }
        self.own(self.sequence.history(), 0)
    }

    pub fn all_requests(&self) -> AllRequests<'_> {
        let numbered = self.sequence.requests().zip(0..);
        let numbered = numbered.filter(|(request, _)| !request.is_absent);
        Box::new(numbered.map(|(request, index)| (request, self.is_own(index))))
    }

    pub fn requests(&self) -> Ops<'_> {
        self.own(self.sequence.requests(), self.history_length)
    }

    /// This client's share of the endless sequence that workers draw from.
    pub fn endless(&self) -> Ops<'_> {
        self.own(self.sequence.endless(), 0)
    }

    /// This client's part of all the workers.
    pub fn of_workers(&self, workers: u32) -> u32 {
        (workers + self.clients - 1 - self.client) / self.clients
    }

    /// Deals the requests out at random, so that each client's share is Poisson too.
    fn is_own(&self, index: u64) -> bool {
        seed::mix(index) % u64::from(self.clients) == u64::from(self.client)
    }
    fn own<'a>(&'a self, mut requests: Ops<'a>, start: u64) -> Ops<'a> {
        if self.clients > 1 {
            let own = (0..).zip(requests).filter(|(index, _)| self.is_own(*index));
            requests = Box::new(own.map(|(_, request)| request));
        }
        match &self.next_reads {
            Some(next_reads) => Box::new(next_reads.reveal(requests, start)),
            None => requests,
        }
    }

    pub fn check(&self) -> Result<()> {
        self.next_reads.as_ref().map_or(Ok(()), NextReads::check)
    }
}
