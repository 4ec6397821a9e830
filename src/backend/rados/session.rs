//! A cluster that a run has to itself: reaching it, checking it, and leaving it as it was.

use std::time::Duration;

use anyhow::{Result, anyhow};

use super::check::{Preflight, findings};
use super::daemon_options::{DaemonOptions, KnownOptions};
use super::pools;
use super::pools::plan::RequiredPools;
use crate::backend::options::{Access, Options};
use crate::ceph::clean::Leftovers;
use crate::ceph::cluster::Cluster;
use crate::ceph::ledger::{Lease, SettingChange};
use crate::ceph::target::Target;
use crate::ceph::throttles::Throttles;
use crate::console::say;
use crate::engine::host;
use crate::experiment::profile::Profile;
use crate::experiment::sandbox_profile::Disks;
use crate::load::cosbench::Endpoint;
use crate::results::testbed::Testbed;
use crate::sandbox::Sandbox;
use crate::sandbox::folder::Folder;
use serde_json::json;

pub struct ClusterSession {
    pub run: String,
    target: Target,
    /// The connection for commands. Load goes through connections of its own.
    pub cluster: Cluster,
    lease: Lease,
    known_options: KnownOptions,
    options: Options,
    /// It comes last, so that the connections close before its daemons go.
    pub sandbox: Option<Sandbox>,
}

pub fn target(access: &Access, profile: &Profile) -> Target {
    let cluster = profile.cluster.clone();
    let conf = access.conf.clone().or(cluster.conf);
    let id = access.id.clone().or(cluster.id);
    let keyring = access.keyring.clone().or(cluster.keyring);
    Target {
        conf,
        id,
        keyring,
        options: cluster.options,
        ..Target::default()
    }
}

/// The kept sandbox, if it has the profile's disks.
fn matching_sandbox(profile: &Profile) -> Result<Option<Sandbox>> {
    Ok(Sandbox::kept()?.filter(|kept| kept.info.settings == profile.sandbox))
}

impl ClusterSession {
    pub fn outlasts_run(profile: &Profile, options: &Options) -> Result<bool> {
        Ok(options.backend.is_users_cluster() || matching_sandbox(profile)?.is_some())
    }

    pub fn open(
        profile: &Profile,
        options: &Options,
        endpoint: Option<Endpoint>,
        run: &str,
    ) -> Result<Self> {
        if !options.backend.is_users_cluster() {
            return Self::on_sandbox(sandbox_for(profile)?, profile, options, run);
        }
        let target = Target {
            endpoint,
            ..target(&options.access, profile)
        };
        Self::connect(target, None, options, run)
    }

    pub fn on_sandbox(
        sandbox: Sandbox,
        profile: &Profile,
        options: &Options,
        run: &str,
    ) -> Result<Self> {
        if let Some(warning) = sandbox.info.warning() {
            say!("warning: {warning}");
        }
        let target = Target {
            options: profile.cluster.options.clone(),
            ..sandbox.target()
        };
        Self::connect(target, Some(sandbox), options, run)
    }

    fn connect(
        target: Target,
        sandbox: Option<Sandbox>,
        options: &Options,
        run: &str,
    ) -> Result<Self> {
        let cluster = target.connect()?;
        findings::require_permissions(&cluster)?;
        let lease = Lease::take(&cluster, run)?;
        Ok(Self {
            run: run.to_owned(),
            target,
            cluster,
            lease,
            known_options: KnownOptions::default(),
            options: options.clone(),
            sandbox,
        })
    }

    /// How a client with this profile's options reaches the cluster.
    pub fn target_for(&self, profile: &Profile) -> Target {
        Target {
            options: profile.cluster.options.clone(),
            ..self.target.clone()
        }
    }

