//! Runs one stage of a COSBench file: its works side by side, closed-loop or at a given rate.

use super::measurement::Measurement;
use super::recorder::{Recorder, Served};
use super::{Failure, Ticket, Timeline};
use crate::console::Progress;
use crate::interrupt;
use crate::model::seed::{self, Random};
use crate::model::units::Seconds;
use crate::workload::cosbench::{Stage, Task, Work, Workers};
use anyhow::Result;
use rand::RngExt;
use rand_distr::Exp1;

/// An open loop counts a request as failed rather than have more than this outstanding.
const MAX_IN_FLIGHT: usize = 16_384;
/// A larger write holds one segment at a time.
const MAX_BYTES_HELD: u64 = 16 << 20;
/// A work that ends only on bytes gives up after this many operations in a row moved none.
const MAX_FRUITLESS: u64 = 100_000;

pub struct Done {
    pub ticket: Ticket,
    pub at: Seconds,
    /// The bytes moved.
    pub outcome: Result<u64, Failure>,
}

/// Containers of named objects. Every task ends in one event.
pub trait ContainerStore: Timeline<Event = Done> {
    fn submit(&mut self, ticket: Ticket, task: &Task);
}

struct Running<'a> {
    work: &'a Work,
    workers: Workers<'a>,
    /// One for each operation.
    recorders: Vec<Recorder>,
    /// When measuring starts.
    origin: Seconds,
    started: u64,
    bytes: u64,
    /// The same two for each worker.
    by_worker: Vec<(u64, u64)>,
    fruitless: u64,
    /// For an open loop: the next arrival, and the worker whose selectors it uses.
    arrival: Option<(Seconds, usize)>,
}

impl Running<'_> {
    /// As in COSBench, each closed-loop worker has its own share of the totals.
    fn is_over(&self, worker: usize, at: Seconds) -> bool {
        let work = self.work;
        let open = self.arrival.is_some();
        let (started, bytes) = if open { (self.started, self.bytes) } else { self.by_worker[worker] };
        let share = |total: u64| {
            if open {
                total
            } else {
                (total + u64::from(work.workers) - 1 - worker as u64) / u64::from(work.workers)
            }
        };
        (work.runtime_s > 0.0 && at >= self.origin + work.runtime_s + work.rampdown_s)
            || (work.total_operations > 0 && started >= share(work.total_operations))
            || (work.total_bytes > 0 && bytes >= share(work.total_bytes))
            || (work.kind.is_none()
                && work.runtime_s == 0.0
                && work.total_operations == 0
                && self.fruitless >= MAX_FRUITLESS)
    }

    /// The time on the work's own clock, or one below zero during either ramp.
    fn measured(&self, at: Seconds) -> Seconds {
        if self.work.runtime_s > 0.0 && at >= self.origin + self.work.runtime_s {
            -1.0
        } else {
            at - self.origin
        }
    }
}

#[derive(Clone, Copy, Default)]
struct InFlight {
    work: usize,
    worker: usize,
    operation: usize,
    at: Seconds,
    held: i64,
}

struct Runner<'a, B> {
    store: &'a mut B,
    works: Vec<Running<'a>>,
    flights: Vec<InFlight>,
    free: Vec<Ticket>,
    task: Task,
    random: Random,
    rate: Option<f64>,
    /// What writes in flight may still hold. Closed loops are bounded by their workers, and may overdraw it.
    room_bytes: i64,
}

/// Returns a measurement for each operation of each work. `rate` is for each normal work.
pub async fn run_stage<B: ContainerStore>(
    store: &mut B,
    stage: &Stage,
    rate: Option<f64>,
    seed: u64,
) -> Result<Vec<Vec<Measurement>>> {
    let start = store.now();
    let running = |(index, work): (u64, _)| {
        let work: &Work = work;
        let by_time_alone = work.total_operations == 0 && work.total_bytes == 0;
        let recorder = |_| {
            Recorder::new(if by_time_alone { work.runtime_s } else { 0.0 }, Some(work.interval_s), Vec::new())
        };
        Running {
            work,
            workers: Workers::new(work, seed::combine(seed, index)),
            recorders: work.operations.iter().map(recorder).collect(),
            origin: start + work.rampup_s,
            started: 0,
            bytes: 0,
            by_worker: vec![(0, 0); work.workers as usize],
            fruitless: 0,
            arrival: rate.filter(|_| work.kind.is_none()).map(|_| (start, 0)),
        }
    };
    let works = (0..).zip(&stage.works).map(running).collect();
    let random = seed::stream(seed, "arrivals");
    // librados keeps a copy of each write.
    let room_bytes = (if B::REAL { super::available_memory() / 4 } else { u64::MAX }).min(2 << 30) as i64;
    let mut runner = Runner {
        store,
        works,
        flights: Vec::new(),
        free: Vec::new(),
        task: Task::default(),
        random,
        rate,
        room_bytes,
    };
    runner.run(&stage.name).await?;
    Ok(runner
        .works
        .into_iter()
        .map(|work| work.recorders.into_iter().map(Recorder::finish).collect())
        .collect())
}

