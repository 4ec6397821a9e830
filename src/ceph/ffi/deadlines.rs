//! Timeouts for the operations of a connection that carries load.
//!
//! librados's own sets a timer for each operation and cancels it again, which takes about a tenth
//! of a client's CPU time. Here one thread looks at all of them a few times a second.

use ceph::rados::{rados_completion_t, rados_ioctx_t};
use hashbrown::HashMap;
use std::ffi::c_int;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// The thread looks ten times within a timeout, but its pauses stay within these limits.
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

#[link(name = "rados")]
unsafe extern "C" {
    fn rados_aio_cancel(io: rados_ioctx_t, completion: rados_completion_t) -> c_int;
}

struct InFlight {
    context: rados_ioctx_t,
    completion: rados_completion_t,
    sent_at: Instant,
}

// SAFETY: librados lets any thread cancel an operation.
unsafe impl Send for InFlight {}

pub struct Deadlines {
    timeout: Duration,
    /// The operations in flight, by the address of their completion.
    operations: Mutex<HashMap<usize, InFlight>>,
}

impl Deadlines {
    /// Its thread ends with it.
    pub fn start(timeout: Duration) -> Arc<Self> {
        let deadlines = Arc::new(Self {
            timeout,
            operations: Mutex::default(),
        });
        let watched = Arc::downgrade(&deadlines);
        std::thread::spawn(move || {
            while let Some(deadlines) = watched.upgrade() {
                deadlines.cancel_late();
                drop(deadlines);
                std::thread::sleep((timeout / 10).clamp(SHORTEST_PAUSE, LONGEST_PAUSE));
            }
        });
        deadlines
    }

    fn operations(&self) -> MutexGuard<'_, HashMap<usize, InFlight>> {
        self.operations
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// # Safety
    ///
    /// Both handles must stay live until [`Self::forget`] has returned.
    pub unsafe fn watch(&self, context: rados_ioctx_t, completion: rados_completion_t) {
        let operation = InFlight {
            context,
            completion,
            sent_at: Instant::now(),
        };
        self.operations().insert(completion.addr(), operation);
    }

    pub fn forget(&self, completion: rados_completion_t) {
        self.operations().remove(&completion.addr());
    }

    /// Each late operation then ends with ECANCELED, through its callback.
    fn cancel_late(&self) {
        let now = Instant::now();
        for operation in self.operations().values() {
            if now.saturating_duration_since(operation.sent_at) >= self.timeout {
                // SAFETY: the lock holds `forget` back, so the handles are live. The callback comes
                // on another thread, and so cannot wait for the lock within this call.
                unsafe { rados_aio_cancel(operation.context, operation.completion) };
            }
        }
    }
}
