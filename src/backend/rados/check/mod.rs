//! The check before a run. It changes nothing.

pub mod findings;
mod hosts;
pub mod room;

use anyhow::{Result, ensure};

use self::findings::Findings;
use super::pools::blueprint::Blueprint;
use super::pools::plan::RequiredPools;
use crate::backend::options::Options;
use crate::ceph::cluster::Cluster;
use crate::ceph::survey::Survey;
use crate::error::Unfit;
use crate::experiment::job::Group;
use crate::experiment::profile::Profile;
use crate::experiment::sandbox_profile::Disks;
use crate::model::units::Bytes;
use crate::sandbox::folder;

/// BlueStore's database and log, for each OSD.
const SANDBOX_BYTES_PER_OSD: u64 = 64 << 20;

/// A blueprint, and what the check made of it.
pub struct Preflight {
    pub blueprint: Blueprint,
    pub survey: Survey,
    pub findings: Findings,
}

impl Preflight {
    /// Checks a sandbox that has not been started.
    pub fn on_paper(owner: &str, required: &RequiredPools, profile: &Profile) -> Self {
        let survey = Survey::of_sandbox(&profile.sandbox);
        let mut blueprint = Blueprint::new(owner, required, profile, &survey);
        let mut findings = Findings {
            sets_throttles: !profile.sandbox.stock,
            ..Findings::default()
        };
        findings.check_plan(&mut blueprint, &survey, profile);
        Self {
            blueprint,
            survey,
            findings,
        }
    }

    pub fn on_cluster(
        cluster: &Cluster,
        owner: &str,
        required: &RequiredPools,
        profile: &Profile,
        options: &Options,
    ) -> Result<Self> {
        let mut profile = profile.clone();
        profile.cluster.allow_changes |= options.access.allow_cluster_changes;
        let survey = Survey::of(cluster, &profile.cluster)?;
        let mut blueprint = Blueprint::new(owner, required, &profile, &survey);
        let mut findings = Findings {
            sets_throttles: !options.backend.is_users_cluster() && !profile.sandbox.stock,
            ..Findings::default()
        };
        findings.check_cluster(cluster, &mut blueprint)?;
        findings.check_plan(&mut blueprint, &survey, &profile);
        if options.backend.is_users_cluster() {
            findings.warn_operators(&blueprint);
        }
        Ok(Self {
            blueprint,
            survey,
            findings,
        })
    }
}

/// Runs [`check_sandbox`] for each layout of each group that has cells left.
pub fn check_sandboxes(groups: &[Group], required_by: fn(&Group) -> RequiredPools) -> Result<()> {
    for group in groups.iter().filter(|group| !group.jobs.is_empty()) {
        for part in group.by_dataset() {
            match check_sandbox(&required_by(&part), part.profile()) {
                // The check of the running sandbox skips it.
                Err(error) if error.is::<Unfit>() && group.campaign().dataset_count() > 1 => {}
                outcome => outcome?,
            }
        }
    }
    Ok(())
}

/// Refuses what it can before a sandbox is started.
pub fn check_sandbox(required: &RequiredPools, profile: &Profile) -> Result<()> {
    let Preflight {
        blueprint,
        findings,
        ..
    } = Preflight::on_paper("", required, profile);
    findings.require_no_errors()?;
    let mut needed = profile.sandbox.osds().len() as u64 * SANDBOX_BYTES_PER_OSD;
    if profile.sandbox.disks != Disks::Memory {
        let raw_bytes = blueprint
            .raw_bytes(false)
            .saturating_add(blueprint.raw_bytes(true));
        needed = needed.saturating_add((raw_bytes as f64 * (1.0 + blueprint.beside.space)) as u64);
    }
    let (root, free) = folder::free_bytes()?;
    ensure!(
        needed <= free,
        "too little space: the sandbox needs {} under {}, which has {}; free some, set \
         SPROUT_SANDBOX_DIR, or use fewer or smaller objects",
        Bytes(needed).rounded(),
        root.display(),
        Bytes(free).rounded()
    );
    Ok(())
}
