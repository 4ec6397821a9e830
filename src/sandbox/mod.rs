//! A real Ceph cluster on loopback, in a folder of its own, on emulated disks.
//!
//! A supervisor process owns the daemons and the FUSE mount. A run's supervisor holds a pipe from
//! the run and removes everything when that closes, so even `kill -9` leaves nothing behind.

mod config;
mod daemons;
mod disk;
mod drive_cache;
mod elevator;
pub mod faults;
pub mod folder;
mod fuse;
pub mod gateway;
pub mod supervisor;

use crate::ceph::target::Target;
use crate::experiment::ceph_options::Daemons;
use crate::experiment::sandbox_profile::{Disks, SandboxProfile};
use crate::files::json;
use crate::model::settings::{Action, Fault};
use crate::model::units::Span;
use crate::{error, interrupt};
use anyhow::{Context, Result, anyhow, bail};
pub use disk::Usage;
use folder::Folder;
use gateway::GatewayDaemon;
use serde::{Deserialize, Serialize};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Info {
    pub settings: SandboxProfile,
    /// What the disks are, which is plain where emulation was asked for and FUSE is missing.
    pub disks: Disks,
    pub why_plain: Option<String>,
}

impl Info {
    pub fn warning(&self) -> Option<String> {
        let why = self.why_plain.as_ref()?;
        Some(format!(
            "the disks are plain files, not emulated, so latencies measure this machine's CPU \
             ({why}); install fuse3 and allow access to /dev/fuse"
        ))
    }
}

#[derive(Deserialize, Serialize)]
enum Request {
    Usage,
    Inject(Fault),
    Undo(Fault),
    /// It restarts the daemons whose names are among these or start with one and a dot.
    Restart(Vec<String>),
    StartGateway(GatewayDaemon),
    StopGateway(GatewayDaemon),
    Down,
}

pub struct Sandbox {
    pub folder: Folder,
    pub info: Info,
    /// This is present where the sandbox ends with this process.
    supervisor: Option<Child>,
}

/// A line to the supervisor. When it closes, the faults injected through it are undone.
pub struct Control(BufReader<UnixStream>);

/// The supervisor acts at once, whatever the time.
fn stop(osd: u32) -> Fault {
    Fault {
        at: Span(0.0),
        ..Fault::stopped_throughout(osd)
    }
}

impl Control {
    fn send(&mut self, request: &Request) -> Result<Vec<Usage>> {
        writeln!(self.0.get_mut(), "{}", serde_json::to_string(request)?)?;
        let mut line = String::new();
        self.0.read_line(&mut line)?;
        let answer: Result<Vec<Usage>, String> = serde_json::from_str(&line)
            .context("the sandbox's supervisor has gone; run `sprout clean`")?;
        answer.map_err(|message| anyhow!(message))
    }

    /// The emulated disks take next to no time while `work` runs.
    pub fn with_quick_disks<T>(&mut self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.with_quick_disks_on(|_| work())
    }

    fn with_quick_disks_on<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let osds = (0..self.usage()?.len() as u32).collect();
        let quick = Fault {
            action: Action::Slow,
            osds,
            factor: Some(0.01),
            ..stop(0)
        };
        self.send(&Request::Inject(quick.clone()))?;
        let outcome = work(self);
        error::with_clean_up(outcome, self.send(&Request::Undo(quick)).map(drop))
    }

    pub fn stop_osd(&mut self, osd: u32) -> Result<()> {
        self.send(&Request::Inject(stop(osd))).map(drop)
    }

    pub fn restart_osd(&mut self, osd: u32) -> Result<()> {
        self.send(&Request::Undo(stop(osd))).map(drop)
    }

    /// Returns once they are up again.
    pub fn restart(&mut self, kinds: &[Daemons]) -> Result<()> {
        let names = |kind: &Daemons| match kind {
            Daemons::All => ["mon", "mgr", "osd"].map(str::to_owned).to_vec(),
            other => vec![other.to_string()],
        };
        let request = Request::Restart(kinds.iter().flat_map(names).collect());
        self.with_quick_disks_on(|control| control.send(&request).map(drop))
    }

    /// The usage of each OSD's disk, where the disks are emulated.
    pub fn usage(&mut self) -> Result<Vec<Usage>> {
        self.send(&Request::Usage)
    }
}

impl Sandbox {
    /// `outlives` leaves it running after this process, until `sprout sandbox down`.
    pub fn start(settings: &SandboxProfile, folder: Folder, outlives: bool) -> Result<Self> {
        daemons::require_programs()?;
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args(["sandbox", "supervise"])
            .arg(&folder.0)
            .args(outlives.then_some("--outlive"));
        command
            .env_remove("CEPH_ARGS")
            .env_remove("CEPH_KEYRING")
            .env_remove("CEPH_CONF");
        // In a group of its own, Ctrl-C reaches the run alone, which then stops it in order.
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .process_group(0);
        let mut child = command
            .spawn()
            .context("cannot start the sandbox's supervisor")?;
        let mut input = child.stdin.take().context("no pipe")?;
        let output = child.stdout.take().context("no pipe")?;
        writeln!(input, "{}", serde_json::to_string(settings)?)?;
        child.stdin = Some(input);
        let mut line = String::new();
        BufReader::new(output).read_line(&mut line)?;
        match serde_json::from_str::<Result<Info, String>>(&line)
            .unwrap_or(Err("its supervisor died; run `sprout clean`".into()))
        {
            Ok(info) => {
                let sandbox = Self {
                    folder,
                    info,
                    supervisor: (!outlives).then_some(child),
                };
                interrupt::check().map(|()| sandbox)
            }
            Err(message) => {
                child.wait()?;
                bail!("the sandbox did not start: {message}")
            }
        }
    }

    /// The sandbox that `sprout sandbox up` keeps, if it is running.
    pub fn kept() -> Result<Option<Self>> {
        let folder = Folder::kept()?;
        if !folder.is_live() || !folder.info().exists() {
            return Ok(None);
        }
        Ok(Some(Self {
            info: json::read(&folder.info())?,
            folder,
            supervisor: None,
        }))
    }

    pub fn ends_with_run(&self) -> bool {
        self.supervisor.is_some()
    }

    pub fn target(&self) -> Target {
        self.folder.target()
    }

    pub fn control(&self) -> Result<Control> {
        let stream = UnixStream::connect(self.folder.socket())
            .context("cannot reach the sandbox's supervisor; run `sprout clean`")?;
        stream.set_read_timeout(Some(Duration::from_secs(120)))?;
        Ok(Control(BufReader::new(stream)))
    }

    /// Returns once the daemons, the mount and the folder are gone.
    pub fn down(&self) -> Result<()> {
        self.control()?.send(&Request::Down).map(drop)
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        // Waiting closes the supervisor's standard input, which is its signal to clear up.
        let _ = self.supervisor.as_mut().map(Child::wait);
    }
}
