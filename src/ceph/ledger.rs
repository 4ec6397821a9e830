//! A run's entry in the monitors' key-value store: its lock on the cluster, and its record of what
//! to undo.
//!
//! The entry is written before anything is created or changed, and removed after all is undone, so
//! a run killed at any step can be cleaned up from any machine.

use super::cluster::{Cluster, errno_of, is_forbidden, text};
use super::config::{self, Help};
use crate::console::say;
use crate::files::json::Format;
use crate::interrupt;
use crate::model::clock::unix_time;
use crate::model::parameters::value_text;
use crate::process::{Process, this_machine};
use anyhow::{Context, Result, bail, ensure};
use nix::errno::Errno;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

/// The manager's option that turns the balancer on and off.
pub const BALANCER_ACTIVE: &str = "mgr/balancer/active";
const KEY_PREFIX: &str = "sprout/runs/";
const RENEW_EVERY: Duration = Duration::from_secs(20);
const LEASE_S: f64 = 300.0;

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Entry {
    pub format: Format,
    pub run: String,
    pub host: String,
    /// The boot and PID namespace, within which `process` means something.
    pub machine: String,
    pub process: Process,
    /// Unix time by the monitor's clock. An entry that only records kept data has none.
    pub expires: f64,
    pub restore: Vec<Restore>,
}

/// A cluster-wide setting that a run needs.
#[derive(Clone)]
pub struct SettingChange {
    /// The daemons that it is for, such as `mon`, `osd` or `osd.3`.
    pub who: String,
    pub name: String,
    pub value: String,
}

impl SettingChange {
    pub fn new(who: &str, name: &str, value: impl ToString) -> Self {
        Self {
            who: who.to_owned(),
            name: name.to_owned(),
            value: value.to_string(),
        }
    }

    pub fn allow_pool_delete() -> Self {
        Self::new("mon", "mon_allow_pool_delete", true)
    }

    pub fn command(&self) -> Value {
        json!({ "prefix": "config set", "who": self.who, "name": self.name, "value": self.value })
    }
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Restore {
    pub who: String,
    pub name: String,
    /// The setting's earlier value, or None where it was not set.
    pub previous: Option<String>,
}

impl Restore {
    fn is_of(&self, who: &str, name: &str) -> bool {
        self.who == who && self.name == name
    }
    fn apply(&self, cluster: &Cluster) -> Result<()> {
        let Self {
            who,
            name,
            previous,
        } = self;
        // A run only ever turns the balancer off. Ceph 20's manager does not hear of an option that
        // is removed, so it is told by its own command first.
        if name == BALANCER_ACTIVE
            && let Err(error) = cluster.mgr(json!({ "prefix": "balancer on" }))
            // A manager that has not loaded the module refuses, and has nothing to turn on.
            && !is_forbidden(&error)
        {
            return Err(error);
        }
        // Any other module is told its default first, for the same reason.
        if name != BALANCER_ACTIVE
            && previous.is_none()
            && config::is_of_module(name)
            && let Some(help) = Help::of(cluster, name)?
        {
            cluster.mon(SettingChange::new(who, name, value_text(&help.default)).command())?;
        }
        let command = match previous {
            Some(value) => SettingChange::new(who, name, value).command(),
            None => json!({ "prefix": "config rm", "who": who, "name": name }),
        };
        cluster.mon(command).map(drop)
    }
}

impl Entry {
    pub fn require_ended(&self, cluster: &Cluster) -> Result<()> {
        let run = &self.run;
        let process = self.process.id;
        let host = &self.host;
        ensure!(
            !self.is_live(cluster)?,
            "run {run} (process {process} on {host}) is using this cluster; wait for it to end, or \
             stop it. If it died there, its lock lapses within 5 minutes"
        );
        Ok(())
    }

    fn is_live(&self, cluster: &Cluster) -> Result<bool> {
        Ok(if self.machine == this_machine() {
            self.process.is_running()
        } else {
            self.expires > 0.0 && unix_time() + cluster.clock_offset()?.offset_s < self.expires
        })
    }

    pub fn save(&self, cluster: &Cluster) -> Result<()> {
        cluster
            .mon(json!({
                "prefix": "config-key set",
                "key": format!("{KEY_PREFIX}{}", self.run),
                "val": serde_json::to_string(self)?,
            }))
            .map(drop)
    }

