//! Messages and progress on standard error: bars on a terminal, plain lines elsewhere.

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

/// Like `eprintln!`, but a closed pipe or a full disk does not panic in the middle of a run.
macro_rules! say {
    ($($message:tt)*) => { $crate::console::line(&format!($($message)*)) };
}
pub(crate) use say;

pub fn line(text: &str) {
    if cfg!(test) {
        // The harness hides only what the macros print.
        eprintln!("{text}");
    } else {
        let _ = writeln!(std::io::stderr(), "{text}");
    }
}

/// Prints a command's result. A reader that left early, such as `head`, is no failure.
pub fn print(text: &str) -> anyhow::Result<()> {
    match writeln!(std::io::stdout(), "{}", text.trim_end()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// A plain text table.
pub fn table(header: &[impl AsRef<str>], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = comfy_table::Table::new();
    table.load_style(comfy_table::presets::NOTHING);
    table
        .set_header(header.iter().map(AsRef::as_ref))
        .add_rows(rows);
    table.trim_fmt()
}

const PLAIN_LINE_EVERY: Duration = Duration::from_secs(15);

/// Progress through one step of known length.
pub struct Progress {
    bar: ProgressBar,
    label: String,
    last_line: Instant,
}

impl Progress {
    pub fn new(label: &str, length: u64) -> Self {
        let bar = if std::io::stderr().is_terminal() {
            ProgressBar::no_length()
        } else {
            ProgressBar::hidden()
        };
        bar.set_length(length.max(1));
        if let Ok(style) = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}% {eta} left")
        {
            bar.set_style(style);
        }
        bar.set_message(label.to_owned());
        Self {
            bar,
            label: label.to_owned(),
            last_line: Instant::now(),
        }
    }

    pub fn set(&mut self, position: u64) {
        self.bar.set_position(position);
        if self.bar.is_hidden() && self.last_line.elapsed() >= PLAIN_LINE_EVERY {
            self.last_line = Instant::now();
            let percent = (100 * position / self.bar.length().unwrap_or(1)).min(100);
            say!(
                "{}: {percent}%, {} left",
                self.label,
                HumanDuration(self.bar.eta())
            );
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
