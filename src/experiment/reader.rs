//! From the tables of a campaign file to its points.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use toml::{Table, Value};

use super::campaign::Campaign;
use super::job::Point;
use super::overrides::{DEFAULT_PROFILE, anchor, in_file, profiles, take_profile};
use super::profile::Profile;
use super::sweep;
use super::variant::{Variant, Variants};
use crate::error::{BadInput, bad_input, require};
use crate::files::toml::Document;
use crate::load::spec::Spec;
use crate::load::{self, Workload, trace};
use crate::memory;
use crate::model::layout::Layout;
use crate::model::parameters::Parameters;
use crate::model::units::Bytes;
use crate::strategy::StrategyName;

/// Asking the kernel for each of 10,000 small workloads would take longer than building them.
const WORTH_CHECKING_BYTES: u64 = 100 << 20;

fn name_placement_targets(table: &mut Table) {
    let Some(Value::Array(layouts)) = table.get_mut("layouts") else {
        return;
    };
    for layout in layouts.iter_mut().filter(|layout| layout.is_str()) {
        *layout = sweep::nested("placement", layout.clone()).into();
    }
}

/// Turns the tables of one campaign file into points.
pub struct Reader<'a> {
    path: &'a Path,
    document: &'a Document,
    /// The profile that the command line names.
    profile: Option<&'a Path>,
    has_targets: bool,
    traces: trace::Cache,
    /// Each is under the text of its table.
    workloads: HashMap<String, Arc<Workload>>,
    /// The memory that the last one takes.
    workload_bytes: u64,
}

impl<'a> Reader<'a> {
    pub fn new(
        path: &'a Path,
        document: &'a Document,
        profile: Option<&'a Path>,
        has_targets: bool,
    ) -> Self {
        Self {
            path,
            document,
            profile,
            has_targets,
            traces: trace::Cache::default(),
            workloads: HashMap::new(),
            workload_bytes: 0,
        }
    }

    fn workload(&mut self, spec: &Spec) -> Result<Arc<Workload>> {
        let key = format!("{spec:?}");
        if let Some(same) = self.workloads.get(&key) {
            return Ok(same.clone());
        }
        let workload = Arc::new(load::build(spec, &mut self.traces)?);
        self.workload_bytes = workload.memory_bytes();
        self.workloads.insert(key, workload.clone());
        Ok(workload)
    }

    /// All of a sweep's workloads are held at once. Those to come are taken to be like the last.
    pub fn require_memory_for(&self, workloads: usize) -> Result<()> {
        let left = workloads.saturating_sub(self.workloads.len()) as u64;
        let needed = Bytes(left * self.workload_bytes);
        if needed.0 < WORTH_CHECKING_BYTES {
            return Ok(());
        }
        let available = Bytes(memory::available_bytes());
        require!(
            needed <= available,
            "{}: its {workloads} workloads need {} of memory, and {} are to spare; sweep fewer values, or use fewer objects",
            self.document.name,
            needed.rounded(),
            available.rounded()
        );
        Ok(())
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
        campaign.narrow_trace_to_strategies();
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
    pub fn points_in_variants(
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
            let points =
                self.points_of(sweep::overlay(&table, &variant.changes), parameters.clone());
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
pub fn part_data_of_variants(points: &mut [Point]) {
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
