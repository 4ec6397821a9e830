//! What `sprout clean` does on a cluster, and to this machine's dead sandboxes.

use super::check::findings::{self, OPT_IN};
use super::session;
use crate::backend::clean::{Cleaner, require_listed};
use crate::backend::options::Options;
use crate::ceph::clean::Leftovers;
use crate::ceph::cluster::Cluster;
use crate::ceph::ledger::{Lease, SettingChange};
use crate::ceph::librados;
use crate::console::say;
use crate::experiment::profile::Profile;
use crate::sandbox::Sandbox;
use crate::sandbox::folder::{self, Folder};
use anyhow::{Result, bail};

struct ClusterCleaner {
    /// The user's cluster, or the kept sandbox's if one is up.
    cluster: Option<Cluster>,
    dead_sandboxes: Vec<Folder>,
    allow_changes: bool,
}

pub fn open(options: &Options, profile: &Profile) -> Result<Box<dyn Cleaner>> {
    let target = if options.backend.is_users_cluster() {
        Some(session::target(&options.access, profile))
    } else {
        Sandbox::kept()?.map(|kept| kept.target())
    };
    Ok(Box::new(ClusterCleaner {
        cluster: target.map(|target| target.connect()).transpose()?,
        dead_sandboxes: folder::dead()?,
        allow_changes: options.access.allow_cluster_changes || profile.cluster.allow_changes,
    }))
}

impl Cleaner for ClusterCleaner {
    fn list(&self) -> Result<Vec<String>> {
        let line = |folder: &Folder| format!("dead sandbox {}", folder.0.display());
        let mut lines: Vec<String> = self.dead_sandboxes.iter().map(line).collect();
        let Some(cluster) = &self.cluster else {
            return Ok(lines);
        };
        findings::require_permissions(cluster)?;
        // Cleaning takes only commands to the monitors, which any client can send.
        if let Some(complaint) = librados::too_old_for_cluster(&cluster.query("osd dump")?) {
            say!("warning: {complaint}");
        }
        let found = Leftovers::find(cluster, None)?;
        for entry in &found.entries {
            entry.require_ended(cluster)?;
        }
        lines.extend(found.describe());
        Ok(lines)
    }

    fn remove(&self, listed: &[String]) -> Result<()> {
        for folder in &self.dead_sandboxes {
            folder.clear_if_dead()?;
        }
        match &self.cluster {
            Some(cluster) => remove_all(cluster, listed, self.allow_changes),
            None => Ok(()),
        }
    }
}

/// Holds the lock while it removes, so that no run starts in the meantime.
fn remove_all(cluster: &Cluster, listed: &[String], allow_changes: bool) -> Result<()> {
    let run = format!("{:08x}", rand::random::<u32>());
    let lease = Lease::take(cluster, &run)?;
    let remove = || -> Result<Leftovers> {
        let mut found = Leftovers::find(cluster, None)?;
        found.entries.retain(|entry| entry.run != run);
        require_listed(&found.describe(), listed)?;
        if !found.pools.is_empty() && cluster.setting(None, "mon_allow_pool_delete")? == "false" {
            if !allow_changes {
                bail!(
                    "pool deletion is not allowed; run `ceph config set mon mon_allow_pool_delete \
                     true`, {OPT_IN}"
                );
            }
            lease.change_and_wait(&SettingChange::allow_pool_delete())?;
        }
        found.remove(cluster).map(|()| found)
    };
    let found = remove();
    lease.release()?;
    // The latest first, so that the oldest record of a setting is the one that stands.
    let mut entries = found?.entries;
    entries.sort_by(|a, b| b.expires.total_cmp(&a.expires));
    for entry in &entries {
        entry.close(cluster)?;
    }
    Ok(())
}
