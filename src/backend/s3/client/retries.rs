//! Sending a request that is not measured again, for as long as the work makes progress.
//!
//! As in the AWS SDKs, the pauses double and are drawn at random. A server that is overloaded also
//! gets half as many requests at once, and one more again for each round that it has served.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use super::error::Error;
use crate::console::say;
use crate::interrupt;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);
const EXPLAIN_EVERY: Duration = Duration::from_secs(5);
const LOOK_FOR_INTERRUPT_EVERY: Duration = Duration::from_millis(200);
/// This is enough to get past a stray failure, and too short to be worth a message.
const MOMENT: Duration = Duration::from_secs(2);

/// How long a request is sent again while none of its client's gets through.
#[derive(Clone, Copy)]
pub struct Patience {
    pub with_rate_limit: Duration,
    pub with_other_failures: Duration,
}

impl Patience {
    /// Ceph's rate limits last for up to a minute, and a gateway restarts within seconds.
    pub const USUAL: Self = Self {
        with_rate_limit: Duration::from_secs(90),
        with_other_failures: Duration::from_secs(15),
    };
    /// A server that has not answered yet is more likely misnamed than restarting.
    pub const AT_FIRST_CONTACT: Self = Self {
        with_other_failures: MOMENT,
        ..Self::USUAL
    };
    pub const BRIEF: Self = Self {
        with_rate_limit: MOMENT,
        with_other_failures: MOMENT,
    };

    fn with(self, error: &Error) -> Duration {
        match error.is_rate_limit() {
            true => self.with_rate_limit,
            false => self.with_other_failures,
        }
    }
}

struct State {
    in_flight: usize,
    /// There is no limit until the server has been overloaded.
    most_at_once: f64,
    /// Requests that fail together count as one setback.
    setbacks: u64,
    longest_next_pause: Duration,
    answered_at: Instant,
    explained_at: Option<Instant>,
    resent: u64,
}

/// What the requests of one client share.
pub struct Retries {
    pub patience: Patience,
    /// All clients of a server share this, so that each step of a run does not wait for it anew.
    is_server_given_up: Arc<AtomicBool>,
    /// Ctrl-C ends the waits of work that began before it, and not those of the clean-up after it.
    began_after_interrupt: bool,
    state: Mutex<State>,
    has_room: Notify,
}

/// A place among the requests that may be on their way at once.
struct Place<'a> {
    retries: &'a Retries,
    setbacks_before: u64,
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.retries.state().in_flight -= 1;
        self.retries.has_room.notify_waiters();
    }
}

