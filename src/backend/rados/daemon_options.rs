//! Gives the daemons the options of each cell's variant, and checks that they have them.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use crate::ceph::cluster::{Cluster, is_forbidden, items, text};
use crate::ceph::config::{self, Help};
use crate::ceph::ledger::{BALANCER_ACTIVE, Lease, SettingChange};
use crate::ceph::pg_states::{PATIENCE, wait_until_clean};
use crate::ceph::throttles::PROMOTION_THROTTLES;
use crate::console::say;
use crate::error::{bad_input, likely_spelling, require};
use crate::experiment::ceph_options::{DaemonOption, Daemons};
use crate::experiment::job::Group;
use crate::interrupt;
use crate::sandbox::Sandbox;

/// A manager reports its options within this time, and other daemons are quicker.
const REPORT_INTERVAL: Duration = Duration::from_secs(6);
const READ_BACK_PATIENCE: Duration = Duration::from_secs(15);

/// An option that some variant sets.
struct Known {
    who: Daemons,
    name: String,
    needs_restart: bool,
    /// What each daemon had before the run changed it.
    original: BTreeMap<String, String>,
    /// The value that the run has given it for now.
    present: Option<String>,
}

#[derive(Default)]
pub struct KnownOptions(RefCell<Vec<Known>>);

pub struct DaemonOptions<'a> {
    pub cluster: &'a Cluster,
    pub lease: &'a Lease,
    /// It is there if it ends with the run, so that its daemons may be restarted.
    pub own_sandbox: Option<&'a Sandbox>,
    pub known: &'a KnownOptions,
}

/// `key` is where the user gave the option.
fn help(cluster: &Cluster, key: &str, name: &str) -> Result<Help> {
    if let Some(help) = Help::of(cluster, name)? {
        return Ok(help);
    }
    let all = cluster.query("config ls")?;
    let remedy = likely_spelling(name, items(&all).iter().map(text));
    let remedy = remedy.as_deref().unwrap_or("`ceph config ls` lists them");
    Err(bad_input!("{key}: this Ceph has no such option; {remedy}"))
}

fn change_for(option: &DaemonOption) -> SettingChange {
    SettingChange::new(&option.who.to_string(), &option.name, &option.value)
}

/// Refuses an option that could not take effect, and returns whether it needs a restart.
pub fn check(cluster: &Cluster, option: &DaemonOption, may_restart: bool) -> Result<bool> {
    let (key, name) = (option.key(), option.name.as_str());
    let help = help(cluster, &key, name)?;
    require!(
        !name.starts_with("osd_pool_default_") && !name.starts_with("osd_pool_erasure_"),
        "{key}: the cluster's defaults do not reach the run's pools; use ceph.pool, or `layouts`"
    );
    require!(
        ![BALANCER_ACTIVE, "mon_allow_pool_delete"].contains(&name)
            && !PROMOTION_THROTTLES.contains(&name),
        "{key}: sprout sets this by itself during a run; remove it"
    );
    let kind = option.who.to_string();
    let is_read_by_them = |service: &String| service == "common" || kind.starts_with(service);
    let is_for_them = match option.who {
        who if name.starts_with("rgw_") => who == Daemons::Gateways,
        who if config::is_of_module(name) => who == Daemons::Managers,
        Daemons::All => true,
        Daemons::Gateways => !["osd_", "mon_", "mgr_", "mds_", "blue", "bdev_"]
            .iter()
            .any(|start| name.starts_with(start)),
        // Ceph's list is not always whole, so an option's name counts too.
        _ => {
            help.services.is_empty()
                || name.starts_with(&kind[..3])
                || help.services.iter().any(is_read_by_them)
        }
    };
    require!(
        is_for_them,
        "{key}: those daemons do not read it; `ceph config help {name}` names the ones that do"
    );
    if option.who == Daemons::Gateways {
        return Ok(true);
    }
    require!(
        !help.is_fixed(),
        "{key}: a daemon takes this only when it is made, or from its own file; on the sandbox, give the variant profile.sandbox.options.{name}"
    );
    require!(
        help.can_update_at_runtime || config::is_of_module(name) || may_restart,
        "{key}: it takes effect only on a restart, and sprout restarts no daemon of yours; set it and restart them in a script for `before`"
    );
    Ok(!help.can_update_at_runtime && !config::is_of_module(name))
}

