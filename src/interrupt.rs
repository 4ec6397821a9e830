//! Ctrl-C as a flag that long loops poll, so that a run stops in order and still reports.

use anyhow::{Result, bail};
use signal_hook::{consts, flag};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From here on the first SIGINT or SIGTERM sets the flag, and a second ends the process.
pub fn catch() -> Result<()> {
    for signal in [consts::SIGINT, consts::SIGTERM] {
        flag::register_conditional_shutdown(signal, 1, REQUESTED.clone())?;
        flag::register(signal, REQUESTED.clone())?;
    }
    // A dropped terminal stops the run in order too, unless nohup has said to carry on.
    let status = procfs::process::Process::myself().and_then(|this| this.status());
    if status.is_ok_and(|status| status.sigign >> (consts::SIGHUP - 1) & 1 == 0) {
        flag::register(consts::SIGHUP, REQUESTED.clone())?;
    }
    Ok(())
}

#[cfg(feature = "ceph")]
pub fn request() {
    REQUESTED.store(true, Ordering::Relaxed);
}

pub fn requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

pub fn check() -> Result<()> {
    if requested() {
        bail!("interrupted");
    }
    Ok(())
}

/// Sleeps, and fails soon after an interruption.
pub fn sleep(length: std::time::Duration) -> Result<()> {
    let started = std::time::Instant::now();
    while let Some(left) = length.checked_sub(started.elapsed()) {
        check()?;
        std::thread::sleep(left.min(std::time::Duration::from_millis(200)));
    }
    Ok(())
}
