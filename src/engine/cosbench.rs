//! Runs one stage of a COSBench file: its works side by side, closed-loop or at a given rate.

use super::measurement::Measurement;
use super::recorder::{Recorder, Served};
use super::{Failure, Ticket, Timeline};
use crate::console::Progress;
use crate::interrupt;
use crate::load::cosbench::{Stage, Task, Work, Workers};
use crate::model::seed::{self, Random};
use crate::model::units::Seconds;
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

/// What counts towards a work's `totalOps` and `totalBytes`.
#[derive(Clone, Copy, Default)]
struct Totals {
    operations: u64,
    bytes: u64,
}

#[derive(Clone, Copy)]
struct Arrival {
    at: Seconds,
    /// Whose selectors it uses.
    worker: usize,
}

struct Running<'a> {
    work: &'a Work,
    workers: Workers<'a>,
    /// One for each operation.
    recorders: Vec<Recorder>,
    /// When measuring starts.
    origin: Seconds,
    totals: Totals,
    by_worker: Vec<Totals>,
    fruitless: u64,
    /// The next one of an open loop.
    arrival: Option<Arrival>,
}

impl<'a> Running<'a> {
    fn new(work: &'a Work, start: Seconds, rate: Option<f64>, seed: u64) -> Self {
        let ends_by_time_alone = work.total_operations == 0 && work.total_bytes == 0;
        let runtime_s = if ends_by_time_alone {
            work.runtime_s
        } else {
            0.0
        };
        let recorder = |_| Recorder::new(runtime_s, Some(work.interval_s), Vec::new());
        let is_open_loop = rate.is_some() && work.kind.is_none();
        Self {
            work,
            workers: Workers::new(work, seed),
            recorders: work.operations.iter().map(recorder).collect(),
            origin: start + work.rampup_s,
            totals: Totals::default(),
            by_worker: vec![Totals::default(); work.workers as usize],
            fruitless: 0,
            arrival: is_open_loop.then_some(Arrival {
                at: start,
                worker: 0,
            }),
        }
    }