impl<B: ContainerStore> Runner<'_, B> {
    async fn run(&mut self, label: &str) -> Result<()> {
        let start = self.store.now();
        let mut progress = Progress::new(label, 1000);
        for index in 0..self.works.len() {
            if self.works[index].arrival.is_none() {
                for worker in 0..self.works[index].work.workers as usize {
                    let _ = self.launch(index, worker, self.store.now());
                }
            }
        }
        let mut tick_at = start;
        loop {
            let now = self.store.now();
            if now >= tick_at {
                interrupt::check()?;
                progress.set(
                    (1000.0 * self.works.iter().map(|work| share_done(work, now - start)).fold(1.0, f64::min))
                        as u64,
                );
                tick_at = now + if B::REAL { 0.2 } else { 10.0 };
            }
            for index in 0..self.works.len() {
                self.arrive(index, now);
            }
            let next_arrival = self.works.iter().filter_map(|work| Some(work.arrival?.0)).reduce(f64::min);
            if next_arrival.is_none() && self.free.len() == self.flights.len() {
                return Ok(());
            }
            if let Some(done) =
                self.store.next_event(next_arrival.map_or(tick_at, |at| at.min(tick_at))).await
            {
                self.land(done);
            }
        }
    }

    fn arrive(&mut self, index: usize, now: Seconds) {
        for _ in 0..64 {
            let (Some((at, worker)), Some(rate)) =
                (self.works[index].arrival.filter(|arrival| arrival.0 <= now), self.rate)
            else {
                return;
            };
            let next = (
                at + self.random.sample::<f64, _>(Exp1) / rate,
                (worker + 1) % self.works[index].work.workers as usize,
            );
            self.works[index].arrival = self.launch(index, worker, at).then_some(next);
        }
    }

    /// Starts the worker's next task, as of `at`. False when there is none.
    fn launch(&mut self, index: usize, worker: usize, at: Seconds) -> bool {
        let work = &mut self.works[index];
        let Some(operation) =
            (!work.is_over(worker, at)).then(|| work.workers.next(worker, &mut self.task)).flatten()
        else {
            return false;
        };
        let measured_at = work.measured(at);
        let open = work.arrival.is_some();
        work.started += u64::from(measured_at >= 0.0);
        work.by_worker[worker].0 += u64::from(measured_at >= 0.0);
        work.recorders[operation].scheduled(measured_at, (open && B::REAL).then(|| self.store.now() - at));
        let held = self.task.bytes.min(MAX_BYTES_HELD) as i64;
        if open && (self.flights.len() - self.free.len() >= MAX_IN_FLIGHT || held > self.room_bytes) {
            work.recorders[operation].failed(measured_at, Failure::Shed);
            return true;
        }
        let ticket = self.free.pop().unwrap_or(self.flights.len());
        self.flights.resize(self.flights.len().max(ticket + 1), InFlight::default());
        self.flights[ticket] = InFlight { work: index, worker, operation, at, held };
        self.room_bytes -= held;
        self.store.submit(ticket, &self.task);
        true
    }

    fn land(&mut self, Done { ticket, at, outcome }: Done) {
        let flight = self.flights[ticket];
        self.free.push(ticket);
        self.room_bytes += flight.held;
        let work = &mut self.works[flight.work];
        let measured_at = work.measured(flight.at);
        let bytes = outcome.unwrap_or(0);
        let recorder = &mut work.recorders[flight.operation];
        match outcome {
            Ok(bytes) => {
                recorder.read(measured_at, at - work.origin, Served { cached_chunks: 0, k: 1, bytes })
            }
            Err(failure) => recorder.failed(measured_at, failure),
        }
        let counted = if measured_at >= 0.0 { bytes } else { 0 };
        work.bytes += counted;
        work.by_worker[flight.worker].1 += counted;
        work.fruitless = if bytes == 0 { work.fruitless + 1 } else { 0 };
        if self.rate.is_none() || work.work.kind.is_some() {
            self.launch(flight.work, flight.worker, self.store.now());
        }
    }
}

fn share_done(running: &Running<'_>, elapsed_s: Seconds) -> f64 {
    let work = running.work;
    let scanned = work
        .kind
        .and(work.operations.first())
        .map_or(0, |scan| scan.containers.numbers.count() * scan.objects.numbers.count().max(1));
    let timed_s = if work.runtime_s > 0.0 { work.rampup_s + work.runtime_s + work.rampdown_s } else { 0.0 };
    let ends = [
        (elapsed_s, timed_s),
        (running.started as f64, (work.total_operations + scanned) as f64),
        (running.bytes as f64, work.total_bytes as f64),
    ];
    ends.iter().filter(|end| end.1 > 0.0).map(|end| end.0 / end.1).reduce(f64::max).unwrap_or(1.0)
}
