//! The driver's store over S3: the requests, and the real bytes of the client's cache.

use super::client::error::Error;
use super::client::objects::Received;
use super::client::payload::Filling;
use super::client::server::Server;
use super::dataset::{Dataset, content};
use super::senders::{Pacing, Senders};
use crate::engine::client::{MeasuredCell, WarmClient};
use crate::engine::pacer::{Clock, Pacer};
use crate::engine::{self, Event, Failure, Step, Store, Ticket, Timeline};
use crate::experiment::job::Job;
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::range::ByteRange;
use crate::model::remark::Mark;
use crate::model::source::{Place, Source};
use crate::model::units::Seconds;
use crate::strategy::{CacheLocation, Held};
use anyhow::Result;
use hashbrown::HashMap;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

/// So many wrong objects are named.
const MAX_CORRUPT: usize = 5;
/// Up to this size, checking takes less than handing the bytes to another thread.
const INLINE_BYTES: u64 = 64 << 10;

/// Drives one client's share of a cell. `start` is called when all is ready, and gives its clock.
pub fn drive(
    client: WarmClient,
    server: &Arc<Server>,
    dataset: &mut Dataset,
    start: impl FnOnce() -> Result<Clock>,
) -> Result<MeasuredCell> {
    engine::runtime()?.block_on(async {
        let mut store = S3Store::new(server, dataset, &client.job)?;
        for (&object, &held) in &client.held {
            store.prefill(object, held);
        }
        store.pacer.clock = start()?;
        let mut cell = client.drive_watching_host(&mut store).await?;
        let measurement = &mut cell.measurement;
        let lag = store.senders.mark_of_lag(measurement);
        measurement.marks.extend(lag);
        measurement.marks.extend(store.senders.mark_of_waits());
        for key in store.corrupt {
            measurement.mark(Mark::WrongBytes.saying(format!("the object {key} is corrupt")));
        }
        // Those of its plans are for the stand-in node.
        cell.plans.clear();
        for event in &mut measurement.events {
            event.text = "new time bin".to_owned();
        }
        Ok(cell)
    })
}

struct Report {
    event: Event,
    received: Option<Received>,
}

#[derive(Default)]
struct Slot {
    object: ObjectId,
    range: Option<ByteRange>,
    /// From client memory, or from the server for a cache to take.
    bytes: Option<Arc<Vec<u8>>>,
    is_fetched: bool,
    first_byte_at: Seconds,
    /// For a write.
    new_version: u32,
}

struct S3Store<'a> {
    dataset: &'a mut Dataset,
    senders: Senders,
    pacer: Pacer<Report>,
    /// For a request and all of its body.
    timeout: Duration,
    /// None where this client has no cache.
    budget_bytes: Option<u64>,
    memory: HashMap<ObjectId, Arc<Vec<u8>>>,
    slots: Vec<Slot>,
    corrupt: BTreeSet<String>,
}

impl<'a> S3Store<'a> {
    fn new(server: &Arc<Server>, dataset: &'a mut Dataset, job: &Job) -> Result<Self> {
        let threads = job.point.campaign.profile.driver.threads();
        let has_cache = job.needs().cache == Some(CacheLocation::ClientMemory);
        Ok(Self {
            dataset,
            senders: Senders::start(server, threads, Pacing::OpenLoop, job.op_timeout_s())?,
            pacer: Pacer::new(Clock::reading(0.0))?,
            timeout: Duration::from_secs_f64(job.op_timeout_s()),
            budget_bytes: has_cache.then(|| job.budget_bytes()),
            memory: HashMap::new(),
            slots: Vec::new(),
            corrupt: BTreeSet::new(),
        })
    }

    /// Puts in client memory what a warmed-up strategy holds, from the seeded content.
    fn prefill(&mut self, object: ObjectId, held: Held) {
        if held != Held::Nothing {
            let version = self.dataset.versions[object as usize].unwrap_or(0);
            let mut bytes = vec![0; self.dataset.bytes(object) as usize];
            content(object, version).fill(0, &mut bytes);
            self.memory.insert(object, bytes.into());
        }
    }

    fn slot(&mut self, ticket: Ticket, object: ObjectId) -> &mut Slot {
        if ticket >= self.slots.len() {
            self.slots.resize_with(ticket + 1, Slot::default);
        }
        self.slots[ticket].object = object;
        &mut self.slots[ticket]
    }

    /// What it returns takes the bytes that a read brought, or nothing for any other step.
    fn reporter(
        &self,
        ticket: Ticket,
        step: Step,
    ) -> impl FnOnce(Result<Option<Received>, Failure>) + Send + use<> {
        let sender = self.pacer.sender();
        let clock = self.pacer.clock;
        let usable_at = (step == Step::Assembled).then(|| clock.now());
        move |result| {
            let outcome = result.as_ref().map(drop).map_err(|failure| *failure);
            let received = result.unwrap_or(None);
            let last_byte_at = received.as_ref().map(|all| clock.at(all.last_byte_at));
            let event = Event {
                ticket,
                at: last_byte_at.or(usable_at).unwrap_or_else(|| clock.now()),
                step,
                outcome,
            };
            let _ = sender.send(Report { event, received });
        }
    }
}

