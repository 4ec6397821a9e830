//! One emulated disk: a server over a sparse file, which takes accesses in the order of its
//! [`Elevator`].
//!
//! A request ends at max(now, the previous end) + seek + bytes / bandwidth, times a random factor.
//! There is no seek where it continues the request before it. Each disk has a thread, so none holds
//! up another.

use super::drive_cache::DriveCache;
use super::elevator::{Elevator, Next, Waiting};
use crate::experiment::sandbox_profile::Disk;
use crate::model::seed::{self, Random};
use fuser::{Errno, ReplyData, ReplyWrite};
use rand::RngExt;
use rand_distr::Gamma;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::{Duration, Instant};

pub enum Access {
    Read(usize, ReplyData),
    Write(Vec<u8>, ReplyWrite),
}

/// Totals since the sandbox started.
#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub struct Usage {
    /// Merged pieces count once.
    pub reads: u64,
    pub busy_s: f64,
    /// How many pieces of reads were answered. `late_s` adds up how long after their time that was.
    #[serde(default)]
    pub answers: u64,
    #[serde(default)]
    pub late_s: f64,
}

struct Schedule {
    disk: Disk,
    cache: DriveCache,
    jitter: Option<Gamma<f64>>,
    random: Random,
    /// Drawn once for all the pieces of a merged request.
    jitter_factor: f64,
    slowdown: f64,
    usage: Usage,
}

impl Schedule {
    fn new(osd: usize, disk: Disk) -> Self {
        let variance = disk.jitter * disk.jitter;
        Self {
            disk,
            cache: DriveCache::new(disk.cache_bytes()),
            jitter: Gamma::new(1.0 / variance, variance).ok(),
            random: seed::stream(osd as u64, "disk"),
            jitter_factor: 1.0,
            slowdown: 1.0,
            usage: Usage::default(),
        }
    }

    /// When the access ends, on a disk that is free from `free_at`.
    fn book<T>(&mut self, next: &Next<T>, free_at: Instant) -> Instant {
        let Waiting {
            arrived_at,
            bytes,
            writes,
            ..
        } = &next.waiting;
        if !next.is_merged {
            self.jitter_factor = self.jitter.map_or(1.0, |jitter| self.random.sample(jitter));
            self.usage.reads += u64::from(!writes);
        }
        let seek_s = if next.seeks { self.disk.seek.0 } else { 0.0 };
        let is_cache_hit = self.cache.touch(bytes) && !writes;
        let nominal_s = if is_cache_hit {
            0.0
        } else {
            seek_s + self.disk.transfer_s(bytes.end - bytes.start)
        };
        let busy_s = (nominal_s * self.jitter_factor * self.slowdown).min(3600.0);
        self.usage.busy_s += busy_s;
        free_at.max(*arrived_at) + Duration::from_secs_f64(busy_s)
    }
}

/// What the disk's thread shares with the supervisor.
struct Shared {
    schedule: Mutex<Schedule>,
    /// Emulation is off while the cluster is being made or taken down, when nothing is measured.
    timed: AtomicBool,
}

pub struct EmulatedDisk {
    shared: Arc<Shared>,
    queue: mpsc::Sender<Waiting<Access>>,
}

impl EmulatedDisk {
    pub fn new(osd: usize, disk: Disk, file: File) -> Self {
        let (queue, arrivals) = mpsc::channel();
        let shared = Arc::new(Shared {
            schedule: Mutex::new(Schedule::new(osd, disk)),
            timed: AtomicBool::new(false),
        });
        let server = shared.clone();
        std::thread::spawn(move || server.serve(&file, &arrivals));
        Self { shared, queue }
    }

    pub fn enqueue(&self, offset: u64, access: Access) {
        let length = match &access {
            Access::Read(length, _) => *length,
            Access::Write(bytes, _) => bytes.len(),
        };
        let bytes = offset..offset + length as u64;
        let writes = matches!(access, Access::Write(..));
        // A reply that is dropped answers with an I/O error.
        let _ = self.queue.send(Waiting {
            arrived_at: Instant::now(),
            bytes,
            writes,
            access,
        });
    }

    pub fn set_timed(&self, timed: bool) {
        self.shared.timed.store(timed, Ordering::Relaxed);
    }

    pub fn set_slowdown(&self, factor: f64) {
        self.shared.schedule().slowdown = factor;
    }

    pub fn usage(&self) -> Usage {
        self.shared.schedule().usage
    }
}

