//! The loop against a scripted store, on a clock of its own.

use super::client::{CalibratedChunkMap, WarmClient};
use super::measurement::Measurement;
use super::*;
use crate::experiment::campaign::Campaign;
use crate::experiment::job::{Job, Point};
use crate::model::op::OpKind;
use crate::model::remark::Mark;
use crate::strategy::StrategyName;
use std::collections::{BTreeMap, BinaryHeap};

/// What the store was asked to do.
#[derive(Clone, Copy)]
struct Asked {
    at: Seconds,
    kind: OpKind,
    object: Option<ObjectId>,
    /// Its number among the requests of its kind, from 0.
    number: usize,
    is_range: bool,
}

/// Gives the time that a request takes, and how it ends.
type Script = fn(Asked) -> (Seconds, Outcome);

struct Scripted {
    script: Script,
    now: Seconds,
    events: BinaryHeap<Due<Event>>,
    /// Each request, with the time of its end.
    asked: Vec<(Asked, Seconds)>,
    most_at_once: usize,
    is_range_next: bool,
    /// How often each object was written, and the version of each chunk in the shared pool.
    versions: BTreeMap<ObjectId, usize>,
    pool: BTreeMap<(ObjectId, usize), usize>,
    /// Puts and evictions take effect when they end: the ticket's chunks, with their version for a put.
    moving: BTreeMap<Ticket, Vec<(ObjectId, ChunkSet, Option<usize>)>>,
    hits: usize,
}

impl Scripted {
    fn ask(&mut self, ticket: Ticket, step: Step, kind: OpKind, object: Option<ObjectId>) {
        let asked = Asked {
            at: self.now,
            kind,
            object,
            number: self.count(kind),
            is_range: std::mem::take(&mut self.is_range_next),
        };
        let (length_s, outcome) = (self.script)(asked);
        let at = self.now + length_s;
        self.asked.push((asked, at));
        self.events.push(Due {
            at,
            item: Event {
                ticket,
                at,
                step,
                outcome,
            },
        });
        self.most_at_once = self.most_at_once.max(self.events.len());
    }

    fn count(&self, kind: OpKind) -> usize {
        self.asked
            .iter()
            .filter(|(asked, _)| asked.kind == kind)
            .count()
    }
}

impl Store for Scripted {
    const REAL: bool = false;

    fn now(&self) -> Seconds {
        self.now
    }

    async fn next_event(&mut self, deadline: Seconds) -> Option<Event> {
        let next_at = self.events.peek().map_or(f64::INFINITY, |next| next.at);
        self.now = self.now.max(next_at.min(deadline));
        let event = (next_at <= deadline).then(|| self.events.pop().unwrap().item)?;
        // A put that fails may land all the same.
        for (object, chunks, version) in self.moving.remove(&event.ticket).unwrap_or_default() {
            for chunk in chunks.iter() {
                match version {
                    Some(version) => self.pool.insert((object, chunk), version),
                    None if event.outcome.is_ok() => self.pool.remove(&(object, chunk)),
                    None => None,
                };
            }
        }
        Some(event)
    }

    fn send(&mut self, ticket: Ticket, op: &Op<Object>) {
        let bytes = match &op.object {
            Object::Named(named) if op.kind == OpKind::Create => named.bytes,
            _ => 0,
        };
        self.ask(ticket, Step::Ended(bytes.into()), op.kind, None);
    }

    fn fetch(&mut self, ticket: Ticket, object: ObjectId, part: Part, range: Option<ByteRange>) {
        if let Part::Shared(chunk) = part {
            let found = self.pool.get(&(object, chunk.into()));
            assert!(
                found.is_none_or(|version| *version == self.versions[&object]),
                "a stale chunk"
            );
            self.hits += usize::from(found.is_some());
            let outcome = found.map(drop).ok_or(Failure::NotFound);
            let item = Event {
                ticket,
                at: self.now,
                step: Step::Fetched(part),
                outcome,
            };
            return self.events.push(Due { at: self.now, item });
        }
        self.is_range_next = range.is_some();
        self.ask(ticket, Step::Fetched(part), OpKind::Read, Some(object));
    }

