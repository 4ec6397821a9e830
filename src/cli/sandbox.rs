//! `sprout sandbox`.

use super::testbed::ProfileFlags;
use crate::ceph::health::Health;
use crate::console::{print, say};
use crate::interrupt;
use crate::sandbox::{Sandbox, folder::Folder, supervisor};
use anyhow::{Result, bail, ensure};
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Start one, and print the path of its ceph.conf; runs with the same disks then use it
    #[command(
        after_help = "Example:\n  export CEPH_CONF=$(sprout sandbox up --profile stragglers)\n  \
            ceph status"
    )]
    Up {
        #[command(flatten)]
        profile: ProfileFlags,
        /// Stay in the foreground, and remove it when standard input closes or this process ends
        #[arg(long)]
        attached: bool,
    },
    /// Say whether it is up; exits 1 if it is not
    Status,
    /// Stop it, and remove its folder
    Down,
    #[command(hide = true)]
    Supervise {
        folder: PathBuf,
        #[arg(long)]
        outlive: bool,
    },
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Up { profile, attached } => up(&profile, attached),
        Command::Status => status(),
        Command::Down => down(),
        Command::Supervise { folder, outlive } => supervisor::run(Folder(folder), outlive),
    }
}

fn up(flags: &ProfileFlags, attached: bool) -> Result<()> {
    let settings = flags.load()?.sandbox;
    let sandbox = match Sandbox::kept()? {
        Some(kept) => {
            ensure!(
                kept.info.settings == settings && !attached,
                "a sandbox is up already, with other settings; run `sprout sandbox down` first"
            );
            kept
        }
        None => {
            say!("starting a sandbox of {} OSDs", settings.osds().len());
            Sandbox::start(&settings, Folder::kept()?, !attached)?
        }
    };
    if let Some(warning) = sandbox.info.warning() {
        say!("warning: {warning}");
    }
    print(&sandbox.folder.conf().display().to_string())?;
    if attached {
        std::io::copy(&mut std::io::stdin(), &mut std::io::sink())?;
    }
    Ok(())
}

fn status() -> Result<()> {
    let Some(sandbox) = Sandbox::kept()? else {
        bail!("no sandbox is up; start one with `sprout sandbox up`")
    };
    let cluster = sandbox.target().connect()?;
    let osds = cluster.query("osd stat")?;
    let health = Health::of(&cluster)?.status;
    let disks = sandbox.info.disks;
    print(&format!(
        "up: {} of {} OSDs, {disks} disks, {health}\n{}",
        osds["num_up_osds"],
        osds["num_osds"],
        sandbox.folder.conf().display()
    ))
}

fn down() -> Result<()> {
    interrupt::catch()?;
    let folder = Folder::kept()?;
    match Sandbox::kept()? {
        Some(sandbox) => sandbox.down()?,
        None if folder.is_live() => {
            bail!("the sandbox is still starting or stopping; try again in a moment")
        }
        None if folder.is_dead() => folder.clear_if_dead()?,
        None => {
            say!("no sandbox is up");
            return Ok(());
        }
    }
    say!("the sandbox is down");
    Ok(())
}
