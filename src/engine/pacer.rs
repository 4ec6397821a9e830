//! Real time for a driver loop: sleeps until a deadline or a completion, whichever comes first.
//!
//! tokio's timer has 1 ms steps, so deadlines use a timerfd. It is set a little early and the rest
//! is spun, because waking an idle core takes tens of microseconds.

use crate::model::units::Seconds;
use anyhow::Result;
use nix::sys::time::TimeSpec;
use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use std::io::ErrorKind;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};
use tokio::net::unix::pipe;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

/// At 1000 requests a second, spinning takes at most 8% of a core.
const SPIN_S: Seconds = 80e-6;

/// Converts between instants and a cell's clock.
#[derive(Clone, Copy)]
pub struct Clock {
    base: Instant,
    base_s: Seconds,
}

impl Clock {
    /// A clock that reads `now_s` at this moment.
    pub fn reading(now_s: Seconds) -> Self {
        Self {
            base: Instant::now(),
            base_s: now_s,
        }
    }

    pub fn at(&self, instant: Instant) -> Seconds {
        self.base_s + instant.saturating_duration_since(self.base).as_secs_f64()
    }

    pub fn now(&self) -> Seconds {
        self.at(Instant::now())
    }
}

pub struct Pacer<T> {
    pub clock: Clock,
    sender: UnboundedSender<T>,
    inbox: UnboundedReceiver<T>,
    timer: TimerFd,
    /// The timer again, in the one safe wrapper that tokio has for waiting on a descriptor.
    expired: pipe::Receiver,
    armed_for: Seconds,
}

impl<T> Pacer<T> {
    /// Must be called inside the runtime.
    pub fn new(clock: Clock) -> Result<Self> {
        let timer = TimerFd::new(
            ClockId::CLOCK_MONOTONIC,
            TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC,
        )?;
        let expired = pipe::Receiver::from_owned_fd_unchecked(timer.as_fd().try_clone_to_owned()?)?;
        let (sender, inbox) = unbounded_channel();
        Ok(Self {
            clock,
            sender,
            inbox,
            timer,
            expired,
            armed_for: f64::NAN,
        })
    }

    /// A sender through which other threads report.
    pub fn sender(&self) -> UnboundedSender<T> {
        self.sender.clone()
    }

    pub async fn next(&mut self, deadline: Seconds) -> Option<T> {
        loop {
            if let Ok(message) = self.inbox.try_recv() {
                return Some(message);
            }
            let left_s = deadline - self.clock.now();
            if left_s <= 0.0 {
                return None;
            }
            if left_s <= SPIN_S {
                std::hint::spin_loop();
                continue;
            }
            if self.armed_for != deadline {
                let sleep = Duration::from_secs_f64((left_s - SPIN_S).clamp(1e-6, 3600.0));
                self.timer
                    .set(
                        Expiration::OneShot(TimeSpec::from(sleep)),
                        TimerSetTimeFlags::empty(),
                    )
                    .ok()?;
                self.armed_for = deadline;
            }
            tokio::select! {
                biased;
                message = self.inbox.recv() => return message,
                ready = self.expired.readable() => {
                    // Setting the timer resets it, so there is nothing to read: only tokio's flag
                    // is cleared.
                    let nothing = || Err::<(), _>(ErrorKind::WouldBlock.into());
                    let _ = ready.and_then(|()| self.expired.try_io(nothing));
                    self.armed_for = f64::NAN;
                }
            }
        }
    }
}