    fn write(&mut self, ticket: Ticket, object: ObjectId, _: &[Place], _: Option<ByteRange>) {
        assert!(self.pool.keys().all(|&(cached, _)| cached != object));
        *self.versions.entry(object).or_default() += 1;
        self.ask(ticket, Step::Written, OpKind::Write, Some(object));
    }

    fn put_shared(&mut self, ticket: Ticket, object: ObjectId, chunks: ChunkSet) {
        let version = *self.versions.entry(object).or_default();
        self.moving
            .insert(ticket, vec![(object, chunks, Some(version))]);
        self.ask(ticket, Step::SharedPut, OpKind::Create, Some(object));
    }

    fn evict_shared(&mut self, ticket: Ticket, evicted: &[(ObjectId, ChunkSet)]) {
        let gone = evicted
            .iter()
            .map(|&(object, chunks)| (object, chunks, None));
        self.moving.insert(ticket, gone.collect());
        self.ask(ticket, Step::SharedEvicted, OpKind::Delete, None);
    }

    fn delete(&mut self, _ticket: Ticket, _object: ObjectId) {
        unreachable!("these workloads have no trace");
    }

    fn write_chunks(&mut self, _: Ticket, _: ObjectId, _: ChunkSet) {
        unreachable!("no strategy here codes its own chunks");
    }
}

/// Its objects have 1000 bytes, unless the keys say otherwise. The strategy is the campaign's `baseline`, if it has one.
fn run(keys: &str, script: Script) -> (Measurement, Scripted) {
    let size = if keys.contains("object_size") {
        ""
    } else {
        "workload.object_size = 1000"
    };
    let campaign: Campaign = toml::from_str(&format!("{size}\n{keys}")).unwrap();
    let workload = crate::load::build(&campaign.workload, &mut Default::default()).unwrap();
    let mut store = Scripted {
        script,
        now: -workload.rampup_s,
        events: BinaryHeap::new(),
        asked: Vec::new(),
        most_at_once: 0,
        is_range_next: false,
        versions: BTreeMap::new(),
        pool: BTreeMap::new(),
        moving: BTreeMap::new(),
        hits: 0,
    };
    let calibrated = CalibratedChunkMap::of_one_node(&workload);
    let point = Point {
        parameters: Default::default(),
        campaign,
        workload: workload.into(),
    };
    let strategy = point.campaign.baseline.unwrap_or(StrategyName::NO_CACHE);
    let job = Job::new(point.into(), strategy, 0, 1);
    let client = WarmClient::first(&job, &calibrated).unwrap();
    let cell = runtime()
        .unwrap()
        .block_on(client.drive(&mut store))
        .unwrap();
    for slice in &cell.measurement.slices {
        assert_eq!(
            slice.requests.scheduled,
            slice.requests.completed + slice.requests.failed
        );
    }
    (cell.measurement, store)
}

fn mean_ms(measurement: &Measurement, kind: OpKind) -> f64 {
    let latencies = measurement.operations[&kind].latencies.unpack().unwrap();
    latencies.summary().unwrap().mean
}

#[test]
fn each_worker_has_one_operation_in_flight_and_the_ramp_is_not_counted() {
    let keys = "workload.workers = 8\nworkload.rampup = 1\nworkload.runtime = 2";
    let (measured, store) = run(keys, |_| (1.0 / 64.0, Ok(())));
    assert_eq!((store.most_at_once, store.asked.len()), (8, 8 * 3 * 64));
    let reads = &measured.operations[&OpKind::Read];
    assert_eq!(
        (reads.requests.completed, reads.finished),
        (8 * 2 * 64, 8 * 2 * 64)
    );
    assert_eq!(reads.finished_bytes, 1000 * reads.finished);
}

#[test]
fn a_stall_is_in_the_latency_of_all_that_a_rate_sends_and_of_one_operation_for_each_worker() {
    let stalled: Script = |asked| match asked.at {
        4.0..6.0 => (6.0 - asked.at, Ok(())),
        _ => (0.01, Ok(())),
    };
    let times = "workload.rampup = 0\nworkload.runtime = 10";
    let (open, _) = run(&format!("{times}\nworkload.rate = 200"), stalled);
    let (closed, _) = run(&format!("{times}\nworkload.workers = 2"), stalled);
    // A fifth of the arrivals wait a second on average, and 2 of the workers' 1602 wait two.
    assert!((mean_ms(&open, OpKind::Read) - 208.0).abs() < 30.0);
    assert!((mean_ms(&closed, OpKind::Read) - 12.5).abs() < 0.1);
}

