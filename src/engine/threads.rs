//! Threads that send a client's requests.
//!
//! One thread still paces the arrivals, routes them and records them, which takes a small part of
//! the time that sending does. So the requests, the cache and what a strategy knows of the queues
//! are the same with any number of threads.

use anyhow::Result;
use std::thread::JoinHandle;
use tokio::runtime::Handle;
use tokio::sync::oneshot;

struct Worker {
    runtime: Handle,
    /// The thread ends when this is dropped.
    keep_alive: oneshot::Sender<()>,
    thread: JoinHandle<()>,
}

/// The threads that send requests. There are none where the pacing thread sends everything itself.
pub struct Threads(Vec<Worker>);

impl Threads {
    /// A `count` of 1 starts no thread, since the pacing thread is then the one.
    pub fn start(count: usize) -> Result<Self> {
        Self::beside_this_one(if count > 1 { count } else { 0 })
    }

    pub fn beside_this_one(count: usize) -> Result<Self> {
        let mut workers = Vec::new();
        while workers.len() < count {
            let runtime = super::runtime()?;
            let (keep_alive, dropped) = oneshot::channel();
            workers.push(Worker {
                runtime: runtime.handle().clone(),
                keep_alive,
                thread: std::thread::spawn(move || _ = runtime.block_on(dropped)),
            });
        }
        Ok(Self(workers))
    }

    /// Work with the same key goes to the same thread.
    pub fn spawn(&self, key: usize, work: impl Future<Output = ()> + Send + 'static) {
        match key.checked_rem(self.0.len()) {
            Some(worker) => self.0[worker].runtime.spawn(work),
            None => tokio::spawn(work),
        };
    }

    /// Runs work that waits for nothing on the key's thread, or at once if there are no threads.
    #[cfg(feature = "ceph")]
    pub fn run(&self, key: usize, work: impl FnOnce() + Send + 'static) {
        if self.0.is_empty() {
            work();
        } else {
            self.spawn(key, async { work() });
        }
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        for worker in self.0.drain(..) {
            drop(worker.keep_alive);
            let _ = worker.thread.join();
        }
    }
}
