//! The process that owns a sandbox. Settings come in on standard input, and readiness goes out on
//! standard output.

use super::daemons::{Daemons, MONITOR};
use super::disk::EmulatedDisk;
use super::folder::Folder;
use super::{Info, Request, Usage, fuse};
use crate::experiment::sandbox_profile::{Disks, SandboxProfile};
use crate::files::json;
use crate::model::settings::{Action, Fault};
use crate::{console, interrupt};
use anyhow::{Context, Result};
use fuser::BackgroundSession;
use nix::sys::signal::Signal;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

struct Machinery {
    folder: Folder,
    daemons: Daemons,
    disks: Arc<[EmulatedDisk]>,
    mount: Option<BackgroundSession>,
    /// The callers that asked for the shutdown, and wait to hear that it is done.
    mourners: Vec<UnixStream>,
}

pub fn run(folder: Folder, outlives: bool) -> Result<()> {
    interrupt::catch()?;
    let settings: SandboxProfile = json::parse(
        &std::io::stdin().lines().next().context("no settings")??,
        "standard input",
    )?;
    let report = |outcome: &Result<Info>| {
        console::print(&serde_json::to_string(
            &outcome.as_ref().map_err(|error| format!("{error:#}")),
        )?)
    };
    let _marker = match folder.claim() {
        Ok(marker) => marker,
        Err(error) => return report(&Err(error)),
    };
    if !outlives {
        std::thread::spawn(|| {
            let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            interrupt::request();
        });
    }
    let machinery = Machinery {
        daemons: Daemons::new(folder.clone()),
        folder,
        disks: Arc::new([]),
        mount: None,
        mourners: Vec::new(),
    };
    let machinery = Arc::new(Mutex::new(machinery));
    let started = start(&machinery, settings);
    if report(&started).is_ok() && started.is_ok() {
        while !interrupt::requested() {
            std::thread::sleep(Duration::from_millis(50));
        }
    }
    lock(&machinery).tear_down()
}

fn lock(machinery: &Mutex<Machinery>) -> MutexGuard<'_, Machinery> {
    machinery.lock().unwrap_or_else(PoisonError::into_inner)
}

fn start(shared: &Arc<Mutex<Machinery>>, settings: SandboxProfile) -> Result<Info> {
    let mut machinery = lock(shared);
    let why_plain = machinery.make_disks(&settings)?;
    let disks = if why_plain.is_some() {
        Disks::Plain
    } else {
        settings.disks
    };
    machinery.daemons.start(&settings, disks)?;
    for disk in machinery.disks.iter() {
        disk.set_timed(true);
    }
    let listener = UnixListener::bind(machinery.folder.socket())?;
    let shared = shared.clone();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let shared = shared.clone();
            std::thread::spawn(move || converse(&stream, &shared));
        }
    });
    let info = Info {
        settings,
        disks,
        why_plain,
    };
    json::write(&machinery.folder.info(), &info)?;
    Ok(info)
}

fn converse(mut stream: &UnixStream, machinery: &Mutex<Machinery>) {
    let mut injected: Vec<Fault> = Vec::new();
    for line in BufReader::new(stream).lines().map_while(Result::ok) {
        let mut machinery = lock(machinery);
        let outcome = match serde_json::from_str(&line) {
            Ok(Request::Usage) => Ok(()),
            Ok(Request::Inject(fault)) => {
                injected.push(fault.clone());
                machinery.set_fault(&fault, true)
            }
            Ok(Request::Undo(fault)) => {
                injected.retain(|other| *other != fault);
                machinery.set_fault(&fault, false)
            }
            Ok(Request::Restart(names)) => machinery.daemons.restart(&names),
            Ok(Request::StartGateway(gateway)) => machinery.daemons.start_gateway(&gateway),
            Ok(Request::StopGateway(gateway)) => machinery.daemons.stop_gateway(&gateway),
            Ok(Request::Down) => {
                machinery.mourners.extend(stream.try_clone());
                return interrupt::request();
            }
            Err(error) => Err(error.into()),
        };
        answer(
            &mut stream,
            outcome.map(|()| machinery.disks.iter().map(EmulatedDisk::usage).collect()),
        );
    }
    for fault in &injected {
        let _ = lock(machinery).set_fault(fault, false);
    }
}

fn answer(stream: &mut impl Write, outcome: Result<Vec<Usage>>) {
    let text =
        serde_json::to_string(&outcome.map_err(|error| format!("{error:#}"))).unwrap_or_default();
    let _ = writeln!(stream, "{text}");
}

impl Machinery {
    /// Returns why the disks are plain files, where they should have been emulated.
    fn make_disks(&mut self, settings: &SandboxProfile) -> Result<Option<String>> {
        if settings.disks == Disks::Memory {
            return Ok(None);
        }
        let mut disks = Vec::new();
        for (osd, (disk, _)) in settings.osds().into_iter().enumerate() {
            let file = File::create_new(self.folder.0.join(format!("block.{osd}")))?;
            file.set_len(settings.disk_size.0)
                .context("cannot make a sparse file of sandbox.disk_size")?;
            if settings.disks == Disks::Emulated {
                disks.push(EmulatedDisk::new(osd, disk, file));
            }
        }
        if disks.is_empty() {
            return Ok(None);
        }
        fs::create_dir(self.folder.mount())?;
        let disks: Arc<[EmulatedDisk]> = disks.into();
        match fuse::mount(disks.clone(), settings.disk_size.0, &self.folder.mount()) {
            Ok(mount) => {
                self.disks = disks;
                self.mount = Some(mount);
            }
            Err(error) => {
                return Ok(Some(format!(
                    "FUSE is not available: {}",
                    error.to_string().trim()
                )));
            }
        }
        Ok(None)
    }

    fn set_fault(&mut self, fault: &Fault, on: bool) -> Result<()> {
        let signal = if on { Signal::SIGSTOP } else { Signal::SIGCONT };
        if fault.action == Action::PauseMonitor {
            return self.daemons.signal(MONITOR, signal);
        }
        for &osd in &fault.osds {
            let name = format!("osd.{osd}");
            match fault.action {
                Action::Slow => self
                    .disks
                    .get(osd as usize)
                    .context("only an emulated disk can be slowed")?
                    .set_slowdown(if on { fault.slowdown() } else { 1.0 }),
                Action::Stop if on => self.daemons.stop(&name),
                Action::Stop if !self.daemons.is_running(&name) && !interrupt::requested() => {
                    self.daemons.start_daemon(&name)?
                }
                Action::Pause => self.daemons.signal(&name, signal)?,
                Action::Stop | Action::PauseMonitor => {}
            }
        }
        Ok(())
    }

    fn tear_down(&mut self) -> Result<()> {
        for disk in self.disks.iter() {
            disk.set_timed(false);
        }
        self.daemons.stop_all();
        drop(self.mount.take());
        let cleared = self.folder.clear();
        for stream in &mut self.mourners {
            answer(
                stream,
                cleared
                    .as_ref()
                    .map(|()| Vec::new())
                    .map_err(|error| anyhow::anyhow!("{error:#}")),
            );
        }
        cleared
    }
}
