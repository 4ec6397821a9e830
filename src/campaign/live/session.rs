//! A cluster that a run has to itself: reaching it, checking it, and leaving it as it was.

use crate::campaign::journal::Journal;
use crate::campaign::sim_bench::require_known_osds;
use crate::campaign::{Access, Options};
use crate::ceph::blueprint::{Blueprint, Needs};
use crate::ceph::clean::Leftovers;
use crate::ceph::ledger::Lease;
use crate::ceph::preflight::{self, Findings};
use crate::ceph::survey::Survey;
use crate::ceph::{Cluster, Target, pools};
use crate::console::say;
use crate::model::profile::{Disks, Profile};
use crate::model::results::Testbed;
use crate::model::settings::{BackendName, Fault};
use crate::model::units::Bytes;
use crate::sandbox::Sandbox;
use crate::sandbox::folder::{self, Folder};
use crate::workload::cosbench::Endpoint;
use anyhow::{Result, anyhow, ensure};

/// BlueStore's database and log, for each OSD.
const SANDBOX_BYTES_PER_OSD: u64 = 64 << 20;

pub struct Session {
    pub run: String,
    pub target: Target,
    /// For commands. Load goes through connections of its own.
    pub cluster: Cluster,
    lease: Lease,
    options: Options,
    /// Last, so that the connections close before its daemons go.
    pub sandbox: Option<Sandbox>,
}

/// A blueprint, and what the check made of it.
pub struct Preflight {
    pub blueprint: Blueprint,
    pub survey: Survey,
    pub findings: Findings,
}

impl Preflight {
    /// On a sandbox that has not been started.
    pub fn on_paper(owner: &str, needs: &Needs, profile: &Profile) -> Self {
        let survey = Survey::of_sandbox(&profile.sandbox);
        let mut blueprint = Blueprint::new(owner, needs, profile, &survey);
        let mut findings = Findings::default();
        findings.check_plan(&mut blueprint, &survey, profile);
        Self { blueprint, survey, findings }
    }

    pub fn on_cluster(
        cluster: &Cluster,
        owner: &str,
        needs: &Needs,
        profile: &Profile,
        options: &Options,
    ) -> Result<Self> {
        let mut profile = profile.clone();
        profile.cluster.allow_changes |= options.access.allow_cluster_changes;
        let survey = Survey::of(cluster, &profile.cluster)?;
        let mut blueprint = Blueprint::new(owner, needs, &profile, &survey);
        let mut findings = Findings::default();
        findings.check_cluster(cluster, &mut blueprint)?;
        findings.check_plan(&mut blueprint, &survey, &profile);
        if options.backend == BackendName::Ceph {
            findings.warn_operators(&blueprint);
        }
        Ok(Self { blueprint, survey, findings })
    }
}

pub fn target(access: &Access, profile: &Profile) -> Target {
    let cluster = profile.cluster.clone();
    let (conf, id, keyring) = (
        access.conf.clone().or(cluster.conf),
        access.id.clone().or(cluster.id),
        access.keyring.clone().or(cluster.keyring),
    );
    Target { conf, id, keyring, options: cluster.options, ..Target::default() }
}

/// The kept sandbox, if it has the profile's disks.
fn matching_sandbox(profile: &Profile) -> Result<Option<Sandbox>> {
    Ok(Sandbox::kept()?.filter(|kept| kept.info.settings == profile.sandbox))
}

/// What can be refused before a sandbox is started.
pub fn check_sandbox(needs: &Needs, profile: &Profile, faults: &[Fault], options: &Options) -> Result<()> {
    if options.backend != BackendName::Sandbox {
        return Ok(());
    }
    let (Preflight { blueprint, findings, .. }, osds) =
        (Preflight::on_paper("", needs, profile), profile.sandbox.osds().len());
    require_known_osds(faults, |osd| (osd as usize) < osds)?;
    findings.require_no_errors()?;
    let ((root, free), raw) = (folder::free_bytes()?, blueprint.raw_bytes(false) + blueprint.raw_bytes(true));
    let needed =
        osds as u64 * SANDBOX_BYTES_PER_OSD + if profile.sandbox.disks == Disks::Memory { 0 } else { raw };
    ensure!(
        needed <= free,
        "too little space: the sandbox needs {} under {}, which has {}; free some, set SPROUT_SANDBOX_DIR, or use fewer or smaller objects",
        Bytes(needed).rounded(),
        root.display(),
        Bytes(free).rounded()
    );
    Ok(())
}

impl Session {
    pub fn outlasts_run(profile: &Profile, options: &Options) -> Result<bool> {
        Ok(options.backend == BackendName::Ceph || matching_sandbox(profile)?.is_some())
    }