    pub fn daemon_options(&self) -> DaemonOptions<'_> {
        DaemonOptions {
            cluster: &self.cluster,
            lease: &self.lease,
            own_sandbox: self
                .sandbox
                .as_ref()
                .filter(|sandbox| sandbox.ends_with_run()),
            known: &self.known_options,
        }
    }

    /// Drops what the OSDs have kept of their reads.
    pub fn drop_caches(&self, osds: &[u32]) -> Result<()> {
        let cluster = &self.cluster;
        let drop_one = |osd: u32| {
            cluster
                .osd(osd, json!({ "prefix": "cache drop" }))
                .map(drop)
        };
        self.cluster
            .side_by_side(osds, drop_one)
            .into_iter()
            .collect()
    }

    pub fn ends_with_run(&self) -> bool {
        self.sandbox.as_ref().is_some_and(Sandbox::ends_with_run)
    }

    pub fn has_emulated_disks(&self) -> bool {
        self.sandbox
            .as_ref()
            .is_some_and(|sandbox| sandbox.info.disks == Disks::Emulated)
    }

    /// Loading is not timed, so emulated disks need not make it wait.
    pub fn loading<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        match &self.sandbox {
            Some(sandbox) => sandbox.control()?.with_quick_disks(work),
            None => work(),
        }
    }

    pub fn remove_pools(&self) -> Result<()> {
        Leftovers::find(&self.cluster, Some(&self.run))?.remove(&self.cluster)
    }

    /// `owner` is the run that the pools are named for.
    pub fn check(
        &self,
        owner: &str,
        required: &RequiredPools,
        profile: &Profile,
    ) -> Result<Preflight> {
        let preflight =
            Preflight::on_cluster(&self.cluster, owner, required, profile, &self.options)?;
        preflight.findings.require_no_errors()?;
        Ok(preflight)
    }

    /// Creates the pools that the cluster can have, and adds them to the testbed's description.
    pub fn create_pools(&self, preflight: &mut Preflight, testbed: &mut Testbed) -> Result<()> {
        for warning in pools::create(&self.cluster, &mut preflight.blueprint, &preflight.survey)? {
            warn(testbed, warning);
        }
        testbed.pools = pools::describe(&self.cluster, &preflight.blueprint)?;
        Ok(())
    }

    /// Returns whether these OSDs have them. The run's end restores what they had.
    pub fn set_throttles(&self, throttles: Throttles, osds: &[u32]) -> Result<bool> {
        if throttles.are_in_effect(&self.cluster, osds) {
            return Ok(true);
        }
        for change in throttles.changes() {
            self.lease.change_and_wait(&change)?;
        }
        for _ in 0..30 {
            if throttles.are_in_effect(&self.cluster, osds) {
                return Ok(true);
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        Ok(false)
    }

    /// Makes the changes that the check asked for, and describes the testbed as it then is.
    pub fn apply(&self, preflight: &mut Preflight) -> Result<Testbed> {
        for change in &preflight.findings.changes {
            say!(
                "init: setting {} to {} for the run",
                change.name,
                change.value
            );
            self.lease.change_and_wait(change)?;
        }
        // Read back, since an OSD's own configuration comes before what was just set.
        for _ in 0..10 {
            let is_in_effect = |change: &SettingChange| {
                preflight.survey.setting(&change.name) == Some(&change.value)
            };
            if preflight.findings.changes.iter().all(is_in_effect) {
                break;
            }
            std::thread::sleep(Duration::from_millis(300));
            preflight.survey.read_settings(&self.cluster);
        }
        let mut testbed = preflight.survey.testbed.clone();
        testbed.check_doubts = preflight.findings.doubts.clone();
        for warning in preflight
            .findings
            .warnings
            .iter()
            .chain(&preflight.findings.doubts)
        {
            warn(&mut testbed, warning.clone());
        }
        testbed.warnings.extend(
            self.sandbox
                .as_ref()
                .and_then(|sandbox| sandbox.info.warning()),
        );
        testbed.facts.insert("Client".to_owned(), host::describe()?);
        Ok(testbed)
    }
}

impl ClusterSession {
    pub fn dispose(self) -> Result<()> {
        if self.ends_with_run() {
            say!("dispose: removing the sandbox");
            return Ok(());
        }
        say!("dispose: removing what the run created, and restoring settings");
        let disposed = self.remove_pools().and_then(|()| self.lease.release());
        disposed.map_err(|error| {
            anyhow!("{error:#}\nthe cluster was not cleaned up; run `sprout clean` on it")
        })
    }
}

/// Says it now, and keeps it for the report.
pub fn warn(testbed: &mut Testbed, warning: String) {
    say!("warning: {warning}");
    testbed.warnings.push(warning);
}

/// A cell is kept, or tried, even if tidying up fails. The next step then meets the cause.
pub fn warn_of(outcome: Result<()>) {
    if let Err(error) = outcome {
        say!("warning: {error:#}");
    }
}

fn sandbox_for(profile: &Profile) -> Result<Sandbox> {
    if let Some(kept) = matching_sandbox(profile)? {
        say!("init: using the kept sandbox");
        return Ok(kept);
    }
    if Sandbox::kept()?.is_some() {
        say!("init: not using the kept sandbox, since it has other disks");
    }
    new_sandbox(profile)
}

/// Starts a sandbox that ends with the run.
pub fn new_sandbox(profile: &Profile) -> Result<Sandbox> {
    let osd_count = profile.sandbox.osds().len();
    say!("init: starting a sandbox of {osd_count} OSDs");
    Sandbox::start(&profile.sandbox, Folder::for_one_run()?, false)
}