impl Shared {
    fn schedule(&self) -> MutexGuard<'_, Schedule> {
        self.schedule.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_timed(&self) -> bool {
        self.timed.load(Ordering::Relaxed)
    }

    /// `free_at` follows the emulated times, so a thread that wakes late catches up and no delay
    /// adds up.
    fn serve(&self, file: &File, arrivals: &mpsc::Receiver<Waiting<Access>>) {
        let mut elevator = Elevator::new();
        let mut free_at = Instant::now();
        let mut buffer = Vec::new();
        while let Ok(first) = arrivals.recv() {
            elevator.push(first);
            while let Some(next) = elevator.pop(free_at) {
                free_at = if self.is_timed() {
                    self.schedule().book(&next, free_at)
                } else {
                    Instant::now()
                };
                self.perform(file, next.waiting, free_at, &mut buffer);
                for waiting in arrivals.try_iter() {
                    elevator.push(waiting);
                }
            }
        }
    }

    /// Moves the bytes first and waits second, so that the host's own disk is hidden within the
    /// emulated time.
    fn perform(
        &self,
        file: &File,
        waiting: Waiting<Access>,
        ends_at: Instant,
        buffer: &mut Vec<u8>,
    ) {
        let offset = waiting.bytes.start;
        match waiting.access {
            Access::Read(length, reply) => {
                buffer.resize(buffer.len().max(length), 0);
                let read = file.read_at(&mut buffer[..length], offset);
                self.wait_until(ends_at);
                self.note_answer(ends_at);
                match read {
                    Ok(count) => reply.data(&buffer[..count]),
                    Err(error) => reply.error(Errno::from(error)),
                }
            }
            Access::Write(bytes, reply) => {
                let written = file.write_all_at(&bytes, offset);
                self.wait_until(ends_at);
                match written {
                    Ok(()) => reply.written(bytes.len() as u32),
                    Err(error) => reply.error(Errno::from(error)),
                }
            }
        }
    }

    fn note_answer(&self, due_at: Instant) {
        let usage = &mut self.schedule().usage;
        usage.answers += 1;
        usage.late_s += due_at.elapsed().as_secs_f64();
    }

    fn wait_until(&self, ends_at: Instant) {
        while let Some(left) = ends_at.checked_duration_since(Instant::now())
            && self.is_timed()
        {
            std::thread::sleep(left.min(Duration::from_millis(200)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::units::{Bytes, Span};

    /// When each read of 1000 bytes ends, in ms, for reads given as their arrival in ms and their
    /// offset.
    fn ends_ms(disk: Disk, reads: &[(u64, u64)]) -> Vec<u128> {
        let start = Instant::now();
        let mut schedule = Schedule::new(0, disk);
        let mut elevator = Elevator::new();
        for &(at_ms, offset) in reads {
            let arrived_at = start + Duration::from_millis(at_ms);
            elevator.push(Waiting {
                arrived_at,
                bytes: offset..offset + 1000,
                writes: false,
                access: (),
            });
        }
        let mut free_at = start;
        let mut ends = Vec::new();
        while let Some(next) = elevator.pop(free_at) {
            free_at = schedule.book(&next, free_at);
            ends.push((free_at - start).as_millis());
        }
        ends
    }

    const DISK: Disk = Disk {
        count: 1,
        seek: Span(0.010),
        bandwidth: Bytes(1_000_000),
        jitter: 0.0,
        cache: None,
    };

    #[test]
    fn accesses_queue_and_only_a_continuation_skips_the_seek() {
        assert_eq!(
            ends_ms(DISK, &[(0, 0), (0, 1000), (0, 9000), (100, 0)]),
            [11, 12, 23, 111]
        );
    }

    #[test]
    fn a_drives_cache_answers_at_once_until_other_reads_push_the_page_out() {
        let disk = Disk {
            cache: Some(Bytes(128 << 10)),
            ..DISK
        };
        let reads = [(0, 0), (100, 0), (200, 1 << 20), (300, 2 << 20), (400, 0)];
        assert_eq!(ends_ms(disk, &reads), [11, 100, 211, 311, 411]);
    }

    #[test]
    fn pieces_that_come_during_the_seek_share_it() {
        assert_eq!(
            ends_ms(DISK, &[(0, 2000), (1, 0), (2, 3000), (3, 1000)]),
            [11, 12, 13, 14]
        );
    }
}