    pub fn open(profile: &Profile, options: &Options, endpoint: Option<Endpoint>, run: &str) -> Result<Self> {
        let sandbox = (options.backend == BackendName::Sandbox).then(|| sandbox_for(profile)).transpose()?;
        let target = match &sandbox {
            Some(sandbox) => Target { options: profile.cluster.options.clone(), ..sandbox.target() },
            None => Target { endpoint, ..target(&options.access, profile) },
        };
        let cluster = target.connect()?;
        preflight::require_permissions(&cluster)?;
        let lease = Lease::take(&cluster, run)?;
        Ok(Self { run: run.to_owned(), target, cluster, lease, options: options.clone(), sandbox })
    }

    pub fn ends_with_run(&self) -> bool {
        self.sandbox.as_ref().is_some_and(Sandbox::ends_with_run)
    }

    pub fn has_emulated_disks(&self) -> bool {
        self.sandbox.as_ref().is_some_and(|sandbox| sandbox.info.disks == Disks::Emulated)
    }

    /// Does `work`, and then the dispose stage, however `work` ended.
    pub fn visit<T>(self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        // A killed run of the same id may have left its pools.
        let worked = self.remove_pools().and_then(|()| work(&self));
        if self.ends_with_run() {
            say!("dispose: removing the sandbox");
            return worked;
        }
        say!("dispose: removing what the run created, and restoring settings");
        let disposed = self.remove_pools().and_then(|()| self.lease.release());
        let disposed = disposed
            .map_err(|error| anyhow!("{error:#}\nthe cluster was not cleaned up; run `sprout clean` on it"));
        match (worked, disposed) {
            (Err(first), Err(second)) => Err(anyhow!("{first:#}\n{second:#}")),
            (worked, disposed) => disposed.and(worked),
        }
    }

    pub fn bind(&self, journal: &mut Journal) -> Result<()> {
        if self.sandbox.is_some() {
            Ok(())
        } else {
            journal.bind_to_cluster(self.cluster.query("fsid")?["fsid"].as_str().unwrap_or_default())
        }
    }

    pub fn remove_pools(&self) -> Result<()> {
        Leftovers::find(&self.cluster, Some(&self.run))?.remove(&self.cluster)
    }

    /// `owner` is the run that the pools are named for.
    pub fn check(&self, owner: &str, needs: &Needs, profile: &Profile) -> Result<Preflight> {
        let preflight = Preflight::on_cluster(&self.cluster, owner, needs, profile, &self.options)?;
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

    /// Makes the changes that the check asked for, and describes the testbed as it then is.
    pub fn apply(&self, preflight: &mut Preflight) -> Result<Testbed> {
        for &change in &preflight.findings.changes {
            say!("init: setting {} to {} for the run", change.name, change.value);
            self.lease.change(change)?;
        }
        // Read back, since an OSD's own configuration comes before what was just set.
        for _ in (0..10).take_while(|_| !preflight.findings.changes.is_empty()) {
            preflight.survey.read_settings(&self.cluster);
            if preflight
                .findings
                .changes
                .iter()
                .all(|change| preflight.survey.setting(change.name) == Some(change.value))
            {
                break;
            }
            std::thread::sleep(std::time::Duration::from_millis(300));
        }
        let mut testbed = preflight.survey.testbed.clone();
        testbed.warnings = preflight.findings.warnings.clone();
        testbed.warnings.iter().for_each(|warning| say!("warning: {warning}"));
        testbed.warnings.extend(self.sandbox.as_ref().and_then(|sandbox| sandbox.info.warning()));
        let cpuinfo = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = cpuinfo
            .lines()
            .find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim()))
            .unwrap_or(std::env::consts::ARCH);
        testbed
            .facts
            .insert("Client".to_owned(), format!("{} cores, {model}", std::thread::available_parallelism()?));
        Ok(testbed)
    }
}

/// Says it now, and keeps it for the report.
pub fn warn(testbed: &mut Testbed, warning: String) {
    say!("warning: {warning}");
    testbed.warnings.push(warning);
}

fn sandbox_for(profile: &Profile) -> Result<Sandbox> {
    let sandbox = match matching_sandbox(profile)? {
        Some(kept) => {
            say!("init: using the kept sandbox");
            kept
        }
        None => {
            let beside = if Sandbox::kept()?.is_some() { ", since the kept one has other disks" } else { "" };
            say!("init: starting a sandbox of {} OSDs{beside}", profile.sandbox.osds().len());
            Sandbox::start(&profile.sandbox, Folder::for_one_run()?, false)?
        }
    };
    sandbox.info.warning().into_iter().for_each(|warning| say!("warning: {warning}"));
    Ok(sandbox)
}