impl DaemonOptions<'_> {
    /// Checks and tries each variant's options, so that none fails in the middle of a run.
    pub fn prepare(&self, group: &Group) -> Result<()> {
        self.check_own_file(group)?;
        let variants = group.options_of_variants();
        let mut is_new = false;
        for option in variants.iter().copied().flatten() {
            let needs_restart = check(self.cluster, option, self.own_sandbox.is_some())?;
            let mut known = self.known.0.borrow_mut();
            if option.who == Daemons::Gateways || known.iter().any(|known| known.is(option)) {
                continue;
            }
            // A run that was killed may have left it set, and the daemons hear of this a moment later.
            if self.lease.put_back(&option.who.to_string(), &option.name)? {
                interrupt::sleep(REPORT_INTERVAL)?;
            }
            known.push(Known {
                who: option.who,
                name: option.name.clone(),
                needs_restart,
                original: config::in_daemons(self.cluster, option.who, &option.name)?,
                present: None,
            });
            is_new = true;
        }
        for options in variants.iter().filter(|_| is_new) {
            self.set(options)?;
        }
        self.set(&[])
    }

    /// A daemon passes over a line of its ceph.conf that it does not know.
    fn check_own_file(&self, group: &Group) -> Result<()> {
        for key in group.points[0].varied_keys() {
            if let Some(name) = key.strip_prefix("profile.sandbox.options.") {
                help(self.cluster, &key, &name.replace([' ', '-'], "_"))?;
            }
        }
        Ok(())
    }

    /// Whether any cell on this cluster has an option of its variant's.
    pub fn has_any(&self) -> bool {
        !self.known.0.borrow().is_empty()
    }

    /// Every other option that a variant names goes back to what it was.
    pub fn set(&self, wanted: &[DaemonOption]) -> Result<()> {
        let mut all = self.known.0.borrow_mut();
        let mut changed = Vec::new();
        for (index, known) in all.iter_mut().enumerate() {
            let option = wanted.iter().find(|option| known.is(option));
            if option.map(|option| &option.value) == known.present.as_ref() {
                continue;
            }
            match option {
                Some(option) => self.lease.change(&change_for(option)).map_err(|error| {
                    match is_forbidden(&error) {
                        true => bad_input!("{}: {error}", option.key()),
                        false => error,
                    }
                })?,
                None => drop(self.lease.put_back(&known.who.to_string(), &known.name)?),
            }
            known.present = option.map(|option| option.value.clone());
            changed.push(index);
        }
        let stale = changed
            .iter()
            .map(|&index| &all[index])
            .filter(|known| known.needs_restart);
        self.restart(&Vec::from_iter(stale.map(|known| known.who)))?;
        changed
            .into_iter()
            .try_for_each(|index| self.read_back(&all[index], &all))
    }

    fn restart(&self, kinds: &[Daemons]) -> Result<()> {
        let Some(sandbox) = self.own_sandbox.filter(|_| !kinds.is_empty()) else {
            return Ok(());
        };
        say!("variant: restarting daemons, for an option that they read only when they start");
        sandbox.control()?.restart(kinds)?;
        for pool in items(&self.cluster.query("osd pool ls")?) {
            wait_until_clean(self.cluster, text(pool), PATIENCE)?;
        }
        Ok(())
    }

    /// A daemon's own file comes before the monitors' database, and so does a narrower section of that.
    fn read_back(&self, known: &Known, all: &[Known]) -> Result<()> {
        let who = known.who.to_string();
        let stored = known
            .present
            .as_ref()
            .map(|_| config::stored(self.cluster, &who, &known.name))
            .transpose()?
            .flatten();
        // Where the variant sets it for other daemons too, any of its values may be the right one.
        let mut others = Vec::new();
        for other in all.iter().filter(|other| {
            other.name == known.name && other.who != known.who && other.present.is_some()
        }) {
            others.extend(config::stored(
                self.cluster,
                &other.who.to_string(),
                &other.name,
            )?);
        }
        let started = Instant::now();
        loop {
            let found = config::in_daemons(self.cluster, known.who, &known.name);
            let is_wrong = |(daemon, value): &(&String, &String)| {
                let wanted = stored.as_ref().or(known.original.get(*daemon));
                wanted.is_some()
                    && !wanted
                        .into_iter()
                        .chain(&others)
                        .any(|wanted| config::are_equal(wanted, value))
            };
            let is_late = started.elapsed() > READ_BACK_PATIENCE;
            match found.as_ref().map(|values| values.iter().find(is_wrong)) {
                Ok(None) => return Ok(()),
                Ok(Some((daemon, value))) if is_late && stored.is_some() => {
                    return Err(bad_input!(
                        "ceph.{who}.{}: {daemon} keeps the value {value}, so its ceph.conf or a narrower setting must have that; \
                         remove that one, or on the sandbox give the variant profile.sandbox.options.{}",
                        known.name,
                        known.name
                    ));
                }
                Ok(Some((daemon, value))) if is_late => {
                    bail!(
                        "{} was put back, and {daemon} still has the value {value}; restart that daemon",
                        known.name
                    )
                }
                Err(_) if is_late => return found.map(drop),
                _ => interrupt::sleep(Duration::from_millis(100))?,
            }
        }
    }
}

impl Known {
    fn is(&self, option: &DaemonOption) -> bool {
        (self.who, &self.name) == (option.who, &option.name)
    }
}
