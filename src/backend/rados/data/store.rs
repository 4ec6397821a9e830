//! The driver's store on Ceph: the reads, the cache's real bytes, decoding and checking.

use super::assembly::{Assembled, CachedChunk, CachedObject, Gathered, LazySegments};
use super::dataset::{Chunk, Dataset, ObjectVersions, failure};
use super::placement::object_name;
use crate::ceph::ffi::ReadHint;
use crate::engine::pacer::{Clock, Pacer};
use crate::engine::threads::Threads;
use crate::engine::{Event, Failure, Step, Store, Ticket, Timeline};
use crate::experiment::job::Job;
use crate::model::chunk_map::ObjectId;
use crate::model::chunks::ChunkSet;
use crate::model::range::ByteRange;
use crate::model::remark::{Mark, Remark};
use crate::model::source::{Place, Source};
use crate::model::units::Seconds;
use crate::strategy::Held;
use anyhow::Result;
use hashbrown::HashMap;
use std::collections::VecDeque;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::Instant;
use tokio::task::spawn_blocking;

/// So many wrong or missing objects are named.
const MAX_DAMAGE: usize = 5;
/// Up to this size, decoding and checking take less than handing the bytes to another thread.
const INLINE_BYTES: u64 = 64 << 10;

/// An event, and the bytes that it brings.
struct Report {
    event: Event,
    chunks: Vec<Chunk>,
}

impl Report {
    fn new(ticket: Ticket, step: Step, result: Result<Vec<Chunk>, Failure>, at: Seconds) -> Self {
        let outcome = result.as_ref().map(drop).map_err(|failure| *failure);
        Self {
            event: Event {
                ticket,
                at,
                step,
                outcome,
            },
            chunks: result.unwrap_or_default(),
        }
    }
}

#[derive(Default)]
struct Slot {
    object: ObjectId,
    range: Option<ByteRange>,
    cached: Option<Arc<CachedObject>>,
    /// The pool that a whole object was asked of.
    pool: Option<Place>,
    fetched: Vec<Chunk>,
    /// The object once it is decoded and checked: whole, or as its k data chunks.
    assembled: Vec<Chunk>,
    /// For a write, once it has begun.
    new_version: u32,
    written_to: Vec<Place>,
}

pub struct RadosStore<'a> {
    dataset: Arc<Dataset>,
    versions: &'a mut ObjectVersions,
    /// Where the bytes in client memory come from.
    cached_from: Place,
    balances_reads: bool,
    /// What this cell has written. Every later read must give this version, wherever it reads from.
    written: HashMap<ObjectId, u32>,
    /// The version that was last begun. A write that stands may still have chunks to send, which
    /// must not land on top of the next one's.
    begun: HashMap<ObjectId, Arc<Mutex<u32>>>,
    memory: HashMap<ObjectId, Arc<CachedObject>>,
    slots: Vec<Slot>,
    threads: Threads,
    pacer: Pacer<Report>,
    /// From this thread. They come before those of the others.
    ready: VecDeque<Report>,
    /// The first few objects that were wrong or missing.
    pub damage: Vec<Remark<Mark>>,
}

impl<'a> RadosStore<'a> {
    pub fn new(dataset: Arc<Dataset>, versions: &'a mut ObjectVersions, job: &Job) -> Result<Self> {
        Ok(Self {
            dataset,
            versions,
            cached_from: job.needs().storage.place(),
            balances_reads: job.balances_reads(),
            written: HashMap::new(),
            begun: HashMap::new(),
            memory: HashMap::new(),
            slots: Vec::new(),
            threads: Threads::start(job.point.campaign.profile.driver.threads())?,
            pacer: Pacer::new(Clock::reading(0.0))?,
            ready: VecDeque::new(),
            damage: Vec::new(),
        })
    }

    pub fn start(&mut self, clock: Clock) {
        self.pacer.clock = clock;
    }

    /// Puts in client memory what a warmed-up strategy holds, from the seeded content.
    pub fn prefill(&mut self, object: ObjectId, held: Held) {
        let dataset = &self.dataset;
        let version = self.version(self.cached_from, object).unwrap_or(0);
        let chunks = match held {
            Held::Nothing => return,
            Held::Whole => vec![Chunk {
                number: 0,
                segments: dataset.generate(object, version, 0, dataset.chunk_map.bytes(object)),
            }],
            Held::Chunks(wanted) => dataset.derive(&dataset.data_chunks(object, version), wanted),
        };
        self.remember(
            object,
            held,
            chunks.into_iter().map(CachedChunk::from).collect(),
        );
    }

