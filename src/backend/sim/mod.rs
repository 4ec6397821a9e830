//! The `sim` backend: a seeded discrete-event simulation of FIFO nodes.

mod campaign;
mod cluster;
mod events;
mod file;
mod nodes;
mod osds;
mod placement;
mod primaries;
mod problem;
mod service;
mod store;
#[cfg(test)]
mod tests;
mod throttle;
mod tier;
mod turns;

pub use campaign::SimGroup;
pub use placement::random_chunk_map;
pub use problem::{Simulation, bound_s, simulate};

use anyhow::Result;

use super::{Backend, Dataset, Loader, Preview, Session};
use crate::error::bad_input;
use crate::experiment::campaign::Campaign;
use crate::experiment::job::Group;
use crate::experiment::profile::Profile;
use crate::load::existing::{Existing, ExistingObject};
use crate::model::units::Span;

pub struct Simulator;

/// Why it cannot run the group, unless it can run one of its layouts.
fn refusal(group: &Group) -> Option<anyhow::Error> {
    let errors: Option<Vec<_>> = group
        .by_dataset()
        .iter()
        .map(|part| SimGroup::new(part).err())
        .collect();
    errors?.pop()
}

impl Backend for Simulator {
    fn notes(&self, campaign: &Campaign) -> Vec<String> {
        let mut notes = Vec::new();
        if campaign
            .strategies
            .iter()
            .any(|name| name.needs().has_tier())
        {
            notes.push(
                "The cache tier is a model: an exact LRU with Ceph's rules for promotion."
                    .to_owned(),
            );
        }
        if campaign.profile.sim.cached_as_chunk {
            notes.push(
                "An object that equivalent-pools has wholly cached takes the time of one chunk, as in the paper. \
                 A hit in a tier takes that of the object."
                    .to_owned(),
            );
        }
        if campaign.workload.buckets.is_some() {
            notes.push(
                "The simulator has no bucket index, so the number of buckets changes nothing."
                    .to_owned(),
            );
        }
        notes
    }

    fn list_existing(&self, _place: &Existing, _profile: &Profile) -> Result<Vec<ExistingObject>> {
        Err(bad_input!(
            "workload.existing: the simulator has no objects of yours; name their cluster with --conf \
             or their server with --endpoint"
        ))
    }

    fn preview(&self, groups: &[Group]) -> Result<Preview> {
        self.check(groups)?;
        let timed = Span(super::timed_s(groups)).rounded();
        Ok(Preview {
            text: format!(
                "\nNo pools and no space are needed. Expected duration: {timed} of simulated time."
            ),
            refusal: groups.iter().find_map(refusal),
        })
    }

    fn check(&self, groups: &[Group]) -> Result<()> {
        super::refuse_what_needs_s3(groups)
    }

    fn open(&self, _run_id: &str, _groups: &[Group]) -> Result<Option<Box<dyn Session>>> {
        Ok(Some(Box::new(Self)))
    }
}

impl Session for Simulator {
    fn identity(&self) -> Result<Option<String>> {
        Ok(None)
    }

    fn reserve(&self, group: &Group) -> Result<Loader<'_>> {
        group.require_memory(0, group.profile().code.n)?;
        let group = group.clone();
        Ok(Box::new(move || {
            Ok(match group.file {
                Some(_) => Box::new(file::SimFile::new(&group)?) as Box<dyn Dataset>,
                None => Box::new(SimGroup::new(&group)?),
            })
        }))
    }
}
