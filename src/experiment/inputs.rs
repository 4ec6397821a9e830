//! A campaign file resolved into sweep points, each with its profile and its workload.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use toml::{Table, Value};

use super::campaign::Campaign;
use super::cosbench::CosbenchRun;
use super::job::{MAX_CELLS, Point};
use super::profile::Profile;
use super::sweep;
use crate::error::{BadInput, bad_input, excerpt, require, suggest};
use crate::files::toml::{Document, merge};
use crate::files::{atomic, text};
use crate::load::existing::{Existing, ExistingObject};
use crate::load::{self, trace};
use crate::model::layout::Layout;
use crate::model::parameters::Parameters;
use crate::strategy::StrategyName;

const DEFAULT_PROFILE: &str = "uneven";
const SWEPT_SECTIONS: [&str; 8] = [
    "workload", "outage", "capacity", "cache", "planner", "adaptive", "limits", "profile",
];

pub struct Experiment {
    pub points: Vec<Arc<Point>>,
    /// The COSBench file, if the points are its stages.
    pub file: Option<Arc<CosbenchRun>>,
}

/// Puts a file's name before a complaint about its settings.
pub fn in_file(name: &str, error: anyhow::Error) -> anyhow::Error {
    if error.is::<BadInput>() {
        bad_input!("{name}: {error}")
    } else {
        error
    }
}

/// Paths in a file start from that file's folder.
fn anchor(path: &mut PathBuf, file: &str) {
    let joined = Path::new(file)
        .parent()
        .unwrap_or(Path::new(""))
        .join(&*path);
    *path = std::path::absolute(&joined).unwrap_or(joined);
}

/// `KEY=VALUE` settings from the command line. A value that is not TOML is text.
fn overrides(settings: &[String]) -> Result<Table> {
    let mut table = Table::new();
    for setting in settings {
        let (key, text) = setting
            .split_once('=')
            .ok_or_else(|| bad_input!("--set {}: write it as KEY=VALUE", excerpt(setting)))?;
        merge(
            &mut table,
            &sweep::nested(
                &key.trim().to_lowercase(),
                text.trim().parse().unwrap_or_else(|_| text.trim().into()),
            ),
        );
    }
    Ok(table)
}

fn take_profile(table: &mut Table) -> Table {
    if let Some(Value::Table(profile)) = table.remove("profile") {
        profile
    } else {
        Table::new()
    }
}

/// A profile with `changes` laid over it: one for each combination of the lists in it.
pub fn profiles(
    path: &Path,
    changes: &Table,
    parameters: Parameters,
) -> Result<Vec<(Profile, Parameters)>> {
    let document = Document::open(path, "profiles")?;
    let mut table = document.table.clone();
    merge(&mut table, changes);
    let resolve = |(mut table, parameters): (Table, Parameters)| {
        let mut profile: Profile = document.extract(take_profile(&mut table))?;
        profile
            .validate()
            .map_err(|error| in_file(&document.name, error))?;
        for path in [&mut profile.cluster.conf, &mut profile.cluster.keyring]
            .into_iter()
            .flatten()
        {
            anchor(path, &document.name);
        }
        Ok((profile, parameters))
    };
    let expanded = sweep::expand(
        sweep::nested("profile", table.into()),
        parameters,
        &["profile"],
    );
    expanded
        .map_err(|error| in_file(&document.name, error))?
        .into_iter()
        .map(resolve)
        .collect()
}

/// A profile for a command that sweeps nothing.
pub fn one_profile(path: Option<&Path>, settings: &[String]) -> Result<Profile> {
    let mut changes = overrides(settings)?;
    let of_profile = take_profile(&mut changes);
    require!(
        changes.is_empty(),
        "--set: only keys that start with `profile.` apply here"
    );
    let mut found = profiles(
        path.unwrap_or(DEFAULT_PROFILE.as_ref()),
        &of_profile,
        Parameters::new(),
    )?;
    require!(
        found.len() == 1,
        "the profile has a list, which only a campaign can sweep; give one value"
    );
    Ok(found.remove(0).0)
}

/// What a layout that is only text stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum LayoutNames {
    Codes,
    /// The names are placement targets on someone's gateway, where sprout makes no pools.
    PlacementTargets,
}

fn name_placement_targets(table: &mut Table) {
    let Some(Value::Array(layouts)) = table.get_mut("layouts") else {
        return;
    };
    for layout in layouts.iter_mut().filter(|layout| layout.is_str()) {
        *layout = sweep::nested("placement", layout.clone()).into();
    }
}