    /// As in COSBench, each closed-loop worker has its own share of the totals.
    fn is_over(&self, worker: usize, at: Seconds) -> bool {
        let work = self.work;
        let is_open_loop = self.arrival.is_some();
        let so_far = if is_open_loop {
            self.totals
        } else {
            self.by_worker[worker]
        };
        let workers = u64::from(work.workers);
        let share = |total: u64| {
            if is_open_loop {
                total
            } else {
                (total + workers - 1 - worker as u64) / workers
            }
        };
        let is_out_of_time =
            work.runtime_s > 0.0 && at >= self.origin + work.runtime_s + work.rampdown_s;
        let has_all_operations =
            work.total_operations > 0 && so_far.operations >= share(work.total_operations);
        let has_all_bytes = work.total_bytes > 0 && so_far.bytes >= share(work.total_bytes);
        let ends_by_bytes_alone =
            work.kind.is_none() && work.runtime_s == 0.0 && work.total_operations == 0;
        let is_stuck = ends_by_bytes_alone && self.fruitless >= MAX_FRUITLESS;
        is_out_of_time || has_all_operations || has_all_bytes || is_stuck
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
    /// What writes in flight may still hold. Closed loops are bounded by their workers, and may
    /// overdraw it.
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
    let running = |(index, work)| Running::new(work, start, rate, seed::combine(seed, index));
    let works = (0..).zip(&stage.works).map(running).collect();
    let random = seed::stream(seed, "arrivals");
    // librados keeps a copy of each write.
    let room_bytes = (if B::REAL {
        crate::process::available_memory() / 4
    } else {
        u64::MAX
    })
    .min(2 << 30) as i64;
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
                    self.launch(index, worker, self.store.now());
                }
            }
        }
        let mut tick_at = start;
        loop {
            let now = self.store.now();
            if now >= tick_at {
                interrupt::check()?;
                let shares = self.works.iter().map(|work| share_done(work, now - start));
                progress.set((1000.0 * shares.fold(1.0, f64::min)) as u64);
                tick_at = now + if B::REAL { 0.2 } else { 10.0 };
            }
            for index in 0..self.works.len() {
                self.arrive(index, now);
            }
            let next_arrival = self
                .works
                .iter()
                .filter_map(|work| Some(work.arrival?.at))
                .reduce(f64::min);
            if next_arrival.is_none() && self.free.len() == self.flights.len() {
                return Ok(());
            }
            if let Some(done) = self
                .store
                .next_event(next_arrival.map_or(tick_at, |at| at.min(tick_at)))
                .await
            {
                self.land(done);
            }
        }
    }

    fn arrive(&mut self, index: usize, now: Seconds) {
        let Some(rate) = self.rate else { return };
        for _ in 0..64 {
            let due = self.works[index]
                .arrival
                .filter(|arrival| arrival.at <= now);
            let Some(Arrival { at, worker }) = due else {
                return;
            };
            let next = Arrival {
                at: at + self.random.sample::<f64, _>(Exp1) / rate,
                worker: (worker + 1) % self.works[index].work.workers as usize,
            };
            let goes_on = self.launch(index, worker, at);
            self.works[index].arrival = goes_on.then_some(next);
        }
    }

    /// Starts the worker's next task, as of `at`. False when there is none.
    fn launch(&mut self, index: usize, worker: usize, at: Seconds) -> bool {
        let work = &mut self.works[index];
        if work.is_over(worker, at) {
            return false;
        }
        let Some(operation) = work.workers.next(worker, &mut self.task) else {
            return false;
        };
        let measured_at = work.measured(at);
        let open = work.arrival.is_some();
        work.totals.operations += u64::from(measured_at >= 0.0);
        work.by_worker[worker].operations += u64::from(measured_at >= 0.0);
        work.recorders[operation].scheduled(
            measured_at,
            (open && B::REAL).then(|| self.store.now() - at),
        );
        let held = self.task.bytes.min(MAX_BYTES_HELD) as i64;
        if open && (self.flights.len() - self.free.len() >= MAX_IN_FLIGHT || held > self.room_bytes)
        {
            work.recorders[operation].failed(measured_at, Failure::Shed);
            return true;
        }
        let ticket = self.free.pop().unwrap_or(self.flights.len());
        self.flights
            .resize(self.flights.len().max(ticket + 1), InFlight::default());
        self.flights[ticket] = InFlight {
            work: index,
            worker,
            operation,
            at,
            held,
        };
        self.room_bytes -= held;
        self.store.submit(ticket, &self.task);
        true
    }

    fn land(
        &mut self,
        Done {
            ticket,
            at,
            outcome,
        }: Done,
    ) {
        let flight = self.flights[ticket];
        self.free.push(ticket);
        self.room_bytes += flight.held;
        let work = &mut self.works[flight.work];
        let measured_at = work.measured(flight.at);
        let bytes = outcome.unwrap_or(0);
        let recorder = &mut work.recorders[flight.operation];
        match outcome {
            Ok(bytes) => recorder.read(
                measured_at,
                at - work.origin,
                Served {
                    cached_chunks: 0,
                    k: 1,
                    bytes,
                    object_bytes: bytes,
                },
            ),
            Err(failure) => recorder.failed(measured_at, failure),
        }
        if let Some(first_byte_at) = self.store.first_byte_at(ticket) {
            recorder.first_byte(measured_at, first_byte_at - work.origin);
        }
        let counted = if measured_at >= 0.0 { bytes } else { 0 };
        work.totals.bytes += counted;
        work.by_worker[flight.worker].bytes += counted;
        work.fruitless = if bytes == 0 { work.fruitless + 1 } else { 0 };
        if self.rate.is_none() || work.work.kind.is_some() {
            self.launch(flight.work, flight.worker, self.store.now());
        }
    }
}

fn share_done(running: &Running<'_>, elapsed_s: Seconds) -> f64 {
    let work = running.work;
    let scanned = work.kind.and(work.operations.first()).map_or(0, |scan| {
        scan.containers.numbers.count() * scan.objects.numbers.count().max(1)
    });
    let timed_s = if work.runtime_s > 0.0 {
        work.rampup_s + work.runtime_s + work.rampdown_s
    } else {
        0.0
    };
    let ends = [
        (elapsed_s, timed_s),
        (
            running.totals.operations as f64,
            (work.total_operations + scanned) as f64,
        ),
        (running.totals.bytes as f64, work.total_bytes as f64),
    ];
    let shares = ends
        .into_iter()
        .filter(|&(_, limit)| limit > 0.0)
        .map(|(done, limit)| done / limit);
    shares.reduce(f64::max).unwrap_or(1.0)
}