    fn remember(&mut self, object: ObjectId, held: Held, chunks: Vec<CachedChunk>) {
        let is_whole = held == Held::Whole;
        self.memory
            .insert(object, Arc::new(CachedObject { is_whole, chunks }));
    }

    /// Starts coding one chunk from the object's data chunks.
    fn code(&self, number: usize, data: Vec<Chunk>) -> CachedChunk {
        let dataset = self.dataset.clone();
        let code = move || {
            dataset
                .derive(&data, ChunkSet::of(number))
                .remove(0)
                .segments
        };
        let segments: Arc<LazySegments> = Arc::new(LazyLock::new(Box::new(code)));
        let eager = segments.clone();
        spawn_blocking(move || _ = LazyLock::force(&eager));
        CachedChunk { number, segments }
    }

    fn version(&self, place: Place, object: ObjectId) -> Option<u32> {
        self.written
            .get(&object)
            .or_else(|| self.versions.get(&(place, object)))
            .copied()
    }

    fn slot(&mut self, ticket: Ticket, object: ObjectId) -> &mut Slot {
        if ticket >= self.slots.len() {
            self.slots.resize_with(ticket + 1, Slot::default);
        }
        self.slots[ticket].object = object;
        &mut self.slots[ticket]
    }

    /// Until the write stands, the places hold no version that is known to be whole.
    fn new_version(&mut self, ticket: Ticket, object: ObjectId, places: &[Place]) -> u32 {
        let mut newest = self.written.get(&object).copied();
        for &place in places {
            newest = newest.max(self.versions.remove(&(place, object)));
        }
        let slot = self.slot(ticket, object);
        slot.new_version = newest.unwrap_or(0) + 1;
        slot.written_to = places.to_vec();
        slot.new_version
    }

    fn reporter(
        &self,
        ticket: Ticket,
        step: Step,
    ) -> impl FnOnce(Result<Vec<Chunk>, Failure>, Instant) + Send + use<> {
        let sender = self.pacer.sender();
        let clock = self.pacer.clock;
        move |result, at| {
            // Nobody listens any more for a spare read that outlives its cell.
            let _ = sender.send(Report::new(ticket, step, result, clock.at(at)));
        }
    }
}

impl Timeline for RadosStore<'_> {
    type Event = Event;
    const REAL: bool = true;

    fn now(&self) -> Seconds {
        self.pacer.clock.now()
    }

    async fn next_event(&mut self, deadline: Seconds) -> Option<Event> {
        let Report { event, chunks } = match self.ready.pop_front() {
            Some(report) => report,
            None => self.pacer.next(deadline).await?,
        };
        let slot = &mut self.slots[event.ticket];
        match event.step {
            Step::Fetched(_) => slot.fetched.extend(chunks),
            Step::Assembled => slot.assembled = chunks,
            Step::Written if event.outcome.is_ok() => {
                self.written.insert(slot.object, slot.new_version);
                for &place in &slot.written_to {
                    self.versions.insert((place, slot.object), slot.new_version);
                }
            }
            Step::Written | Step::ChunkWritten(_) => {}
        }
        if let Err(failure @ (Failure::Corrupt | Failure::NotFound)) = event.outcome
            && self.damage.len() < MAX_DAMAGE
        {
            let (kind, state) = if failure == Failure::Corrupt {
                (Mark::WrongBytes, "corrupt")
            } else {
                (Mark::MissingObject, "missing")
            };
            let mark = kind.saying(format!(
                "the object {} is {state}",
                object_name(slot.object)
            ));
            if !self.damage.contains(&mark) {
                self.damage.push(mark);
            }
        }
        Some(event)
    }
}