async fn within<T>(
    limit: Duration,
    request: impl Future<Output = Result<T, Error>>,
) -> Result<T, Failure> {
    let result = timeout(limit, request).await.unwrap_or(Err(Error::Timeout));
    result.map_err(|error| error.failure())
}

impl Timeline for S3Store<'_> {
    type Event = Event;
    const REAL: bool = true;

    fn now(&self) -> Seconds {
        self.pacer.clock.now()
    }

    async fn next_event(&mut self, deadline: Seconds) -> Option<Event> {
        let Report { event, received } = self.pacer.next(deadline).await?;
        let slot = &mut self.slots[event.ticket];
        match received {
            Some(received) => {
                slot.first_byte_at = self.pacer.clock.at(received.first_byte_at);
                let is_kept = received.kept.len() as u64 == received.bytes;
                slot.bytes = is_kept.then(|| received.kept.into());
            }
            None => slot.first_byte_at = event.at,
        }
        if event.step == Step::Written {
            match event.outcome {
                Ok(()) => self.dataset.versions[slot.object as usize] = Some(slot.new_version),
                Err(_) => self.dataset.note_failed_write(slot.object),
            }
        }
        if event.outcome == Err(Failure::Corrupt) && self.corrupt.len() < MAX_CORRUPT {
            self.corrupt.insert(self.dataset.key(slot.object));
        }
        Some(event)
    }

    fn first_byte_at(&self, ticket: Ticket) -> Option<Seconds> {
        Some(self.slots[ticket].first_byte_at)
    }
}

impl Store for S3Store<'_> {
    fn begin(&mut self, ticket: Ticket, object: ObjectId, range: Option<ByteRange>) {
        let cached = self.memory.get(&object).cloned();
        let slot = self.slot(ticket, object);
        slot.range = range;
        slot.bytes = cached;
    }

    fn fetch(
        &mut self,
        ticket: Ticket,
        object: ObjectId,
        source: Source,
        range: Option<ByteRange>,
    ) {
        self.slots[ticket].is_fetched = true;
        let report = self.reporter(ticket, Step::Fetched(source));
        let Some(mut expected) = self.dataset.expected(object, range) else {
            return report(Err(Failure::Torn));
        };
        let fits_cache = self.budget_bytes >= Some(self.dataset.bytes(object));
        expected.keeps_bytes = fits_cache && range.is_none();
        let bucket = self.dataset.location.bucket.clone();
        let key = self.dataset.key(object);
        let limit = self.timeout;
        self.senders.spawn(|client| async move {
            let received = within(limit, client.get(&bucket, &key, expected)).await;
            report(received.map(Some));
        });
    }

    /// What was fetched was checked as it came. What is in client memory is checked here.
    fn assemble(&mut self, ticket: Ticket, object: ObjectId) -> bool {
        let slot = &self.slots[ticket];
        if slot.is_fetched {
            return true;
        }
        let report = self.reporter(ticket, Step::Assembled);
        let expected = self.dataset.expected(object, slot.range);
        let (Some(bytes), Some(expected)) = (slot.bytes.clone(), expected) else {
            report(Err(Failure::Torn));
            return false;
        };
        let offset = slot.range.map_or(0, |range| range.offset);
        let length = slot.range.map_or(bytes.len() as u64, ByteRange::bytes);
        let check = move || {
            let wanted = &bytes[offset as usize..][..length as usize];
            let is_intact = expected.content.matches(offset, wanted);
            report(is_intact.then_some(None).ok_or(Failure::Corrupt));
        };
        if length <= INLINE_BYTES {
            check();
        } else {
            spawn_blocking(check);
        }
        false
    }

    fn write(&mut self, ticket: Ticket, object: ObjectId, _places: &[Place]) {
        let version = self.dataset.versions[object as usize].take().unwrap_or(0) + 1;
        self.slot(ticket, object).new_version = version;
        let report = self.reporter(ticket, Step::Written);
        let filling = Filling::Seeded(content(object, version));
        let bytes = self.dataset.bytes(object);
        let bucket = self.dataset.location.bucket.clone();
        let key = self.dataset.key(object);
        let limit = self.timeout;
        self.senders.spawn(|client| async move {
            let written = within(limit, client.put(&bucket, &key, filling, bytes)).await;
            report(written.map(|()| None));
        });
    }

    fn write_chunks(&mut self, _ticket: Ticket, _object: ObjectId, _chunks: ChunkSet) {
        unreachable!("strategies that read chunks are refused before a run");
    }

    /// An object is one chunk here, so to hold anything of it is to hold all.
    fn hold(&mut self, ticket: Ticket, object: ObjectId, held: Held) {
        if held == Held::Nothing {
            self.memory.remove(&object);
        } else if let Some(bytes) = &self.slots[ticket].bytes {
            self.memory.insert(object, bytes.clone());
        }
    }

    fn release(&mut self, ticket: Ticket) {
        if let Some(slot) = self.slots.get_mut(ticket) {
            *slot = Slot::default();
        }
    }
}
