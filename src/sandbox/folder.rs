//! Where sandboxes live, how to tell a live one from a dead one, and clearing a dead one away.

use crate::ceph::target::Target;
use crate::process::Process;
use anyhow::{Context, Result, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, geteuid};
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

/// A folder is a sandbox only if it has this file, which its supervisor keeps locked. It lists the
/// daemons.
const MARKER: &str = "sprout-sandbox";
/// Unix sockets in the folder must fit a path of 107 bytes.
const MAX_ROOT_BYTES: usize = 70;

#[derive(Clone, Debug)]
pub struct Folder(pub PathBuf);

/// The default is under /var/tmp rather than /tmp, which is often in memory.
fn root() -> Result<PathBuf> {
    let own = |parent: &Path| parent.join(format!("sprout-{}", geteuid()));
    let short = |path: &PathBuf| path.as_os_str().len() <= MAX_ROOT_BYTES;
    let temporary = std::env::var_os("TMPDIR")
        .map(|parent| own(parent.as_ref()))
        .filter(short);
    let root = std::env::var_os("SPROUT_SANDBOX_DIR")
        .map(PathBuf::from)
        .or(temporary)
        .unwrap_or_else(|| own("/var/tmp".as_ref()));
    let root = std::path::absolute(root)?;
    let plain = root
        .to_str()
        .is_some_and(|text| !text.contains([' ', ',', ';', '#', '$', '\\', '"', '=', '\n']));
    ensure!(
        short(&root) && plain,
        "{}: Ceph needs a path of at most {MAX_ROOT_BYTES} plain characters; set \
         SPROUT_SANDBOX_DIR to one",
        root.display()
    );
    if let Ok(found) = fs::metadata(&root) {
        ensure!(
            found.uid() == geteuid().as_raw(),
            "{} belongs to another user; set SPROUT_SANDBOX_DIR to a folder of your own",
            root.display()
        );
    }
    Ok(root)
}

/// The room on the file system that sandboxes use.
pub fn free_bytes() -> Result<(PathBuf, u64)> {
    let root = root()?;
    let stats =
        nix::sys::statvfs::statvfs(root.ancestors().find(|path| path.exists()).unwrap_or(&root))?;
    Ok((root, stats.blocks_available() * stats.fragment_size()))
}

/// Sandboxes whose supervisor has gone.
pub fn dead() -> Result<Vec<Folder>> {
    let folders = fs::read_dir(root()?)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| Folder(entry.path()));
    Ok(folders.filter(Folder::is_dead).collect())
}

impl Folder {
    pub fn kept() -> Result<Self> {
        Ok(Self(root()?.join("kept")))
    }

    pub fn for_one_run() -> Result<Self> {
        Ok(Self(
            root()?.join(format!("run-{:08x}", rand::random::<u32>())),
        ))
    }

    pub fn conf(&self) -> PathBuf {
        self.0.join("ceph.conf")
    }

    pub fn info(&self) -> PathBuf {
        self.0.join("sandbox.json")
    }

    pub fn socket(&self) -> PathBuf {
        self.0.join("control")
    }

    pub fn mount(&self) -> PathBuf {
        self.0.join("disks")
    }

    pub fn target(&self) -> Target {
        Target {
            conf: Some(self.conf()),
            is_sandbox: true,
            ..Target::default()
        }
    }

    pub fn is_live(&self) -> bool {
        File::open(self.0.join(MARKER)).is_ok_and(|marker| marker.try_lock_shared().is_err())
    }

    pub fn is_dead(&self) -> bool {
        self.0.join(MARKER).is_file() && !self.is_live()
    }

    /// Creates the folder, for its owner alone since it will hold keys, and returns the locked
    /// marker.
    pub fn claim(&self) -> Result<File> {
        self.clear_if_dead()?;
        let attempt = || -> Result<File> {
            fs::DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(self.0.parent().unwrap_or(&self.0))?;
            // A kill between making the folder and marking it leaves it empty.
            let _ = fs::remove_dir(&self.0);
            fs::DirBuilder::new().mode(0o700).create(&self.0)?;
            let marker = File::create_new(self.0.join(MARKER))?;
            marker.lock()?;
            Ok(marker)
        };
        attempt().with_context(|| {
            format!(
                "cannot create {}; if a sandbox is up there, use it, or else set \
                 SPROUT_SANDBOX_DIR",
                self.0.display()
            )
        })
    }

    pub fn record_process(&self, pid: u32) -> Result<()> {
        let mut marker = File::options().append(true).open(self.0.join(MARKER))?;
        Ok(marker.write_all(format!("{pid} {}\n", Process::of(pid).started).as_bytes())?)
    }

    /// Every daemon that was started here, whether or not it still runs.
    pub(super) fn processes(&self) -> Result<Vec<Process>> {
        let parse = |line: &str| {
            let (id, started) = line.split_once(' ')?;
            Some(Process {
                id: id.parse().ok()?,
                started: started.parse().ok()?,
            })
        };
        Ok(fs::read_to_string(self.0.join(MARKER))?
            .lines()
            .filter_map(parse)
            .collect())
    }

    /// Does nothing if a supervisor has taken the folder in the meantime.
    pub fn clear_if_dead(&self) -> Result<()> {
        match File::open(self.0.join(MARKER)) {
            Ok(marker) if marker.try_lock().is_ok() => self.clear(),
            _ => Ok(()),
        }
    }

    /// Ends the recorded processes that still run, unmounts the disks and removes the folder.
    pub(super) fn clear(&self) -> Result<()> {
        // After a reboot an id and a start time could recur, but not with this folder on the
        // command line.
        let names_folder = |pid: u32| {
            let words =
                procfs::process::Process::new(pid as i32).and_then(|process| process.cmdline());
            words.is_ok_and(|words| {
                words
                    .iter()
                    .any(|word| word.contains(&*self.0.to_string_lossy()))
            })
        };
        let mut ours = self.processes()?;
        ours.retain(|process| process.is_running() && names_folder(process.id));
        for process in &ours {
            let _ = kill(Pid::from_raw(process.id as i32), Signal::SIGKILL);
        }
        for _ in 0..200 {
            if !ours.iter().any(|process| process.is_running()) {
                break;
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        if nix::mount::umount2(&self.mount(), nix::mount::MntFlags::MNT_DETACH)
            == Err(nix::errno::Errno::EPERM)
        {
            let unmount = |program: &&str| {
                Command::new(program)
                    .arg("-uz")
                    .arg(self.mount())
                    .stderr(Stdio::null())
                    .status()
                    .is_ok()
            };
            ["fusermount3", "fusermount"].iter().any(unmount);
        }
        // The marker goes last, so that a clearing that is cut short can be taken up again.
        for path in fs::read_dir(&self.0)?
            .flatten()
            .map(|entry| entry.path())
            .filter(|path| !path.ends_with(MARKER))
        {
            fs::remove_file(&path)
                .or_else(|_| fs::remove_dir_all(&path))
                .with_context(|| format!("cannot remove {}", path.display()))?;
        }
        Ok(fs::remove_dir_all(&self.0)?)
    }
}