impl Experiment {
    pub fn load(
        path: &Path,
        profile: Option<&Path>,
        settings: &[String],
        layout_names: LayoutNames,
    ) -> Result<Self> {
        let has_targets = layout_names == LayoutNames::PlacementTargets;
        let document = Document::open(path, "workloads")?;
        let name = &document.name;
        require!(
            !document.table.is_empty(),
            "{name}: is empty; `sprout init` writes a campaign to start from"
        );
        let mut points: Vec<Arc<Point>> = Vec::new();
        let mut traces = trace::Cache::default();
        for (mut table, parameters) in Self::tables(&document, profile, overrides(settings)?)
            .map_err(|error| in_file(name, error))?
        {
            let mut changes = take_profile(&mut table);
            let base = changes.remove("base");
            require!(
                base.as_ref().is_none_or(Value::is_str),
                "{name}: profile.base: give a profile's name or path in quotes"
            );
            table.insert("profile".to_owned(), changes.clone().into());
            if has_targets {
                name_placement_targets(&mut table);
            }
            let names_strategies = table.contains_key("strategies");
            let mut campaign: Campaign = document.extract(table)?;
            if !names_strategies && campaign.workload.is_about_the_store() {
                campaign.strategies = vec![StrategyName::NO_CACHE];
            }
            if campaign.name.is_empty() {
                campaign.name = path
                    .file_stem()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .into_owned();
            }
            for file in campaign.workload.files_mut() {
                anchor(file, name);
            }
            let workload = match points
                .iter()
                .find(|point| point.campaign.workload == campaign.workload)
            {
                Some(same) => same.workload.clone(),
                None => load::build(&campaign.workload, &mut traces)
                    .map_err(|error| in_file(name, error))?
                    .into(),
            };
            campaign
                .validate(&workload)
                .map_err(|error| in_file(name, error))?;
            let base = Path::new(
                base.as_ref()
                    .and_then(Value::as_str)
                    .unwrap_or(DEFAULT_PROFILE),
            );
            let beside = path
                .parent()
                .map(|folder| folder.join(base))
                .filter(|beside| beside.is_file());
            for (profile, parameters) in profiles(
                profile.or(beside.as_deref()).unwrap_or(base),
                &changes,
                parameters,
            )? {
                let mut campaign = Campaign {
                    profile,
                    ..campaign.clone()
                };
                campaign.profile.layout = has_targets.then(Layout::default_placement);
                require!(
                    campaign.layouts.is_empty()
                        || !parameters
                            .keys()
                            .any(|key| key.starts_with("profile.code.")),
                    "{name}: `layouts` takes the place of profile.code, so sweeping that has no \
                     effect; list the codes as layouts"
                );
                campaign
                    .validate_with_profile()
                    .map_err(|error| in_file(name, error))?;
                points.push(Arc::new(Point {
                    parameters,
                    campaign,
                    workload: workload.clone(),
                }));
            }
            let cells = points.len() * campaign.planned_cells() * campaign.cells_per_job();
            require!(
                points[0].campaign.capacity.is_some() == campaign.capacity.is_some(),
                "{name}: points: give `capacity` for every point or for none"
            );
            require!(
                cells <= MAX_CELLS,
                "{name}: makes over the limit of {MAX_CELLS} cells; use fewer repeats or shorter \
                 lists"
            );
            require!(
                points[0].campaign.strategies == campaign.strategies,
                "{name}: strategies: the points would get different ones by default; list them"
            );
        }
        Ok(Self { points, file: None })
    }

    /// Gives each workload on existing objects those that `list` finds.
    pub fn list_existing(
        &mut self,
        list: impl Fn(&Existing, &Profile) -> Result<Vec<ExistingObject>>,
    ) -> Result<()> {
        let mut listed: Vec<(Existing, Vec<ExistingObject>)> = Vec::new();
        for point in &mut self.points {
            let mut campaign = point.campaign.clone();
            let Some(place) = &campaign.workload.existing else {
                continue;
            };
            campaign.profile.layout = Some(Layout::default_placement());
            let position = listed
                .iter()
                .position(|(known, _)| known == place)
                .unwrap_or(listed.len());
            if position == listed.len() {
                listed.push((place.clone(), list(place, &campaign.profile)?));
            }
            let workload =
                load::on_existing(&campaign.workload, place, listed[position].1.clone())?;
            *point = Arc::new(Point {
                parameters: point.parameters.clone(),
                campaign,
                workload: workload.into(),
            });
        }
        Ok(())
    }

