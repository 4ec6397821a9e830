//! Progress through one step of known length.

use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar};

use super::screen;

/// It is shorter than the silence that [`super::activity`] breaks, since this line says more.
const PLAIN_LINE_AFTER: Duration = Duration::from_secs(7);

pub struct Progress {
    bar: ProgressBar,
    label: String,
    started: Instant,
}

impl Progress {
    pub fn new(label: &str, length: u64) -> Self {
        let bar = screen::bar("{msg} {wide_bar} {percent:>3}% {eta} left");
        bar.set_length(length.max(1));
        bar.set_message(screen::printable(label));
        Self {
            bar,
            label: label.to_owned(),
            started: Instant::now(),
        }
    }

    pub fn set(&mut self, position: u64) {
        self.bar.set_position(position);
        let has_lasted = self.started.elapsed() >= Duration::from_secs(1);
        if self.bar.is_hidden() && has_lasted && screen::silence() >= PLAIN_LINE_AFTER {
            let percent = (100 * position / self.bar.length().unwrap_or(1)).min(100);
            let left = HumanDuration(self.bar.eta());
            screen::write_line(&format!("{}: {percent}%, {left} left", self.label));
        }
    }

    pub fn advance(&mut self, amount: u64) {
        self.set(self.bar.position() + amount);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
