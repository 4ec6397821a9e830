//! Bringing up one monitor, one manager and the OSDs, and signalling them by their process ids.

use super::config;
use super::folder::Folder;
use super::gateway::GatewayDaemon;
use crate::ceph::cluster::Cluster;
use crate::ceph::survey::DISKS_KEY;
use crate::experiment::sandbox_profile::{Disks, SandboxProfile};
use crate::interrupt;
use anyhow::{Context, Result, bail, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::json;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

const PROGRAMS: [&str; 5] = [
    "ceph-mon",
    "ceph-mgr",
    "ceph-osd",
    "ceph-authtool",
    "monmaptool",
];
const START_TIMEOUT: Duration = Duration::from_secs(120);
const GATEWAY_TIMEOUT: Duration = Duration::from_secs(60);
pub const MONITOR: &str = "mon.a";

pub fn require_programs() -> Result<()> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let missing: Vec<&str> = PROGRAMS
        .into_iter()
        .filter(|program| {
            !std::env::split_paths(&path).any(|folder| folder.join(program).is_file())
        })
        .collect();
    ensure!(
        missing.is_empty(),
        "Ceph is not installed: the sandbox needs {} on the PATH; run `sudo apt-get install \
         ceph-mon ceph-mgr ceph-osd fuse3`, or use --backend sim",
        missing.join(", ")
    );
    Ok(())
}

pub struct Daemons {
    folder: Folder,
    /// The daemons by Ceph's name for them, such as `osd.3`.
    running: BTreeMap<String, Child>,
    osd_count: usize,
}

impl Daemons {
    pub fn new(folder: Folder) -> Self {
        Self {
            folder,
            running: BTreeMap::new(),
            osd_count: 0,
        }
    }

    fn spawn(&mut self, name: &str, arguments: &[&str]) -> Result<()> {
        let (kind, id) = name.split_once('.').unwrap_or_default();
        let mut command = Command::new(format!("ceph-{kind}"));
        command
            .arg("-c")
            .arg(self.folder.conf())
            .args(["-i", id])
            .args(arguments);
        self.spawn_command(name, command)
    }

    fn spawn_command(&mut self, name: &str, mut command: Command) -> Result<()> {
        let output = File::options()
            .create(true)
            .append(true)
            .open(self.folder.0.join(format!("{name}.out")))?;
        command.current_dir(&self.folder.0);
        command.env_remove("PYTHONPATH").env_remove("PYTHONHOME");
        // The manager embeds Python, which takes its library from the first python3 on the PATH.
        command.env(
            "PATH",
            format!("/usr/bin:{}", std::env::var("PATH").unwrap_or_default()),
        );
        let child = command
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(output)
            .spawn()
            .with_context(|| format!("cannot run {}", command.get_program().display()))?;
        let pid = child.id();
        self.running.insert(name.to_owned(), child);
        self.folder.record_process(pid)
    }

    pub fn start_daemon(&mut self, name: &str) -> Result<()> {
        self.spawn(name, &["--foreground"])
    }

    fn failure(&self, name: &str) -> anyhow::Error {
        let output =
            fs::read_to_string(self.folder.0.join(format!("{name}.out"))).unwrap_or_default();
        let last: Vec<&str> = output.lines().rev().take(4).collect();
        let tail = last.into_iter().rev().collect::<Vec<_>>().join("\n  ");
        anyhow::anyhow!(
            "{name} failed; check that {} has room and allows direct I/O. It said:\n  {tail}",
            self.folder.0.display()
        )
    }

    fn finish(&mut self, name: &str) -> Result<()> {
        let succeeded = self
            .running
            .remove(name)
            .context("not started")?
            .wait()?
            .success();
        if succeeded {
            interrupt::check()
        } else {
            Err(self.failure(name))
        }
    }

    pub fn start(&mut self, settings: &SandboxProfile, disks: Disks) -> Result<()> {
        let osds = settings.osds();
        let home = self.folder.0.clone();
        let fsid = config::new_uuid();
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        let keys: Vec<String> = osds
            .iter()
            .map(|_| config::new_key())
            .collect::<Result<_>>()?;
        let uuids: Vec<String> = osds.iter().map(|_| config::new_uuid()).collect();
        self.osd_count = osds.len();
        fs::write(
            self.folder.conf(),
            config::ceph_conf(&self.folder, settings, disks, &fsid, port)?,
        )?;
        fs::write(home.join("keyring"), config::keyring(&keys)?)?;
        fs::create_dir(home.join("mgr"))?;
        let address = format!("[v2:127.0.0.1:{port}]");
        let mut monmap = Command::new("monmaptool");
        let made = monmap
            .args(["--create", "--fsid", &fsid, "--addv", "a", &address])
            .arg(home.join("monmap"))
            .output()?;
        ensure!(
            made.status.success(),
            "monmaptool failed: {}",
            String::from_utf8_lossy(&made.stderr)
        );
        self.spawn(MONITOR, &["--mkfs", "--monmap", "monmap"])?;
        self.finish(MONITOR)?;
        self.start_daemon(MONITOR)?;

        // One after another, these would take over a minute.
        for (osd, uuid) in uuids.iter().enumerate() {
            fs::create_dir(home.join(format!("osd.{osd}")))?;
            self.spawn(
                &format!("osd.{osd}"),
                &["--mkfs", "--no-mon-config", "--osd-uuid", uuid],
            )?;
        }
        let cluster = self
            .folder
            .target()
            .connect()
            .map_err(|error| self.failure(MONITOR).context(error))?;
        for (who, name, value) in config::stored_options(settings) {
            cluster.mon(json!({
                "prefix": "config set",
                "who": who,
                "name": name,
                "value": value,
                "force": true,
            }))?;
        }
        cluster.mon(json!({ "prefix": "config-key set", "key": DISKS_KEY, "val": disks }))?;
        self.start_daemon("mgr.x")?;
        for (osd, (uuid, (_, fast))) in uuids.iter().zip(&osds).enumerate() {
            let secrets = json!({
                "cephx_secret": keys[osd],
                "crush_device_class": if *fast { "ssd" } else { "hdd" },
            });
            cluster.mon_with_input(
                json!({ "prefix": "osd new", "uuid": uuid, "id": osd }),
                &secrets,
            )?;
        }
        for name in (0..osds.len()).map(|osd| format!("osd.{osd}")) {
            self.finish(&name)?;
            self.start_daemon(&name)?;
        }
        self.wait_until_ready(&cluster)
    }

