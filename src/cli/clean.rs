//! `sprout clean`.

use super::testbed::Testbed;
use crate::backend::rados;
use crate::backend::rados::check::findings::{self, OPT_IN};
use crate::ceph::clean::Leftovers;
use crate::ceph::cluster::Cluster;
use crate::ceph::ledger::{Lease, SettingChange};
use crate::ceph::librados;
use crate::console::{print, say};
use crate::error::require;
use crate::sandbox::{Sandbox, folder};
use anyhow::{Result, bail, ensure};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sprout clean                                  dead sandboxes, and \
        the kept one's pools\n  sprout clean --conf /etc/ceph/ceph.conf --yes"
)]
pub struct Arguments {
    #[command(flatten)]
    testbed: Testbed,
    /// Do not ask first
    #[arg(long, short)]
    yes: bool,
    /// Only list what would be removed
    #[arg(long)]
    dry_run: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let profile = arguments.testbed.profile.load()?;
    let options = arguments.testbed.options(&profile, false)?;
    require!(
        !options.backend.is_simulated(),
        "the simulator leaves nothing to clean; use --backend sandbox or ceph"
    );
    let target = if options.backend.is_users_cluster() {
        Some(rados::target(&options.access, &profile))
    } else {
        Sandbox::kept()?.map(|kept| kept.target())
    };
    let cluster = target.map(|target| target.connect()).transpose()?;
    let dead = folder::dead()?;
    let mut lines: Vec<String> = dead
        .iter()
        .map(|folder| format!("dead sandbox {}", folder.0.display()))
        .collect();
    if let Some(cluster) = &cluster {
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
    }
    if lines.is_empty() {
        return print("Nothing to clean.");
    }
    print(&lines.join("\n"))?;
    if arguments.dry_run {
        return Ok(());
    }
    if !arguments.yes {
        say!("Remove these? [y/N]");
        let answer = std::io::stdin()
            .lines()
            .next()
            .transpose()?
            .unwrap_or_default();
        ensure!(
            ["y", "yes"].contains(&answer.trim().to_lowercase().as_str()),
            "nothing was removed; answer y, or pass --yes"
        );
    }
    for folder in &dead {
        folder.clear_if_dead()?;
    }
    if let Some(cluster) = &cluster {
        remove_all(
            cluster,
            &lines,
            options.access.allow_cluster_changes || profile.cluster.allow_changes,
        )?;
    }
    print("Removed.")
}

/// Under the lock, so that no run starts in the meantime.
fn remove_all(cluster: &Cluster, listed: &[String], allow_changes: bool) -> Result<()> {
    let run = format!("{:08x}", rand::random::<u32>());
    let lease = Lease::take(cluster, &run)?;
    let remove = || -> Result<Leftovers> {
        let mut found = Leftovers::find(cluster, None)?;
        found.entries.retain(|entry| entry.run != run);
        ensure!(
            found.describe().iter().all(|line| listed.contains(line)),
            "a run has left more since this list was made, so nothing was removed; run `sprout \
             clean` again"
        );
        if !found.pools.is_empty() && cluster.setting(None, "mon_allow_pool_delete")? == "false" {
            if !allow_changes {
                bail!(
                    "pool deletion is not allowed; run `ceph config set mon mon_allow_pool_delete \
                     true`, {OPT_IN}"
                );
            }
            lease.change(&SettingChange::allow_pool_delete())?;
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