#[test]
fn each_kind_of_a_mix_has_its_own_counts_bytes_and_latencies() {
    let keys = "workload.rate = 100\nworkload.rampup = 0\nworkload.runtime = 20\n\
        workload.mix = { read = 2, create = 2, delete = 1, head = 1, list = 1 }";
    let (measured, store) = run(keys, |asked| {
        (0.001 * f64::from(asked.kind as u8 + 1), Ok(()))
    });
    assert_eq!(measured.operations.len(), 5);
    for (&kind, totals) in &measured.operations {
        assert_eq!(totals.requests.completed, store.count(kind) as u64);
        assert!((mean_ms(&measured, kind) / f64::from(kind as u8 + 1) - 1.0).abs() < 0.01);
        let moves_bytes = matches!(kind, OpKind::Read | OpKind::Create);
        assert_eq!(
            totals.bytes,
            1000 * totals.requests.completed * u64::from(moves_bytes)
        );
    }
    assert_eq!(
        measured.reads().unwrap().count(),
        store.count(OpKind::Read) as u64
    );
}

#[test]
fn one_lost_write_is_one_failure_and_its_object_is_written_again_before_it_is_read() {
    let keys = "workload.objects = 1\nworkload.rate = 100\nworkload.write_share = 0.05\n\
        workload.rampup = 0\nworkload.runtime = 10";
    let (measured, store) = run(keys, |asked| match (asked.kind, asked.number) {
        (OpKind::Write, 3) => (0.5, Err(Failure::Timeout)),
        _ => (0.001, Ok(())),
    });
    assert_eq!(Vec::from_iter(measured.errors), [("timeout".to_owned(), 1)]);
    let kinds = Vec::from_iter(
        store
            .asked
            .iter()
            .map(|(asked, _)| (asked.kind, asked.number)),
    );
    let lost = kinds.iter().position(|&kind| kind == (OpKind::Write, 3));
    assert_eq!(kinds[lost.unwrap() + 1], (OpKind::Write, 4));
    let counted = measured.operations[&OpKind::Write].requests.scheduled;
    assert_eq!(store.count(OpKind::Write) as u64, counted + 1);
}

#[test]
fn nothing_else_is_done_to_an_object_while_it_is_written() {
    let keys = "workload.objects = 3\nworkload.workers = 8\nworkload.write_share = 0.3\n\
        workload.rampup = 0\nworkload.runtime = 3";
    let (_, store) = run(keys, |asked| {
        (0.001 * (1 + asked.number % 17) as f64, Ok(()))
    });
    assert!(store.count(OpKind::Write) > 100 && store.most_at_once > 3);
    for (write, end) in store
        .asked
        .iter()
        .filter(|(asked, _)| asked.kind == OpKind::Write)
    {
        let overlaps = |(other, other_end): &&(Asked, Seconds)| {
            other.object == write.object && other.at < *end && write.at < *other_end
        };
        assert_eq!(store.asked.iter().filter(overlaps).count(), 1);
    }
}

#[test]
fn creates_stop_at_the_limit_and_deletes_give_their_room_back() {
    let keys = "limits.created_bytes = 50000\nworkload.workers = 4\nworkload.rampup = 0\nworkload.runtime = 5";
    let (measured, store) = run(&format!("{keys}\nworkload.mix.create = 1"), |_| {
        (0.01, Ok(()))
    });
    assert!(measured.has_mark(Mark::OutOfRoom) && measured.cut_at_s < Some(0.2));
    assert_eq!(store.count(OpKind::Create), 50);

    let mix = "workload.mix = { create = 3, delete = 2 }";
    let (_, store) = run(&format!("{keys}\n{mix}"), |_| (0.01, Ok(())));
    assert_eq!(
        store.count(OpKind::Create),
        50 + store.count(OpKind::Delete)
    );
}