    /// Waits until every OSD is up, and the manager has heard how much room each has.
    pub fn wait_until_ready(&mut self, cluster: &Cluster) -> Result<()> {
        let started = Instant::now();
        loop {
            interrupt::check()?;
            if let Some(name) = self
                .running
                .iter_mut()
                .find_map(|(name, child)| child.try_wait().ok().flatten().map(|_| name.clone()))
            {
                return Err(self.failure(&name));
            }
            if cluster.query("osd stat")?["num_up_osds"] == self.osd_count
                && cluster.query("mgr stat")?["available"] == true
            {
                let usage = cluster
                    .mgr(json!({ "prefix": "osd df" }))
                    .unwrap_or_default();
                if usage["nodes"].as_array().is_some_and(|osds| {
                    osds.iter()
                        .filter(|osd| osd["kb"].as_u64() > Some(0))
                        .count()
                        == self.osd_count
                }) {
                    return Ok(());
                }
            }
            if started.elapsed() > START_TIMEOUT {
                bail!(
                    "the daemons were not ready after {} s; is the machine overloaded?",
                    START_TIMEOUT.as_secs()
                );
            }
            std::thread::sleep(Duration::from_millis(200));
        }
    }

    /// Restarts those whose name or kind is among these, and returns once all are ready.
    pub fn restart(&mut self, wanted: &[String]) -> Result<()> {
        let is_wanted = |name: &&String| {
            wanted
                .iter()
                .any(|own| own == *name || name.split('.').next() == Some(own))
        };
        let names = Vec::from_iter(self.running.keys().filter(is_wanted).cloned());
        let osds = Vec::from_iter(names.iter().filter_map(|name| name.strip_prefix("osd.")));
        for name in &names {
            self.stop(name);
        }
        let (of_osds, others): (Vec<_>, Vec<_>) =
            names.iter().partition(|name| name.starts_with("osd."));
        for name in others {
            self.start_daemon(name)?;
        }
        let cluster = self.folder.target().connect()?;
        // Otherwise the monitor would go on counting them as up while they start.
        if !osds.is_empty() {
            cluster.mon(json!({ "prefix": "osd down", "ids": osds }))?;
        }
        for name in of_osds {
            self.start_daemon(name)?;
        }
        self.wait_until_ready(&cluster)
    }

    /// Returns once it listens.
    pub fn start_gateway(&mut self, gateway: &GatewayDaemon) -> Result<()> {
        let name = gateway.name();
        fs::create_dir_all(gateway.cache_folder(&self.folder))?;
        self.spawn_command(&name, gateway.command(&self.folder))?;
        let started = Instant::now();
        while TcpStream::connect(("127.0.0.1", gateway.port)).is_err() {
            if self.has_ended(&name) || started.elapsed() > GATEWAY_TIMEOUT {
                return Err(self.failure(&name));
            }
            interrupt::sleep(Duration::from_millis(50))?;
        }
        Ok(())
    }

    /// A gateway that was killed would hold up the others, which wait for it to hear of changes.
    pub fn stop_gateway(&mut self, gateway: &GatewayDaemon) -> Result<()> {
        let name = gateway.name();
        self.signal(&name, Signal::SIGTERM)?;
        let started = Instant::now();
        while !self.has_ended(&name) && started.elapsed() < GATEWAY_TIMEOUT {
            interrupt::sleep(Duration::from_millis(50))?;
        }
        self.stop(&name);
        Ok(fs::remove_dir_all(gateway.cache_folder(&self.folder))?)
    }

    fn has_ended(&mut self, name: &str) -> bool {
        let child = self.running.get_mut(name);
        let is_running = child.is_some_and(|child| matches!(child.try_wait(), Ok(None)));
        if !is_running {
            self.running.remove(name);
        }
        !is_running
    }

    pub fn signal(&self, name: &str, signal: Signal) -> Result<()> {
        // A child that has not been waited for keeps its id, so this cannot reach another process.
        self.running.get(name).map_or(Ok(()), |child| {
            Ok(kill(Pid::from_raw(child.id() as i32), signal)?)
        })
    }

    pub fn is_running(&self, name: &str) -> bool {
        self.running.contains_key(name)
    }

    pub fn stop(&mut self, name: &str) {
        if let Some(mut child) = self.running.remove(name) {
            let _ = (child.kill(), child.wait());
        }
    }

    pub fn stop_all(&mut self) {
        for child in self.running.values_mut() {
            let _ = child.kill();
        }
        for mut child in std::mem::take(&mut self.running).into_values() {
            let _ = child.wait();
        }
    }
}