    /// Puts the settings back, and then forgets the run.
    pub fn close(&self, cluster: &Cluster) -> Result<()> {
        for restore in self.restore.iter().rev() {
            restore.apply(cluster)?;
        }
        match cluster
            .mon(json!({ "prefix": "config-key rm", "key": format!("{KEY_PREFIX}{}", self.run) }))
        {
            Err(error) if errno_of(&error) != Some(Errno::ENOENT) => Err(error),
            _ => Ok(()),
        }
    }
}

pub fn entries(cluster: &Cluster) -> Result<Vec<Entry>> {
    let stored = cluster.mon(json!({ "prefix": "config-key dump", "key": KEY_PREFIX }))?;
    let parse = |(key, value): (&String, _)| {
        serde_json::from_str(text(value)).with_context(|| {
            format!(
                "the cluster's key {key} is not from this sprout; use the newer one that wrote it"
            )
        })
    };
    stored
        .as_object()
        .into_iter()
        .flatten()
        .map(parse)
        .collect()
}

/// The lock, renewed in the background. Runs take turns, since each would spoil the other's
/// numbers.
pub struct Lease {
    cluster: Cluster,
    entry: Arc<Mutex<Entry>>,
    renewer: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Lease {
    /// Writes first and looks second: of two runs that start together, at least one sees the other.
    pub fn take(cluster: &Cluster, run: &str) -> Result<Self> {
        let earlier = entries(cluster)?.into_iter().find(|entry| entry.run == run);
        if let Some(other) = &earlier {
            other.require_ended(cluster)?;
        }
        let offset_s = cluster.clock_offset()?.offset_s;
        let entry = Entry {
            run: run.to_owned(),
            host: nix::unistd::gethostname()?.to_string_lossy().into_owned(),
            machine: this_machine(),
            process: Process::this(),
            expires: unix_time() + offset_s + LEASE_S,
            ..earlier.clone().unwrap_or_default()
        };
        entry.save(cluster)?;
        if let Err(busy) = entries(cluster)?
            .iter()
            .filter(|other| other.run != run)
            .try_for_each(|other| other.require_ended(cluster))
        {
            earlier.map_or_else(|| entry.close(cluster), |earlier| earlier.save(cluster))?;
            return Err(busy);
        }
        let entry = Arc::new(Mutex::new(entry));
        let (stop, stopped) = mpsc::channel();
        let shared = entry.clone();
        let connection = cluster.clone();
        let renewer = std::thread::spawn(move || {
            while stopped.recv_timeout(RENEW_EVERY) == Err(mpsc::RecvTimeoutError::Timeout) {
                let mut entry = shared.lock().unwrap_or_else(PoisonError::into_inner);
                let now = unix_time() + offset_s;
                let mut renewed = entry.clone();
                renewed.expires = now + LEASE_S;
                // A monitor that is away is the health watch's to report. The next turn tries
                // again.
                if renewed.save(&connection).is_ok() {
                    let lapsed = now > std::mem::replace(&mut entry.expires, renewed.expires);
                    let taken = |other: &Entry| {
                        other.run != entry.run && other.require_ended(&connection).is_err()
                    };
                    if lapsed && entries(&connection).is_ok_and(|all| all.iter().any(taken)) {
                        say!(
                            "another run took the cluster while this one was cut off from it, so \
                             this one stops"
                        );
                        interrupt::request();
                    }
                }
            }
        });
        Ok(Self {
            cluster: cluster.clone(),
            entry,
            renewer: Some((stop, renewer)),
        })
    }

    /// Records the setting's present value, and then changes it.
    pub fn change(&self, change: &SettingChange) -> Result<()> {
        let SettingChange { who, name, .. } = change;
        let mut entry = self.entry.lock().unwrap_or_else(PoisonError::into_inner);
        if !entry.restore.iter().any(|restore| restore.is_of(who, name)) {
            entry.restore.push(Restore {
                who: who.clone(),
                name: name.clone(),
                previous: config::stored(&self.cluster, who, name)?,
            });
            entry.save(&self.cluster)?;
        }
        self.cluster.mon(change.command()).map(drop)
    }

    /// The same for a setting that the next command relies on. It waits until the monitors have theirs.
    pub fn change_and_wait(&self, change: &SettingChange) -> Result<()> {
        self.change(change)?;
        let SettingChange { who, name, value } = change;
        for _ in 0..50 {
            std::thread::sleep(Duration::from_millis(100));
            if who != "mon"
                || self
                    .cluster
                    .setting(None, name)
                    .is_ok_and(|found| found == *value)
            {
                return Ok(());
            }
        }
        bail!("{name} stays as it was, so the monitors' ceph.conf must set it; change it there")
    }

    /// Gives a setting the value that was recorded for it, and returns whether one was. The record stays.
    pub fn put_back(&self, who: &str, name: &str) -> Result<bool> {
        let entry = self.entry.lock().unwrap_or_else(PoisonError::into_inner);
        let restore = entry
            .restore
            .iter()
            .find(|restore| restore.is_of(who, name));
        Ok(restore
            .map(|restore| restore.apply(&self.cluster))
            .transpose()?
            .is_some())
    }

    fn stop_renewing(&mut self) {
        if let Some((stop, renewer)) = self.renewer.take() {
            drop(stop);
            let _ = renewer.join();
        }
    }

    /// Without this the entry stays, for `sprout clean` to finish the job.
    pub fn release(mut self) -> Result<()> {
        self.stop_renewing();
        self.entry
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .close(&self.cluster)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.stop_renewing();
    }
}
