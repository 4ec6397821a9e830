//! The sandbox's ceph.conf and keys.

use super::folder::Folder;
use crate::ceph::throttles::PROMOTION_THROTTLES;
use crate::experiment::ceph_options::option_text;
use crate::experiment::sandbox_profile::{Disks, SandboxProfile};
use anyhow::{Context, Result, ensure};
use std::fmt::Write;
use std::path::Path;
use std::process::Command;

/// The size of BlueStore's database file, which is sparse and not on the emulated disk.
const DB_BYTES: u64 = 2 << 30;
/// An OSD opens its data device twice and its database once, each with a queue of asynchronous I/O.
const AIO_QUEUES_PER_OSD: u64 = 3;

/// These keep background work out of the measurements, and make the maps and statistics
/// prompt.
const QUIET_OPTIONS: &str = "\
osd pool default pg autoscale mode = off
mon warn on pool no redundancy = false
paxos propose interval = 0.05
paxos min wait = 0.01
mgr stats period = 1
mgr tick period = 1
osd scrub load threshold = 0
osd scrub min interval = 31536000
osd scrub max interval = 31536000
osd deep scrub interval = 31536000
";

/// Each option's daemons, name and value. They go in the monitor's database rather than in
/// ceph.conf, so that they can be changed as on any cluster.
pub fn stored_options(
    settings: &SandboxProfile,
) -> Vec<(&'static str, &'static str, &'static str)> {
    let mut options = vec![
        ("mon", "mon_allow_pool_delete", "true"),
        // It would run smartctl on the machine's own disks.
        ("mgr", "mgr/devicehealth/enable_monitoring", "false"),
    ];
    if !settings.stock {
        options.push(("global", "bluestore_default_buffered_read", "false"));
        // A new map is a deferred write, which would otherwise reach the disks 3 s into a cell.
        options.push(("global", "bluestore_max_defer_interval", "0.1"));
        options.push(("mgr", "mgr/balancer/active", "false"));
        options.push(("mgr", "mgr/progress/enabled", "false"));
        options.extend(PROMOTION_THROTTLES.map(|name| ("osd", name, "0")));
    }
    options
}

/// A cephx secret. Releases differ in the type that they accept, so the installed one makes it.
pub fn new_key() -> Result<String> {
    output_of("ceph-authtool", &["--gen-print-key"])
}

/// Where the OSDs find their object classes. Debian's Ceph 18 and 20 leave `/usr` out of the path.
fn class_dir() -> Result<String> {
    let built_in = output_of(
        "ceph-osd",
        &[
            "--conf",
            "/dev/null",
            "--show-config-value",
            "osd_class_dir",
        ],
    )?;
    Ok(Path::new("/usr").join(built_in).display().to_string())
}

fn output_of(program: &str, arguments: &[&str]) -> Result<String> {
    let ran = Command::new(program)
        .args(arguments)
        .output()
        .with_context(|| format!("cannot run {program}"))?;
    ensure!(
        ran.status.success(),
        "{program} failed: {}",
        String::from_utf8_lossy(&ran.stderr)
    );
    Ok(String::from_utf8_lossy(&ran.stdout).trim().to_owned())
}

/// Ceph's default of 1024 where the kernel has room. A short queue splits a large read into batches
/// that cannot merge, but all sandboxes share `fs.aio-max-nr`, so each takes at most a third of
/// what is left of it.
fn aio_queue_depth(osds: usize) -> Result<u64> {
    let read = |name: &str| {
        std::fs::read_to_string(format!("/proc/sys/fs/{name}"))
            .ok()?
            .trim()
            .parse()
            .ok()
    };
    let limit: u64 = read("aio-max-nr").unwrap_or(65_536);
    let spare = limit.saturating_sub(read("aio-nr").unwrap_or(0));
    let queues = AIO_QUEUES_PER_OSD * osds as u64;
    let depth = (spare / 3 / queues).clamp(64, 1024);
    ensure!(
        depth * queues <= spare,
        "the kernel has too few asynchronous I/O slots left for {osds} OSDs; stop another sandbox, \
         or raise fs.aio-max-nr"
    );
    Ok(depth)
}

pub fn new_uuid() -> String {
    let hex = format!("{:032x}", rand::random::<u128>());
    [
        &hex[..8],
        &hex[8..12],
        &hex[12..16],
        &hex[16..20],
        &hex[20..],
    ]
    .join("-")
}

pub fn keyring(osd_keys: &[String]) -> Result<String> {
    let all = "caps mon = \"allow *\"\ncaps mgr = \"allow *\"\ncaps osd = \"allow *\"";
    let mut text = format!("[mon.]\nkey = {}\ncaps mon = \"allow *\"\n", new_key()?);
    writeln!(
        text,
        "[client.admin]\nkey = {}\n{all}\n[mgr.x]\nkey = {}\n{all}",
        new_key()?,
        new_key()?
    )?;
    for (osd, key) in osd_keys.iter().enumerate() {
        let _ = writeln!(
            text,
            "[osd.{osd}]\n\
             key = {key}\n\
             caps mon = \"allow profile osd\"\n\
             caps mgr = \"allow profile osd\"\n\
             caps osd = \"allow *\""
        );
    }
    Ok(text)
}

pub fn ceph_conf(
    folder: &Folder,
    settings: &SandboxProfile,
    disks: Disks,
    fsid: &str,
    port: u16,
) -> Result<String> {
    let home = folder.0.display();
    let size = settings.disk_size.0;
    let store = if disks == Disks::Memory {
        "memstore"
    } else {
        "bluestore"
    };
    let block = if disks == Disks::Emulated {
        format!("{}/$id", folder.mount().display())
    } else {
        format!("{home}/block.$id")
    };
    let aio_depth = if disks == Disks::Memory {
        1024
    } else {
        aio_queue_depth(settings.osds().len())?
    };
    let quiet = if settings.stock { "" } else { QUIET_OPTIONS };
    let class_dir = class_dir()?;
    let extra: String = settings
        .options
        .iter()
        .map(|(name, value)| format!("{name} = {}\n", option_text(value)))
        .collect();
    Ok(format!(
        "[global]
fsid = {fsid}
mon host = [v2:127.0.0.1:{port}]
ms bind msgr1 = false
keyring = {home}/keyring
run dir = {home}
crash dir = {home}/crash
auth allow insecure global id reclaim = false
osd crush chooseleaf type = 0
crush location = root=default host=host-$id
mon data avail crit = 0
mon osd auto mark in = true
mon data avail warn = 0
mgr initial modules = iostat
osd objectstore = {store}
memstore device bytes = {size}
osd class update on start = false
osd class dir = {class_dir}
osd crush initial weight = 1
osd mclock skip benchmark = true
bdev aio max queue depth = {aio_depth}
bluestore block path = {block}
bluestore block create = false
bluestore block db create = true
bluestore block db size = {DB_BYTES}
bluestore fsck on mkfs = false
{quiet}{extra}
[mon]
{daemon}mon data = {home}/mon
mon cluster log file = {home}/cluster.log
mon cluster log file level = warn

[mgr]
{daemon}mgr data = {home}/mgr
public addr = 127.0.0.1

[osd]
{daemon}osd data = {home}/osd.$id
public addr = 127.0.0.1
cluster addr = 127.0.0.1
",
        daemon = format_args!(
            "admin socket = {home}/$name.asok\n\
             log file = {home}/$name.log\n\
             pid file = {home}/$name.pid\n"
        )
    ))
}
