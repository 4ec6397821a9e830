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
use super::sweep::{self, SWEPT_SECTIONS};
use super::variant::{self, Variant, Variants};
use crate::error::{BadInput, bad_input, excerpt, require, suggest};
use crate::files::toml::{Document, merge};
use crate::files::{atomic, text};
use crate::load::existing::{Existing, ExistingObject};
use crate::load::spec::Spec;
use crate::load::{self, Workload, trace};
use crate::model::layout::Layout;
use crate::model::parameters::Parameters;
use crate::strategy::StrategyName;

const DEFAULT_PROFILE: &str = "uneven";
pub struct Experiment {
    /// Each point of the sweep is here once for each variant, and those stand together.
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
    let expanded = sweep::expand(sweep::nested("profile", table.into()), parameters);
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

/// The campaign of one point, with only that point's variant.
fn as_file(campaign: &Campaign) -> Result<String> {
    let mut text = toml::to_string(campaign)?;
    if let Some(variant) = campaign.variants.own() {
        text += &format!(
            "\n{}",
            sweep::nested("variants", vec![variant.written.clone()].into())
        );
    }
    Ok(text)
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

/// Turns the tables of one campaign file into points.
struct Reader<'a> {
    path: &'a Path,
    document: &'a Document,
    /// The profile that the command line names.
    profile: Option<&'a Path>,
    has_targets: bool,
    traces: trace::Cache,
    workloads: Vec<(Spec, Arc<Workload>)>,
}

impl Reader<'_> {
    fn workload(&mut self, spec: &Spec) -> Result<Arc<Workload>> {
        if let Some((_, same)) = self.workloads.iter().find(|(known, _)| known == spec) {
            return Ok(same.clone());
        }
        let workload = Arc::new(load::build(spec, &mut self.traces)?);
        self.workloads.push((spec.clone(), workload.clone()));
        Ok(workload)
    }

    /// There is one point for each combination of the lists in the profile's own file.
    fn points_of(&mut self, mut table: Table, parameters: Parameters) -> Result<Vec<Point>> {
        let name = &self.document.name;
        let mut changes = take_profile(&mut table);
        let base = changes.remove("base");
        require!(
            base.as_ref().is_none_or(Value::is_str),
            "{name}: profile.base: give a profile's name or path in quotes"
        );
        table.insert("profile".to_owned(), changes.clone().into());
        if self.has_targets {
            name_placement_targets(&mut table);
        }
        let names_strategies = table.contains_key("strategies");
        let mut campaign: Campaign = self.document.extract(table)?;
        if !names_strategies && campaign.workload.is_about_the_store() {
            campaign.strategies = vec![StrategyName::NO_CACHE];
        }
        if campaign.name.is_empty() {
            campaign.name = self
                .path
                .file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
        }
        for file in campaign.workload.files_mut() {
            anchor(file, name);
        }
        let workload = self
            .workload(&campaign.workload)
            .map_err(|error| in_file(name, error))?;
        campaign
            .validate(&workload)
            .map_err(|error| in_file(name, error))?;

        let base = Path::new(
            base.as_ref()
                .and_then(Value::as_str)
                .unwrap_or(DEFAULT_PROFILE),
        );
        let beside = self
            .path
            .parent()
            .map(|folder| folder.join(base))
            .filter(|beside| beside.is_file());
        let point = |(profile, parameters): (Profile, Parameters)| {
            let mut campaign = Campaign {
                profile,
                ..campaign.clone()
            };
            campaign.profile.layout = self.has_targets.then(Layout::default_placement);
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
            Ok(Point {
                parameters,
                campaign,
                workload: workload.clone(),
            })
        };
        let chosen = self.profile.or(beside.as_deref()).unwrap_or(base);
        profiles(chosen, &changes, parameters)?
            .into_iter()
            .map(point)
            .collect()
    }

