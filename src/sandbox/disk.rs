//! One emulated disk: a FIFO server over a sparse file.
//!
//! An access ends at max(now, the previous end) + seek + bytes / bandwidth, times a random factor. There
//! is no seek where it continues the access before it. Each disk has a thread, so none holds up another.

use crate::model::profile::Disk;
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
    pub reads: u64,
    pub busy_s: f64,
}

struct Schedule {
    disk: Disk,
    jitter: Option<Gamma<f64>>,
    random: Random,
    slowdown: f64,
    free_at: Instant,
    position: u64,
    usage: Usage,
}

impl Schedule {
    fn book(&mut self, now: Instant, offset: u64, bytes: usize) -> Instant {
        let seek_s = if offset == self.position { 0.0 } else { self.disk.seek.0 };
        let factor = self.jitter.map_or(1.0, |jitter| self.random.sample(jitter));
        let busy_s = ((seek_s + self.disk.transfer_s(bytes as u64)) * factor * self.slowdown).min(3600.0);
        self.usage.busy_s += busy_s;
        (self.position, self.free_at) =
            (offset + bytes as u64, now.max(self.free_at) + Duration::from_secs_f64(busy_s));
        self.free_at
    }
}

pub struct EmulatedDisk {
    schedule: Mutex<Schedule>,
    queue: mpsc::Sender<(Instant, u64, Access)>,
    /// Off while the cluster is being made or taken down, when nothing is measured.
    timed: Arc<AtomicBool>,
}

impl EmulatedDisk {
    pub fn new(osd: usize, disk: Disk, file: File) -> Self {
        let (queue, accesses) = mpsc::channel();
        let timed = Arc::new(AtomicBool::new(false));
        let still_timed = timed.clone();
        std::thread::spawn(move || serve(&file, &accesses, &still_timed));
        let variance = disk.jitter * disk.jitter;
        let (jitter, random) = (Gamma::new(1.0 / variance, variance).ok(), seed::stream(osd as u64, "disk"));
        let schedule = Schedule {
            disk,
            jitter,
            random,
            slowdown: 1.0,
            free_at: Instant::now(),
            position: u64::MAX,
            usage: Usage::default(),
        };
        Self { schedule: Mutex::new(schedule), queue, timed }
    }

    fn schedule(&self) -> MutexGuard<'_, Schedule> {
        self.schedule.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn enqueue(&self, offset: u64, access: Access) {
        let (mut schedule, mut ends_at) = (self.schedule(), Instant::now());
        if self.timed.load(Ordering::Relaxed) {
            schedule.usage.reads += u64::from(matches!(access, Access::Read(..)));
            ends_at = schedule.book(
                ends_at,
                offset,
                match &access {
                    Access::Read(bytes, _) => *bytes,
                    Access::Write(bytes, _) => bytes.len(),
                },
            );
        }
        // A reply that is dropped answers with an I/O error.
        let _ = self.queue.send((ends_at, offset, access));
    }

    pub fn set_timed(&self, timed: bool) {
        self.timed.store(timed, Ordering::Relaxed);
    }

    pub fn set_slowdown(&self, factor: f64) {
        self.schedule().slowdown = factor;
    }

    pub fn usage(&self) -> Usage {
        self.schedule().usage
    }
}

/// Moves the bytes first and waits second, so that the host's own disk is hidden within the emulated time.
fn serve(file: &File, accesses: &mpsc::Receiver<(Instant, u64, Access)>, timed: &AtomicBool) {
    let mut buffer = Vec::new();
    let wait = |until: Instant| {
        while let Some(left) =
            until.checked_duration_since(Instant::now()).filter(|_| timed.load(Ordering::Relaxed))
        {
            std::thread::sleep(left.min(Duration::from_millis(200)));
        }
    };
    for (ends_at, offset, access) in accesses {
        match access {
            Access::Read(bytes, reply) => {
                buffer.resize(buffer.len().max(bytes), 0);
                let read = file.read_at(&mut buffer[..bytes], offset);
                wait(ends_at);
                match read {
                    Ok(count) => reply.data(&buffer[..count]),
                    Err(error) => reply.error(Errno::from(error)),
                }
            }
            Access::Write(bytes, reply) => {
                let written = file.write_all_at(&bytes, offset);
                wait(ends_at);
                match written {
                    Ok(()) => reply.written(bytes.len() as u32),
                    Err(error) => reply.error(Errno::from(error)),
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::units::{Bytes, Span};

    #[test]
    fn accesses_queue_and_only_a_continuation_skips_the_seek() {
        let disk = Disk { count: 1, seek: Span(0.010), bandwidth: Bytes(1_000_000), jitter: 0.0 };
        let emulated = EmulatedDisk::new(0, disk, tempfile::tempfile().unwrap());
        let (start, ms) = (Instant::now(), Duration::from_millis);
        let ends = [(0, 0), (0, 1000), (0, 9000), (100, 0)]
            .map(|(at, offset)| emulated.schedule().book(start + ms(at), offset, 1000) - start);
        assert_eq!(ends, [ms(11), ms(12), ms(23), ms(111)]);
    }
}