#[test]
fn a_rate_sheds_what_would_pass_the_limit_in_flight_and_workers_never_do() {
    let keys = "limits.bytes_in_flight = 5000\nworkload.rampup = 0\nworkload.runtime = 1";
    let (open, store) = run(&format!("{keys}\nworkload.rate = 100"), |_| (2.0, Ok(())));
    assert_eq!(store.asked.len(), 5);
    assert_eq!(open.errors["shed"], open.requests().scheduled - 5);
    let (closed, store) = run(&format!("{keys}\nworkload.workers = 9"), |_| (2.0, Ok(())));
    assert_eq!((store.asked.len(), closed.requests().failed), (9, 0));
}

#[test]
fn a_range_never_waits_for_the_read_that_fills_the_cache() {
    let keys = "baseline = 'lru'\ncache.size = '50%'\nworkload.objects = 40\nworkload.read_size = 250\n\
        workload.rate = 100\nworkload.rampup = 0\nworkload.runtime = 20";
    let (measured, store) = run(keys, |asked| {
        (if asked.is_range { 0.001 } else { 0.1 }, Ok(()))
    });
    assert!(measured.reads().unwrap().summary().unwrap().p99 < 1.01);
    let fills = store
        .asked
        .iter()
        .filter(|(asked, _)| !asked.is_range)
        .count();
    let ranges = store.asked.len() - fills;
    assert!(
        (0.2..0.3).contains(&(fills as f64 / ranges as f64)),
        "{fills} of {ranges}"
    );
    assert_eq!(measured.traffic.extra, 1000 * fills as u64);
}

#[test]
fn a_shared_pool_never_has_a_stale_chunk_however_slow_its_moves_are_and_though_some_fail() {
    // The scripted pool starts empty, so the first reads miss. The store itself asserts that none is stale.
    let keys = "baseline = 'shared-whole'\ncache = { size = '50%', move_rate = '1GB' }\n\
        workload.objects = 6\nworkload.rampup = 0\nworkload.write_share = 0.1\nworkload.popularity = 'zipf(1)'\n\
        workload.bins = [{ duration = 10, rate = 100 }, { duration = 10, rate = 100, shift = 3 }]";
    let (measured, store) = run(keys, |asked| match asked.kind {
        OpKind::Create | OpKind::Delete if asked.number % 5 == 0 => (0.05, Err(Failure::Timeout)),
        _ => (0.002 * (1 + asked.number % 13) as f64, Ok(())),
    });
    assert!(store.hits > 500 && store.count(OpKind::Write) > 100);
    let failed = |kind: OpKind| measured.operations[&kind].requests.failed;
    assert!(failed(OpKind::Read) == 0 && failed(OpKind::Write) > 0);
}

#[test]
fn no_more_enters_a_shared_pool_than_its_move_rate_allows() {
    let keys = "baseline = 'shared-whole'\ncache = { size = '100%', move_rate = 2000 }\n\
        workload.objects = 100\nworkload.rate = 200\nworkload.rampup = 0\nworkload.runtime = 10";
    let (_, store) = run(keys, |_| (0.001, Ok(())));
    assert!((20..=23).contains(&store.count(OpKind::Create)));
}

#[test]
fn a_large_object_is_filled_slice_by_slice_and_not_if_it_is_written_meanwhile() {
    let keys = "baseline = 'lru'\ncache.size = '100%'\nworkload.objects = 1\nworkload.object_size = '38MiB'\n\
        workload.read_size = '19MiB'\nworkload.rate = 20\nworkload.rampup = 0\nworkload.runtime = 100\n\
        workload.write_share = 0.05";
    // A dozen slices take about a tenth of a second, or far longer than the time between two writes.
    let (quick, _) = run(keys, |_| (0.01, Ok(())));
    let (slow, _) = run(keys, |asked| {
        (if asked.is_range { 1.0 } else { 0.01 }, Ok(()))
    });
    let hits = |measured: &Measurement| {
        measured
            .slices
            .iter()
            .map(|slice| slice.chunks_from_cache)
            .sum::<u64>()
    };
    assert!(
        hits(&quick) > 1200 && hits(&slow) < 50,
        "{}, {}",
        hits(&quick),
        hits(&slow)
    );
    assert!(quick.traffic.extra.is_multiple_of(512 << 10) && quick.traffic.extra > 50 * (38 << 20));
}