    /// The same for each variant, with a point's variants standing together.
    fn points_in_variants(
        &mut self,
        table: Table,
        parameters: Parameters,
        all: &Arc<[Variant]>,
    ) -> Result<Vec<Point>> {
        if all.is_empty() {
            return self.points_of(table, parameters);
        }
        let name = &self.document.name;
        let mut of_each = Vec::new();
        for (number, variant) in all.iter().enumerate() {
            let mut table = table.clone();
            merge(&mut table, &variant.changes);
            let points = self.points_of(table, parameters.clone());
            let mut points = points.map_err(|error| {
                match variant.changes.is_empty() || !error.is::<BadInput>() {
                    true => error,
                    false => bad_input!("{error} (in the variant {})", variant.name),
                }
            })?;
            for point in &mut points {
                point.campaign.variants = Variants {
                    all: all.clone(),
                    number,
                    have_own_data: false,
                };
            }
            of_each.push(points);
        }
        for (variant, key) in all
            .iter()
            .flat_map(|variant| variant.keys().map(move |key| (variant, key)))
        {
            let mut swept = of_each
                .iter()
                .flat_map(|points| points[0].parameters.keys());
            require!(
                !swept.any(|swept| key == *swept || key.starts_with(&format!("{swept}."))),
                "{name}: the variant {} sets {key}, which is swept too; keep one of the two",
                variant.name
            );
            require!(
                key != "profile.base" || self.profile.is_none(),
                "{name}: the variant {} names a profile, and so does --profile; keep one of the two",
                variant.name
            );
        }
        let outline = |points: &[Point]| {
            Vec::from_iter(
                points
                    .iter()
                    .map(|point| (point.parameters.clone(), point.workload.workers.is_some())),
            )
        };
        require!(
            of_each
                .iter()
                .all(|points| outline(points) == outline(&of_each[0])),
            "{name}: variants: all need the same sweep, and either all have workers or none does"
        );
        let count = of_each[0].len();
        let mut of_each = Vec::from_iter(of_each.into_iter().map(Vec::into_iter));
        Ok((0..count * all.len())
            .filter_map(|index| of_each[index % all.len()].next())
            .collect())
    }
}

/// Each variant gets pools and objects of its own if any two cannot share theirs.
fn part_data_of_variants(points: &mut [Point]) {
    let mut of_each_point = points.chunks(points[0].campaign.variants.count());
    let have_own_data = of_each_point.any(|variants| {
        variants[1..]
            .iter()
            .any(|other| !variants[0].can_share_data_with(other))
    });
    for point in points {
        point.campaign.variants.have_own_data = have_own_data;
    }
}

impl Experiment {
    pub fn load(
        path: &Path,
        profile: Option<&Path>,
        settings: &[String],
        layout_names: LayoutNames,
    ) -> Result<Self> {
        let document = Document::open(path, "workloads")?;
        let name = &document.name;
        require!(
            !document.table.is_empty(),
            "{name}: is empty; `sprout init` writes a campaign to start from"
        );
        let mut common = Self::with_overrides(&document, profile, overrides(settings)?);
        let mut folder = PathBuf::from(".");
        anchor(&mut folder, name);
        let variants = variant::take_from(&mut common, folder)
            .map_err(|error| in_file(name, error))?
            .into();
        let mut reader = Reader {
            path,
            document: &document,
            profile,
            has_targets: layout_names == LayoutNames::PlacementTargets,
            traces: trace::Cache::default(),
            workloads: Vec::new(),
        };
        let mut points: Vec<Point> = Vec::new();
        for (table, parameters) in Self::tables(common).map_err(|error| in_file(name, error))? {
            points.extend(reader.points_in_variants(table, parameters, &variants)?);
            let first = &points[0].campaign;
            require!(
                points.len() * first.planned_cells() * first.cells_per_job() <= MAX_CELLS,
                "{name}: makes over the limit of {MAX_CELLS} cells; use fewer repeats or shorter lists"
            );
        }
        for Point { campaign, .. } in &points {
            require!(
                points[0].campaign.capacity.is_some() == campaign.capacity.is_some(),
                "{name}: points: give `capacity` for every point or for none"
            );
            require!(
                points[0].campaign.strategies == campaign.strategies,
                "{name}: strategies: the points would get different ones by default; list them"
            );
        }
        part_data_of_variants(&mut points);
        Ok(Self {
            points: points.into_iter().map(Arc::new).collect(),
            file: None,
        })
    }

    /// How many points the sweep has, whatever the number of variants.
    pub fn sweep_points(&self) -> usize {
        self.points.len() / self.points[0].campaign.variants.count()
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

    /// The file's table with what the command line changes.
    fn with_overrides(document: &Document, profile: Option<&Path>, overrides: Table) -> Table {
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
        common
    }

    /// The table for each of its `[[points]]` and each combination of its lists.
    fn tables(mut common: Table) -> Result<Vec<(Table, Parameters)>> {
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
            let named = sweep::leaves(&changes)
                .map(|(key, value)| (key, serde_json::to_value(value).unwrap_or_default()));
            let new = sweep::expand(table, named.collect())?;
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
        let mut resolved = serde_json::to_value(&campaign).unwrap_or_default();
        if !campaign.variants.all.is_empty() {
            let written = campaign
                .variants
                .all
                .iter()
                .map(|variant| serde_json::json!(variant.written));
            resolved["variants"] = written.collect();
        }
        resolved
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
                as_file(&point.campaign)?,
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
            if let Some(variant) = campaign.variants.own() {
                let mut written = variant.written.clone();
                written.remove("before_timeout");
                hasher.update(written.to_string().as_bytes());
            }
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
