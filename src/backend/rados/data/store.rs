//! The driver's store on Ceph: the reads, the cache's real bytes, decoding and checking.

use super::dataset::{Dataset, ObjectVersions, Segments, failure};
use super::placement::object_name;
use crate::driver::pacer::{Clock, Pacer};
use crate::driver::{Event, Failure, Step, Store, Ticket, Timeline};
use crate::model::chunks::{ChunkSet, Place, Source};
use crate::model::layout::ObjectId;
use crate::model::units::Seconds;
use crate::strategy::Held;
use anyhow::Result;
use hashbrown::HashMap;
use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};
use std::time::Instant;
use tokio::task::spawn_blocking;

/// A cached chunk. It is coded off the driver's thread; a read that gets there first waits for it.
type Cached = Arc<LazyLock<Segments, Box<dyn FnOnce() -> Segments + Send>>>;

/// Chunks by rising number. A whole object is the only entry, as number 0.
type Parts = Vec<(usize, Segments)>;

struct Entry {
    whole: bool,
    parts: Vec<(usize, Cached)>,
}

#[derive(Default)]
struct Slot {
    object: ObjectId,
    cached: Option<Arc<Entry>>,
    /// The pool that a whole object was asked of.
    pool: Option<Place>,
    fetched: Parts,
    /// The object once it is decoded and checked: whole, or as its k data chunks.
    assembled: Parts,
    writing: (u32, Vec<Place>),
}

pub struct RadosStore<'a> {
    dataset: Arc<Dataset>,
    versions: &'a mut ObjectVersions,
    /// What this cell has written. Every later read must give this version, wherever it reads from.
    written: HashMap<ObjectId, u32>,
    memory: HashMap<ObjectId, Arc<Entry>>,
    slots: Vec<Slot>,
    pacer: Pacer<(Event, Parts)>,
    /// The first few objects that were wrong or missing.
    pub damage: BTreeSet<String>,
}

fn ready(segments: Segments) -> Cached {
    Arc::new(LazyLock::new(Box::new(move || segments)))
}

impl<'a> RadosStore<'a> {
    pub fn new(dataset: Arc<Dataset>, versions: &'a mut ObjectVersions) -> Result<Self> {
        let written = HashMap::new();
        let memory = HashMap::new();
        let pacer = Pacer::new(Clock::reading(0.0))?;
        Ok(Self { dataset, versions, written, memory, slots: Vec::new(), pacer, damage: BTreeSet::new() })
    }

    pub fn start(&mut self, clock: Clock) {
        self.pacer.clock = clock;
    }

    /// Puts in client memory what a warmed-up strategy holds, from the seeded content.
    pub fn prefill(&mut self, object: ObjectId, held: Held) {
        let version = self
            .version(if held == Held::Whole { Place::Pool(0) } else { Place::Chunks }, object)
            .unwrap_or(0);
        let parts = match held {
            Held::Nothing => return,
            Held::Whole => {
                vec![(0, self.dataset.generate(object, version, 0, self.dataset.layout.bytes(object)))]
            }
            Held::Chunks(chunks) => self.dataset.derive(&self.dataset.data_chunks(object, version), chunks),
        };
        let parts = parts.into_iter().map(|(chunk, segments)| (chunk, ready(segments))).collect();
        self.memory.insert(object, Arc::new(Entry { whole: held == Held::Whole, parts }));
    }

    fn version(&self, place: Place, object: ObjectId) -> Option<u32> {
        self.written.get(&object).or_else(|| self.versions.get(&(place, object))).copied()
    }

    fn slot(&mut self, ticket: Ticket, object: ObjectId) -> &mut Slot {
        if ticket >= self.slots.len() {
            self.slots.resize_with(ticket + 1, Slot::default);
        }
        self.slots[ticket].object = object;
        &mut self.slots[ticket]
    }

    fn reporter(
        &self,
        ticket: Ticket,
        step: Step,
    ) -> impl FnOnce(Result<Parts, Failure>, Instant) + Send + use<> {
        let sender = self.pacer.sender();
        let clock = self.pacer.clock;
        move |result, at| {
            let event = Event {
                ticket,
                at: clock.at(at),
                step,
                outcome: result.as_ref().map(drop).map_err(|failure| *failure),
            };
            // Nobody listens any more for a spare read that outlives its cell.
            let _ = sender.send((event, result.unwrap_or_default()));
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
        let (event, parts) = self.pacer.next(deadline).await?;
        let slot = &mut self.slots[event.ticket];
        match event.step {
            Step::Fetched(_) => slot.fetched.extend(parts),
            Step::Assembled => slot.assembled = parts,
            Step::Written if event.outcome.is_ok() => {
                self.written.insert(slot.object, slot.writing.0);
                self.versions
                    .extend(slot.writing.1.iter().map(|&place| ((place, slot.object), slot.writing.0)));
            }
            Step::Written => {}
        }
        if let Err(failure @ (Failure::Corrupt | Failure::NotFound)) = event.outcome
            && self.damage.len() < 5
        {
            self.damage.insert(format!(
                "{} is {}",
                object_name(slot.object),
                if failure == Failure::Corrupt { "corrupt" } else { "missing" }
            ));
        }
        Some(event)
    }
}

impl Store for RadosStore<'_> {
    fn begin(&mut self, ticket: Ticket, object: ObjectId) {
        self.slot(ticket, object).cached = self.memory.get(&object).cloned();
    }

