//! A run's folder: its name, and the lock that one run at a time holds on it.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::backend::options::Options;
use crate::error::{bad_input, require};

pub fn default_folder(name: &str) -> PathBuf {
    let name: String = name
        .chars()
        .take(40)
        .map(|c| {
            if c.is_alphanumeric() || c == '_' {
                c
            } else {
                '-'
            }
        })
        .collect();
    let stem = format!(
        "results/{}-{}",
        name.trim_matches('-'),
        jiff::ZonedDateTime::now().strftime("%Y%m%d-%H%M%S")
    );
    let numbered = (1..).map(|number| {
        PathBuf::from(if number == 1 {
            stem.clone()
        } else {
            format!("{stem}-{number}")
        })
    });
    numbered
        .take(1000)
        .find(|folder| !folder.exists())
        .unwrap_or(stem.into())
}

pub fn taken(folder: &Path) -> anyhow::Error {
    let or_resume = if folder.join("journal").is_dir() {
        ", or add --resume to go on with its run"
    } else {
        ""
    };
    bad_input!(
        "{} exists and is not empty, and is never overwritten; choose another --out{or_resume}",
        folder.display()
    )
}

/// The folder must be new, empty, or that of a run to resume.
pub fn lock_folder(folder: &Path, options: &Options) -> Result<File> {
    let inner = folder.join("journal");
    let is_empty = fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none());
    let can_resume = options.resume && inner.is_dir();
    if folder.exists() && !is_empty && !can_resume {
        return Err(taken(folder));
    }
    let shown = folder.display();
    let lock = fs::create_dir_all(&inner).and_then(|()| File::create(inner.join("lock")));
    let lock = lock.with_context(|| format!("cannot create {shown}; choose another --out"))?;
    // `sprout status` holds the lock for a moment, to see whether it can.
    let is_taken_at = |turn: u64| {
        std::thread::sleep(Duration::from_millis(50 * turn));
        lock.try_lock().is_ok()
    };
    require!(
        (0..4).any(is_taken_at),
        "another run is using {shown}; wait for it, or choose another --out"
    );
    Ok(lock)
}

pub fn is_running(folder: &Path) -> bool {
    File::open(folder.join("journal/lock"))
        .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
