//! Runs a variant's `before`.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use log::info;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use crate::experiment::variant::{Before, Variant};
use crate::interrupt;

pub fn run(variant: &Variant) -> Result<()> {
    let Some(before) = &variant.before else {
        return Ok(());
    };
    info!("running {}", before.line());
    run_to_its_end(before).with_context(|| {
        format!(
            "`before` of the variant {} ({})",
            variant.name,
            before.line()
        )
    })
}

fn run_to_its_end(before: &Before) -> Result<()> {
    let program = Path::new(&before.arguments[0]);
    // A name with no slash is looked for on the PATH.
    let folder = if before.arguments[0].contains('/') {
        &before.folder
    } else {
        Path::new("")
    };
    let mut child = Command::new(folder.join(program))
        .args(&before.arguments[1..])
        .current_dir(&before.folder)
        .stdin(Stdio::null())
        .stdout(std::io::stderr())
        .process_group(0)
        .spawn()
        .map_err(|error| {
            anyhow!("it cannot be started ({error}); check its path, and that it may be run")
        })?;
    let started = Instant::now();
    while started.elapsed() < before.timeout.duration() && !interrupt::requested() {
        if let Some(status) = child.try_wait()? {
            ensure!(status.success(), "it failed with {status}; mend the cause");
            return Ok(());
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    // The group is the child's own, and keeps its id until the child has been waited for.
    killpg(Pid::from_raw(child.id() as i32), Signal::SIGKILL)?;
    child.wait()?;
    interrupt::check()?;
    Err(anyhow!(
        "it did not end within {}, and was killed; raise before_timeout",
        before.timeout
    ))
}