impl Store for RadosStore<'_> {
    fn begin(&mut self, ticket: Ticket, object: ObjectId, range: Option<ByteRange>) {
        self.slot(ticket, object).range = range;
        self.slot(ticket, object).cached = self.memory.get(&object).cloned();
    }

    fn fetch(
        &mut self,
        ticket: Ticket,
        object: ObjectId,
        source: Source,
        range: Option<ByteRange>,
    ) {
        let report = self.reporter(ticket, Step::Fetched(source));
        let (place, number) = match source {
            Source::Chunk(chunk) => (Place::Chunks, usize::from(chunk)),
            Source::Whole(place) => {
                self.slots[ticket].pool = Some(place);
                (place, 0)
            }
        };
        if self.version(place, object).is_none() {
            return report(Err(Failure::Torn), Instant::now());
        }
        let dataset = self.dataset.clone();
        let is_balanced = self.balances_reads && place == Place::Pool(0);
        let hint = if is_balanced {
            ReadHint::Balanced
        } else {
            ReadHint::None
        };
        self.threads.run(object as usize, move || {
            dataset.read(object, source, range, hint, move |read, at| {
                report(read.map(|segments| vec![Chunk { number, segments }]), at)
            });
        });
    }

    fn assemble(&mut self, ticket: Ticket, object: ObjectId) -> bool {
        let place = self.slots[ticket].pool.unwrap_or(self.cached_from);
        let version = self.version(place, object).unwrap_or(0);
        let slot = &mut self.slots[ticket];
        let gathered = Gathered {
            object,
            version,
            range: slot.range,
            pool: slot.pool,
            fetched: std::mem::take(&mut slot.fetched),
            cached: slot.cached.take(),
            at: Instant::now(),
        };
        let bytes = slot
            .range
            .map_or(self.dataset.chunk_map.bytes(object), ByteRange::bytes);
        // A cached chunk of a large object may still be being coded, which this thread must not
        // wait for.
        let may_wait = slot.range.is_some()
            && gathered
                .cached
                .as_ref()
                .is_some_and(|cached| !cached.is_whole);
        if bytes <= INLINE_BYTES && !may_wait {
            let Assembled { chunks, usable_at } = gathered.assemble(&self.dataset);
            let at = self.pacer.clock.at(usable_at);
            self.ready
                .push_back(Report::new(ticket, Step::Assembled, chunks, at));
            return false;
        }
        let dataset = self.dataset.clone();
        let report = self.reporter(ticket, Step::Assembled);
        spawn_blocking(move || {
            let Assembled { chunks, usable_at } = gathered.assemble(&dataset);
            report(chunks, usable_at);
        });
        false
    }

    fn write(&mut self, ticket: Ticket, object: ObjectId, places: &[Place]) {
        let version = self.new_version(ticket, object, places);
        let places = places.to_vec();
        let dataset = self.dataset.clone();
        let report = self.reporter(ticket, Step::Written);
        spawn_blocking(move || {
            dataset.write(object, version, &places, |result, at| {
                report(result.map(|()| Vec::new()).map_err(failure), at)
            })
        });
    }

    fn write_chunks(&mut self, ticket: Ticket, object: ObjectId, chunks: ChunkSet) {
        let version = match self.slot(ticket, object).new_version {
            0 => self.new_version(ticket, object, &[Place::Chunks]),
            version => version,
        };
        let begun = self.begun.entry(object).or_default().clone();
        *begun.lock().unwrap_or_else(PoisonError::into_inner) = version;
        let reporter = |chunk: usize| self.reporter(ticket, Step::ChunkWritten(chunk as u8));
        let reporters: Vec<_> = chunks.iter().map(reporter).collect();
        let dataset = self.dataset.clone();
        spawn_blocking(move || {
            let coded = dataset.derive(&dataset.data_chunks(object, version), chunks);
            let newest = begun.lock().unwrap_or_else(PoisonError::into_inner);
            for (chunk, report) in coded.iter().zip(reporters) {
                if *newest != version {
                    report(Err(Failure::Other), Instant::now());
                    continue;
                }
                dataset.write_chunk(object, chunk, |result, at| {
                    report(result.map(|()| Vec::new()).map_err(failure), at)
                });
            }
        });
    }

    /// Only this cell knows which chunks are stale, so an object that has any is loaded again
    /// before the next.
    fn commit_chunks(&mut self, ticket: Ticket, written: ChunkSet) {
        let Slot {
            object,
            new_version,
            ..
        } = self.slots[ticket];
        self.written.insert(object, new_version);
        if written.len() == self.dataset.chunk_map.n(object) {
            self.versions.insert((Place::Chunks, object), new_version);
        }
    }

    fn hold(&mut self, ticket: Ticket, object: ObjectId, held: Held) {
        let before = self.memory.remove(&object);
        let at_hand = || self.slots[ticket].assembled.clone();
        let chunks = match held {
            Held::Nothing => return,
            Held::Whole => at_hand().into_iter().map(CachedChunk::from).collect(),
            Held::Chunks(wanted) => {
                let kept = before.as_ref().map_or(&[][..], |cached| &cached.chunks);
                let chunk = |number: usize| match kept.iter().find(|chunk| chunk.number == number) {
                    Some(chunk) => chunk.clone(),
                    None => self.code(number, at_hand()),
                };
                wanted.iter().map(chunk).collect()
            }
        };
        self.remember(object, held, chunks);
    }

    fn release(&mut self, ticket: Ticket) {
        if let Some(slot) = self.slots.get_mut(ticket) {
            *slot = Slot::default();
        }
    }
}
