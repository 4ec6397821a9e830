//! The tasks that a work's workers carry out, one after another.

use super::selector::Part;
use super::{Division, Kind, Operation, Task, Verb, Work};
use crate::model::seed::{self, Random};
use rand::RngExt;
use std::ops::Range;

/// How far one operation's container, object and size selectors have counted.
#[derive(Clone, Copy, Default)]
struct Counts {
    containers: u64,
    objects: u64,
    sizes: u64,
}

struct Worker {
    counts: Vec<Counts>,
    scan: Option<Scan>,
    started: bool,
}

/// An init, prepare, cleanup or dispose under way: every container times every object.
struct Scan {
    operation: usize,
    containers: Range<u64>,
    objects: Range<u64>,
    /// Within the first of `containers`: 0 is before its objects, and one past the last is after
    /// them.
    step: u64,
}

pub struct Workers<'a> {
    work: &'a Work,
    workers: Vec<Worker>,
    shared_counts: Vec<Counts>,
    random: Random,
}

impl<'a> Workers<'a> {
    pub fn new(work: &'a Work, seed: u64) -> Self {
        let counts = vec![Counts::default(); work.operations.len()];
        let workers = (0..work.workers)
            .map(|_| Worker {
                counts: counts.clone(),
                scan: None,
                started: false,
            })
            .collect();
        Self {
            work,
            workers,
            shared_counts: counts,
            random: seed::stream(seed, "workers"),
        }
    }

    /// Fills in the worker's next task and returns its operation's index, or None when the worker
    /// is done.
    pub fn next(&mut self, worker: usize, task: &mut Task) -> Option<usize> {
        // A normal work whose scans are all empty would otherwise look for a task for ever.
        for _ in 0..1000 {
            if let Some(index) = self.continue_scan(worker, task) {
                return Some(index);
            }
            if std::mem::replace(&mut self.workers[worker].started, true)
                && self.work.kind.is_some()
            {
                return None;
            }
            let index = self.draw_operation()?;
            let operation = &self.work.operations[index];
            let [containers, objects] = self.parts(operation, worker);
            let verb = match operation.kind {
                Kind::Read => Verb::Read,
                Kind::Write | Kind::FileWrite => Verb::Write,
                Kind::Delete => Verb::Delete,
                Kind::List => Verb::List,
                Kind::Delay => continue,
                Kind::Init | Kind::Prepare | Kind::Cleanup | Kind::Dispose => {
                    let has_objects = matches!(operation.kind, Kind::Prepare | Kind::Cleanup);
                    let objects = if has_objects {
                        objects.slice(&operation.objects.numbers.span())
                    } else {
                        0..0
                    };
                    let containers = containers.slice(&operation.containers.numbers.span());
                    self.workers[worker].scan = Some(Scan {
                        operation: index,
                        containers,
                        objects,
                        step: 0,
                    });
                    continue;
                }
            };
            let own = &mut self.workers[worker].counts[index];
            let shared = &mut self.shared_counts[index];
            let container = operation.containers.numbers.next(
                containers,
                &mut own.containers,
                &mut shared.containers,
                &mut self.random,
            );
            let object = operation.objects.numbers.next(
                objects,
                &mut own.objects,
                &mut shared.objects,
                &mut self.random,
            );
            self.fill(task, (worker, index), verb, container, object);
            return Some(index);
        }
        None
    }

    /// By their ratios, which add up to 100.
    fn draw_operation(&mut self) -> Option<usize> {
        let point: u32 = self.random.random_range(0..100);
        let mut ratios = 0;
        for (index, operation) in self.work.operations.iter().enumerate() {
            ratios += operation.ratio;
            if point < ratios {
                return Some(index);
            }
        }
        None
    }

    fn parts(&self, operation: &Operation, worker: usize) -> [Part; 2] {
        let own = Part {
            index: worker as u64,
            of: self.work.workers.into(),
        };
        [Division::Container, Division::Object].map(|division| {
            if operation.division == division {
                own
            } else {
                Part::WHOLE
            }
        })
    }

    fn continue_scan(&mut self, worker: usize, task: &mut Task) -> Option<usize> {
        loop {
            let scan = self.workers[worker]
                .scan
                .as_mut()
                .filter(|scan| !scan.containers.is_empty())?;
            let index = scan.operation;
            let container = scan.containers.start;
            let step = scan.step;
            let operation = &self.work.operations[index];
            let object = (scan.objects.start + step).saturating_sub(1);
            let last = step > scan.objects.end - scan.objects.start;
            if last {
                scan.containers.start += 1;
                scan.step = 0;
            } else {
                scan.step += 1;
            }
            let verb = match operation.kind {
                Kind::Init if step == 0 => Verb::CreateContainer,
                Kind::Dispose if step == 0 => Verb::DeleteContainer,
                Kind::Prepare if step == 0 && operation.with_container => Verb::CreateContainer,
                Kind::Cleanup if last && operation.with_container => Verb::DeleteContainer,
                Kind::Prepare if step > 0 && !last => Verb::Write,
                Kind::Cleanup if step > 0 && !last => Verb::Delete,
                _ => continue,
            };
            self.fill(task, (worker, index), verb, container, object);
            return Some(index);
        }
    }

    fn fill(
        &mut self,
        task: &mut Task,
        (worker, index): (usize, usize),
        verb: Verb,
        container: u64,
        object: u64,
    ) {
        let operation = &self.work.operations[index];
        task.verb = verb;
        task.bytes = 0;
        task.zeros = operation.zeros;
        operation.containers.write(container, &mut task.container);
        operation.objects.write(object, &mut task.object);
        if operation.kind == Kind::FileWrite {
            (task.object, task.bytes) =
                operation.files[object.saturating_sub(1) as usize % operation.files.len()].clone();
        } else if verb == Verb::Write {
            let own = &mut self.workers[worker].counts[index].sizes;
            let shared = &mut self.shared_counts[index].sizes;
            task.bytes = operation
                .sizes
                .next(Part::WHOLE, own, shared, &mut self.random)
                * operation.size_unit;
        }
    }
}
