//! The one limit on calls into librados that block, some of which would wait for a dead monitor
//! for ever.
//!
//! Each call runs on a thread of its own, and can be given up on. While one is slow, a probe asks
//! whether any monitor answers. Once none has for a command's timeout, every call on every
//! connection to that cluster fails at once, until the probe gets its answer. So a run waits for
//! dead monitors once, and not once for each step that is left.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use nix::errno::Errno;

use super::ffi::{Daemon, Rados};
use crate::console::say;

/// A call counts as slow after this time, and then looks at the probe as often.
const LOOK_EVERY: Duration = Duration::from_millis(500);
const EXPLAIN_EVERY: Duration = Duration::from_secs(8);

/// What the connections to one cluster know of its monitors.
#[derive(Clone, Default)]
pub struct Monitors(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// The connection that probes, and how long it lets a command take.
    prober: Weak<Rados>,
    timeout: Duration,
    /// This is set while a probe is waiting for its answer.
    silence: Option<Silence>,
}

struct Silence {
    since: Instant,
    explained_at: Instant,
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Monitors {
    /// The oldest connection that is still open does the probing.
    pub fn note_connection(&self, rados: &Arc<Rados>, timeout: Duration) {
        let mut state = lock(&self.0);
        if state.prober.strong_count() == 0 {
            state.prober = Arc::downgrade(rados);
            state.timeout = timeout;
        }
    }

    /// How long they have been silent, if that is too long to wait for them.
    pub fn lost_for(&self) -> Option<Duration> {
        let state = lock(&self.0);
        let silence = state.silence.as_ref()?.since.elapsed();
        Some(silence).filter(|&silence| silence >= state.timeout)
    }

    /// Fails with ETIMEDOUT after the limit, or when the monitors are lost. The call is then left
    /// to its thread.
    pub fn within<T: Send + 'static>(
        &self,
        limit: Duration,
        call: impl FnOnce() -> Result<T, Errno> + Send + 'static,
    ) -> Result<T, Errno> {
        if self.lost_for().is_some() {
            return Err(Errno::ETIMEDOUT);
        }
        let started = Instant::now();
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || drop(sender.send(call())));
        while started.elapsed() < limit && self.lost_for().is_none() {
            let asked_at = Instant::now();
            match receiver.recv_timeout(LOOK_EVERY) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) => self.note_slow_call(asked_at),
                Err(RecvTimeoutError::Disconnected) => return Err(Errno::EIO),
            }
        }
        Err(Errno::ETIMEDOUT)
    }

    /// Starts a probe unless one is out, and says why the run stands still.
    fn note_slow_call(&self, since: Instant) {
        let mut state = lock(&self.0);
        let timeout_s = state.timeout.as_secs();
        if let Some(silence) = &mut state.silence {
            if silence.explained_at.elapsed() >= EXPLAIN_EVERY {
                silence.explained_at = Instant::now();
                say!(
                    "waiting: no monitor has answered for {} s, of at most {timeout_s}",
                    silence.since.elapsed().as_secs()
                );
            }
        } else if let Some(rados) = state.prober.upgrade() {
            state.silence = Some(Silence {
                since,
                explained_at: since,
            });
            let state = Arc::downgrade(&self.0);
            std::thread::spawn(move || probe(&rados, &state));
        }
    }
}

/// Asks until a monitor answers, or until nobody is left to hear of it.
fn probe(rados: &Rados, state: &Weak<Mutex<State>>) {
    loop {
        let reply = rados.command(Daemon::AnyMonitor, r#"{"prefix":"fsid"}"#, &[]);
        let Some(state) = state.upgrade() else { return };
        if !reply.is_ok_and(|reply| reply.status == Err(Errno::ETIMEDOUT)) {
            lock(&state).silence = None;
            return;
        }
    }
}