impl Retries {
    pub fn new(is_server_given_up: Arc<AtomicBool>) -> Self {
        Self {
            patience: Patience::USUAL,
            is_server_given_up,
            began_after_interrupt: interrupt::requested(),
            state: Mutex::new(State {
                in_flight: 0,
                most_at_once: f64::INFINITY,
                setbacks: 0,
                longest_next_pause: FIRST_PAUSE,
                answered_at: Instant::now(),
                explained_at: None,
                resent: 0,
            }),
            has_room: Notify::new(),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// How many times a request was sent again.
    pub fn count(&self) -> u64 {
        self.state().resent
    }

    /// Calls `send` until its outcome is final or patience has run out.
    pub async fn run<T, F>(&self, mut send: impl FnMut() -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<T, Error>>,
    {
        let mut first_failed_at = None;
        loop {
            let place = self.take_place().await;
            let error = match send().await {
                Err(error) if error.may_pass() => error,
                outcome => {
                    self.note_answer();
                    return outcome;
                }
            };
            let failed_at = *first_failed_at.get_or_insert_with(Instant::now);
            let stalled = failed_at.max(self.state().answered_at).elapsed();
            let patience = self.patience_with(&error);
            // The place is kept through the pause, or another request would be sent in its stead.
            let goes_on = stalled < patience && {
                let pause = self.note_setback(&place, &error, patience);
                self.sleep(pause.min(patience - stalled)).await
            };
            if !goes_on {
                // Those that wait for a place then have their last tries together.
                self.state().most_at_once = f64::INFINITY;
                self.is_server_given_up
                    .fetch_or(patience > MOMENT && stalled >= patience, Ordering::Relaxed);
                return Err(error);
            }
            self.state().resent += 1;
        }
    }

    fn patience_with(&self, error: &Error) -> Duration {
        let patience = match self.is_server_given_up.load(Ordering::Relaxed) {
            true => MOMENT,
            false => self.patience.with(error),
        };
        match error {
            // A timeout has itself taken more than a moment.
            Error::Timeout if patience <= MOMENT => Duration::ZERO,
            _ => patience,
        }
    }

    async fn take_place(&self) -> Place<'_> {
        loop {
            let has_room = self.has_room.notified();
            {
                let mut state = self.state();
                if (state.in_flight + 1) as f64 <= state.most_at_once {
                    state.in_flight += 1;
                    return Place {
                        retries: self,
                        setbacks_before: state.setbacks,
                    };
                }
            }
            has_room.await;
        }
    }

    fn note_answer(&self) {
        self.is_server_given_up.store(false, Ordering::Relaxed);
        let mut state = self.state();
        state.answered_at = Instant::now();
        state.longest_next_pause = FIRST_PAUSE;
        state.most_at_once += 1.0 / state.most_at_once;
    }

    /// Returns the pause before the request's next try.
    fn note_setback(&self, place: &Place<'_>, error: &Error, patience: Duration) -> Duration {
        let mut state = self.state();
        let pause = state.longest_next_pause.mul_f64(rand::random());
        if place.setbacks_before == state.setbacks {
            state.setbacks += 1;
            state.longest_next_pause = LONGEST_PAUSE.min(2 * state.longest_next_pause);
            if error.is_rate_limit() || matches!(error, Error::Timeout) {
                let at_once = state.most_at_once.min(state.in_flight as f64);
                state.most_at_once = (at_once / 2.0).max(1.0);
            }
        }
        let is_due = state
            .explained_at
            .is_none_or(|at| at.elapsed() >= EXPLAIN_EVERY);
        if is_due && patience > MOMENT {
            state.explained_at = Some(Instant::now());
            say!(
                "waiting: a request that is not measured failed with {}; slowing down and trying \
                 again, until none has got through for {} s",
                error.failure().name(),
                patience.as_secs()
            );
        }
        pause
    }

    /// Returns false as soon as the work is interrupted.
    async fn sleep(&self, mut left: Duration) -> bool {
        while self.began_after_interrupt || !interrupt::requested() {
            if left.is_zero() {
                return true;
            }
            let step = left.min(LOOK_FOR_INTERRUPT_EVERY);
            tokio::time::sleep(step).await;
            left -= step;
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use futures_util::future::join_all;
    use http::StatusCode;

    use super::*;
    use crate::backend::s3::client::error::Refusal;

    fn slow_down() -> Error {
        Error::Refused(Refusal {
            status: StatusCode::SERVICE_UNAVAILABLE,
            code: "SlowDown".to_owned(),
            clock_offset_s: None,
        })
    }

    #[test]
    fn a_server_that_takes_two_requests_at_once_soon_gets_about_as_many() {
        let retries = Retries::new(Arc::default());
        let at_once = Cell::new(0);
        let send = || async {
            let is_taken = at_once.replace(at_once.get() + 1) < 2;
            tokio::task::yield_now().await;
            at_once.set(at_once.get() - 1);
            is_taken.then_some(()).ok_or_else(slow_down)
        };
        let all = join_all((0..100).map(|_| retries.run(send)));
        let outcomes = crate::engine::runtime().unwrap().block_on(all);
        assert!(outcomes.iter().all(Result::is_ok));
        assert!(retries.count() >= 98 && retries.state().most_at_once < 16.0);
    }

    #[test]
    fn patience_lasts_while_others_get_through_and_is_not_spent_twice() {
        let is_given_up = Arc::new(AtomicBool::new(false));
        let mut retries = Retries::new(is_given_up.clone());
        let patience = MOMENT + MOMENT / 4;
        retries.patience.with_other_failures = patience;
        let began = Instant::now();
        let failing = retries.run(|| async { Err::<(), _>(Error::NoAnswer) });
        let succeeding = retries.run(|| async {
            tokio::time::sleep(MOMENT / 2).await;
            Ok(())
        });
        let runtime = crate::engine::runtime().unwrap();
        let (failed, succeeded) = runtime.block_on(async { tokio::join!(failing, succeeding) });
        assert!(failed.is_err() && succeeded.is_ok());
        assert!(began.elapsed() >= MOMENT / 2 + patience);

        let later = Retries::new(is_given_up);
        let timing_out = later.run(|| async { Err::<(), _>(Error::Timeout) });
        assert!(runtime.block_on(timing_out).is_err() && later.count() == 0);
        runtime.block_on(later.run(|| async { Ok(()) })).unwrap();
        assert_eq!(later.patience_with(&slow_down()), Duration::from_secs(90));
    }
}
