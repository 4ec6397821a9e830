//! Sets up a group's layouts side by side, and does without those that the testbed cannot have.

use crate::backend::Backend;
use crate::console::say;
use crate::error::Unfit;
use crate::experiment::job::{Group, Job};
use crate::results::testbed::Testbed;
use anyhow::Result;

pub struct Layouts {
    /// The group's cells on each.
    parts: Vec<Group>,
    /// Why each is skipped, if it is.
    skipped: Vec<Option<String>>,
}

impl Layouts {
    pub fn check(backend: &mut dyn Backend, group: &Group) -> Result<Self> {
        let parts = group.by_layout();
        let mut layouts = Self {
            skipped: vec![None; parts.len()],
            parts,
        };
        layouts.for_each(|part| backend.check(part))?;
        Ok(layouts)
    }

    /// Returns one description for all of them.
    pub fn prepare(&mut self, backend: &mut dyn Backend) -> Result<Testbed> {
        let mut all: Option<Testbed> = None;
        self.for_each(|part| {
            let testbed = backend.prepare(part)?;
            all.get_or_insert_with(|| testbed.clone()).add(testbed);
            Ok(())
        })?;
        Ok(all.unwrap_or_default())
    }

    pub fn why_skipped(&self, job: &Job) -> Option<&str> {
        let of_layout = &self.skipped[job.point.campaign.layout_number()];
        of_layout.as_deref().or(job.why_meaningless())
    }

    /// Takes a step for each that has cells to come. It fails if no layout is left.
    fn for_each(&mut self, mut step: impl FnMut(&Group) -> Result<()>) -> Result<()> {
        for (number, part) in self.parts.iter().enumerate() {
            if self.skipped[number].is_some() || part.possible_jobs().next().is_none() {
                continue;
            }
            let Err(error) = step(part) else { continue };
            let Unfit { reason, error } = error.downcast()?;
            if self.skipped.iter().flatten().count() + 1 == self.parts.len() {
                return Err(error);
            }
            say!(
                "warning: skipping the layout {}: {reason}",
                part.profile().layout().name()
            );
            self.skipped[number] = Some(reason);
        }
        Ok(())
    }
}
