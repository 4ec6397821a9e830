//! What a long command is doing just now, so that it is never silent.
//!
//! A terminal has a line for it that is redrawn. Elsewhere a line is written after some silence.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::screen;

const REDRAW_EVERY: Duration = Duration::from_millis(500);
const LONGEST_SILENCE: Duration = Duration::from_secs(8);
/// A day's log would otherwise have ten thousand lines for each cell.
const LONGEST_SILENCE_IN_A_CELL: Duration = Duration::from_secs(59);

struct Activity {
    phase: String,
    since: Option<Instant>,
    is_measuring: bool,
    detail: String,
}

static ACTIVITY: Mutex<Activity> = Mutex::new(Activity {
    phase: String::new(),
    since: None,
    is_measuring: false,
    detail: String::new(),
});

fn activity() -> MutexGuard<'static, Activity> {
    ACTIVITY.lock().unwrap_or_else(PoisonError::into_inner)
}

fn enter(phase: String, is_measuring: bool) {
    log::info!("{}", screen::printable(&phase));
    let mut activity = activity();
    activity.phase = phase;
    activity.since = Some(Instant::now());
    activity.is_measuring = is_measuring;
}

/// Names what goes on from now, as in "loading the objects".
pub fn phase(name: impl Into<String>) {
    enter(name.into(), false);
}

/// The phase in which a cell's requests are sent.
pub fn measuring(cell: &str) {
    enter(format!("measuring {cell}"), true);
}

pub fn current_phase() -> String {
    activity().phase.clone()
}

/// Sets what is said after the phase, such as the time left.
pub fn set_detail(detail: String) {
    activity().detail = detail;
}

/// Shows the activity for as long as it lives.
pub struct Display {
    running: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Display {
    pub fn start(first_phase: &str) -> Self {
        phase(first_phase);
        let (stop, stopped) = mpsc::channel();
        let thread = std::thread::spawn(move || show_until(&stopped));
        Self {
            running: Some((stop, thread)),
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

fn show_until(stopped: &mpsc::Receiver<()>) {
    let started = Instant::now();
    let bar = screen::bar("{spinner} {wide_msg}\n  {prefix}");
    while stopped.recv_timeout(REDRAW_EVERY) == Err(RecvTimeoutError::Timeout) {
        let activity = activity();
        let seconds = activity.since.map_or(0, |since| since.elapsed().as_secs());
        let length = humantime::format_duration(Duration::from_secs(seconds));
        let phase = format!("{} ({length} so far)", activity.phase);
        let detail = activity.detail.clone();
        let longest_silence = if activity.is_measuring {
            LONGEST_SILENCE_IN_A_CELL
        } else {
            LONGEST_SILENCE
        };
        drop(activity);
        if !bar.is_hidden() {
            bar.set_prefix(detail);
            bar.set_message(screen::printable(&phase));
            bar.tick();
        } else if screen::silence().min(started.elapsed()) >= longest_silence {
            let separator = if detail.is_empty() { "" } else { ": " };
            screen::write_line(&format!("{phase}{separator}{detail}"));
        }
    }
    bar.finish_and_clear();
}