    fn fetch(&mut self, ticket: Ticket, object: ObjectId, source: Source) {
        let report = self.reporter(ticket, Step::Fetched(source));
        let (number, place) = match source {
            Source::Chunk(chunk) => (usize::from(chunk), Place::Chunks),
            Source::Whole(place) => (0, *self.slots[ticket].pool.insert(place)),
        };
        if self.version(place, object).is_none() {
            return report(Err(Failure::Torn), Instant::now());
        }
        self.dataset.read(object, source, move |segments, at| {
            report(segments.map(|segments| vec![(number, segments)]), at)
        });
    }

    fn assemble(&mut self, ticket: Ticket, object: ObjectId) -> bool {
        let slot = &mut self.slots[ticket];
        let mut parts = std::mem::take(&mut slot.fetched);
        let cached = slot.cached.take();
        let pool = slot.pool.or(cached.as_ref().is_some_and(|entry| entry.whole).then_some(Place::Pool(0)));
        let version = self.version(pool.unwrap_or(Place::Chunks), object).unwrap_or(0);
        let dataset = self.dataset.clone();
        let report = self.reporter(ticket, Step::Assembled);
        let in_hand_at = Instant::now();
        spawn_blocking(move || {
            parts.extend(
                cached
                    .iter()
                    .flat_map(|entry| &entry.parts)
                    .map(|(chunk, segments)| (*chunk, Segments::clone(segments))),
            );
            let mut usable_at = in_hand_at;
            if pool.is_none() {
                let k = dataset.layout.k(object);
                parts.sort_by_key(|chunk| chunk.0);
                parts = dataset.derive(&parts[..k], ChunkSet::range(0..k));
                usable_at = Instant::now();
            }
            let intact = Dataset::is_intact(object, version, parts.iter().map(|part| &part.1));
            report(if intact { Ok(parts) } else { Err(Failure::Corrupt) }, usable_at);
        });
        false
    }

    fn write(&mut self, ticket: Ticket, object: ObjectId, places: &[Place]) {
        let newest = places.iter().filter_map(|&place| self.versions.remove(&(place, object))).max();
        let version = newest.max(self.written.get(&object).copied()).unwrap_or(0) + 1;
        self.slot(ticket, object).writing = (version, places.to_vec());
        let dataset = self.dataset.clone();
        let report = self.reporter(ticket, Step::Written);
        let places = places.to_vec();
        spawn_blocking(move || {
            dataset.write(object, version, &places, |result, at| {
                report(result.map(|()| Vec::new()).map_err(failure), at)
            })
        });
    }

    fn hold(&mut self, ticket: Ticket, object: ObjectId, held: Held) {
        let before = self.memory.remove(&object);
        let parts = match held {
            Held::Nothing => return,
            Held::Whole => vec![(0, ready(self.slots[ticket].assembled[0].1.clone()))],
            Held::Chunks(chunks) => {
                let kept = |chunk: usize| {
                    before.iter().flat_map(|entry| &entry.parts).find(|part| part.0 == chunk).cloned()
                };
                let coded = |chunk: usize| {
                    let dataset = self.dataset.clone();
                    let data = self.slots[ticket].assembled.clone();
                    let code = move || dataset.derive(&data, ChunkSet::of(chunk)).remove(0).1;
                    let cached: Cached = Arc::new(LazyLock::new(Box::new(code)));
                    let eager = cached.clone();
                    spawn_blocking(move || _ = LazyLock::force(&eager));
                    (chunk, cached)
                };
                chunks.iter().map(|chunk| kept(chunk).unwrap_or_else(|| coded(chunk))).collect()
            }
        };
        self.memory.insert(object, Arc::new(Entry { whole: held == Held::Whole, parts }));
    }

    fn release(&mut self, ticket: Ticket) {
        if let Some(slot) = self.slots.get_mut(ticket) {
            *slot = Slot::default();
        }
    }
}
