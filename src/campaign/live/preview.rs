//! The cluster's part of a dry run: pools, commands, space and findings.

use super::session::{self, Preflight};
use super::{needs, script};
use crate::campaign::Options;
use crate::campaign::schedule::Group;
use crate::campaign::script::CosbenchRun;
use crate::ceph::blueprint::{Needs, Role, pool_name};
use crate::ceph::ledger::SettingChange;
use crate::ceph::{Target, preflight, tier};
use crate::console;
use crate::model::chunks::Place;
use crate::model::profile::Profile;
use crate::model::settings::BackendName;
use crate::model::units::{Bytes, Span};
use anyhow::Result;
use serde_json::Value;
use std::fmt::Write;

/// Stands for the id that a run draws when it starts.
const RUN: &str = "RUNID";
/// For the estimate only: how fast an OSD takes new data, and what making pools and calibrating take.
const LOADING_BYTES_PER_OSD_S: f64 = 20e6;
const SETUP_S: f64 = 45.0;

fn inspect(
    owner: &str,
    needs: &Needs,
    profile: &Profile,
    target: Target,
    options: &Options,
) -> Result<Preflight> {
    if options.backend == BackendName::Sandbox {
        return Ok(Preflight::on_paper(owner, needs, profile));
    }
    let cluster = target.connect()?;
    preflight::require_permissions(&cluster)?;
    Preflight::on_cluster(&cluster, owner, needs, profile, options)
}

/// Returns the estimated seconds of set-up and loading.
fn write_out(
    Preflight { blueprint, survey, findings }: &Preflight,
    more_commands: Vec<Value>,
    text: &mut String,
) -> Result<f64> {
    let rows = blueprint.describe().into_iter().zip(&blueprint.pools).map(|(info, pool)| {
        vec![info.name, info.layout, info.pg_count.to_string(), Bytes(pool.raw_bytes).rounded()]
    });
    let (slow, fast) = (blueprint.raw_bytes(false), blueprint.raw_bytes(true));
    writeln!(text, "\n{}", console::table(&["pool", "layout", "PGs", "raw space at most"], rows))?;
    writeln!(
        text,
        "Raw space: {} on the slow OSDs and {} on the fast ones.\n\nMonitor commands:",
        Bytes(slow).rounded(),
        Bytes(fast).rounded()
    )?;
    let changes = findings.changes.iter().map(SettingChange::command);
    for command in
        changes.chain(blueprint.pools.iter().flat_map(|pool| blueprint.commands(pool))).chain(more_commands)
    {
        writeln!(text, "  {command}")?;
    }
    findings.warnings.iter().try_for_each(|warning| writeln!(text, "warning: {warning}"))?;
    Ok(SETUP_S + slow as f64 / LOADING_BYTES_PER_OSD_S / survey.slow.members.len().max(1) as f64)
}

fn with_duration(text: String, timed_s: f64, setup_s: f64) -> String {
    let (total, timed) = (Span(timed_s + setup_s).rounded(), Span(timed_s).rounded());
    format!(
        "{text}\nExpected duration: about {total}, of which {timed} are timed and the rest is a guess at set-up and loading."
    )
}

pub(in crate::campaign) fn describe_groups(
    groups: &[Group<'_>],
    options: &Options,
    timed_s: f64,
    mut text: String,
) -> Result<(String, Result<()>)> {
    let (mut verdict, mut setup_s) = (Ok(()), 0.0);
    for group in groups {
        let profile = group.profile();
        let preflight = inspect(
            RUN,
            &needs::of_group(group),
            profile,
            session::target(&options.access, profile),
            options,
        )?;
        let name = |role: Role| pool_name(RUN, role, profile.code);
        let attach = group
            .jobs
            .iter()
            .find(|job| job.needs().has_tier() && preflight.blueprint.why_skipped(job.strategy).is_none())
            .map(|job| {
                let (cache, settings) = (name(Role::TierCache), job.tier());
                let attach = tier::attach_commands(
                    &name(Role::Data(Place::Pool(0))),
                    &cache,
                    &settings,
                    job.budget_bytes(),
                );
                [attach, vec![tier::policy_command(&cache, &settings.0)]].concat()
            });
        setup_s += write_out(&preflight, attach.unwrap_or_default(), &mut text)?;
        verdict = verdict.and(preflight.findings.require_no_errors());
    }
    Ok((with_duration(text, timed_s, setup_s), verdict))
}

pub(in crate::campaign) fn describe_script(
    task: &CosbenchRun<'_>,
    options: &Options,
    mut text: String,
) -> Result<(String, Result<()>)> {
    let target =
        Target { endpoint: script::endpoint(task)?, ..session::target(&options.access, &task.profile) };
    let preflight = inspect(script::OWNER, &script::needs(task), &task.profile, target, options)?;
    let setup_s = write_out(&preflight, Vec::new(), &mut text)?;
    Ok((with_duration(text, task.script.timed_s(), setup_s), preflight.findings.require_no_errors()))
}