    /// The file's table for each of its `[[points]]` and each combination of its lists.
    fn tables(
        document: &Document,
        profile: Option<&Path>,
        overrides: Table,
    ) -> Result<Vec<(Table, Parameters)>> {
        let mut common = Table::new();
        for mut table in [document.table.clone(), overrides] {
            if let Some(named) = table.get_mut("profile").filter(|value| !value.is_table()) {
                *named = sweep::nested("base", named.clone()).into();
            }
            merge(&mut common, &table);
        }
        if profile.is_some()
            && let Some(Value::Table(changes)) = common.get_mut("profile")
        {
            changes.remove("base");
        }
        let listed: Option<Vec<Table>> = common
            .remove("points")
            .map_or(Some(vec![Table::new()]), |points| points.try_into().ok());
        let mut tables: Vec<(Table, Parameters)> = Vec::new();
        for changes in listed
            .filter(|listed| !listed.is_empty())
            .ok_or_else(|| bad_input!("write each point as a [[points]] table"))?
        {
            for key in changes.keys() {
                require!(
                    SWEPT_SECTIONS.contains(&key.as_str()),
                    "points: `{key}` cannot differ between points; {}",
                    suggest(key, SWEPT_SECTIONS)
                );
            }
            let mut table = common.clone();
            merge(&mut table, &changes);
            let named = sweep::leaves(&changes, "")
                .into_iter()
                .map(|(key, value)| (key, serde_json::to_value(value).unwrap_or_default()));
            let new = sweep::expand(table, named.collect(), &SWEPT_SECTIONS)?;
            require!(
                new.iter()
                    .all(|point| tables.iter().all(|other| other.1 != point.1)),
                "points: two have the same values; make them differ, or use `repeats`"
            );
            tables.extend(new);
            require!(
                tables.len() <= sweep::MAX_POINTS,
                "has over {} sweep points; use fewer",
                sweep::MAX_POINTS
            );
        }
        Ok(tables)
    }

    /// The first point's settings. The others differ from it by their parameters.
    pub fn resolved(&self) -> serde_json::Value {
        if let Some(run) = &self.file {
            return run.resolved();
        }
        let mut campaign = self.points[0].campaign.clone();
        campaign.profile.service_times.clear();
        // Rates by object can run to megabytes. The inputs folder has them.
        campaign
            .workload
            .bins
            .retain(|bin| bin.rates.as_ref().is_none_or(|rates| rates.len() <= 100));
        campaign.workload.classes.truncate(100);
        serde_json::to_value(campaign).unwrap_or_default()
    }

    /// Each point as a campaign that runs by itself.
    pub fn save(&self, folder: &Path) -> Result<()> {
        if let Some(run) = &self.file {
            return atomic::write(
                &folder.join("stages.txt"),
                super::cosbench::describe(&run.file),
            );
        }
        for (number, point) in (1..).zip(self.points.iter().take(100)) {
            atomic::write(
                &folder.join(format!("point-{number}.toml")),
                toml::to_string(&point.campaign)?,
            )?;
        }
        Ok(())
    }

    /// Changes with any setting, and with the content of any file that the workload reads.
    pub fn fingerprint(&self) -> Result<u64> {
        if let Some(run) = &self.file {
            return run.fingerprint();
        }
        let mut hasher = xxhash_rust::xxh3::Xxh3::new();
        let mut files = std::collections::BTreeSet::new();
        for point in &self.points {
            let mut campaign = point.campaign.clone();
            campaign.profile.cluster.allow_changes = false;
            // So that a run can be resumed with more time.
            campaign.time_limit = None;
            files.extend(campaign.workload.files_mut().map(std::mem::take));
            // Through TOML, which leaves unset keys out: a later release's new optional key changes
            // nothing.
            hasher.update(toml::to_string(&campaign)?.as_bytes());
            // All that is left of a trace from standard input.
            for bin in &point.workload.bins {
                hasher.update(&(bin.total_rate() as f32).to_le_bytes());
            }
            hasher.update(&point.workload.total_bytes().to_le_bytes());
        }
        let mut block = vec![0; 1 << 20];
        for file in files.iter().filter(|file| file.is_file()) {
            let mut file = text::open(file)?;
            while let count @ 1.. = file.read(&mut block)? {
                hasher.update(&block[..count]);
            }
        }
        Ok(hasher.digest())
    }
}
