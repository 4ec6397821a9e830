//! The open testbeds of some groups. There is one, unless variants name several.

use anyhow::Result;

use crate::backend::{Backend, Loader, Session};
use crate::console::activity;
use crate::error;
use crate::experiment::job::Group;

#[derive(Default)]
pub struct Sessions {
    /// Each has the first of the groups that it serves.
    open: Vec<(Group, Box<dyn Session>)>,
}

impl Sessions {
    /// Those that were opened stay so if it fails, for [`Self::close`].
    pub fn open(&mut self, backend: &dyn Backend, run_id: &str, groups: &[Group]) -> Result<()> {
        let mut parts = Vec::new();
        for group in groups {
            for mut part in group.by_dataset() {
                // A resumed group that goes on may add repeats on a testbed whose planned cells are done.
                if part.jobs.is_empty() && !group.jobs.is_empty() {
                    part.jobs = part.optional.clone();
                }
                parts.push(part);
            }
        }
        while let Some(first) = parts.first().cloned() {
            let together;
            (together, parts) = parts
                .into_iter()
                .partition::<Vec<_>, _>(|part| part.shares_testbed_with(&first));
            activity::phase("opening a testbed");
            self.open.extend(
                backend
                    .open(run_id, &together)?
                    .map(|session| (first, session)),
            );
        }
        Ok(())
    }

    /// What a resumed run must find again, if the testbeds outlast the run.
    pub fn identity(&self) -> Result<Option<String>> {
        let mut names = Vec::new();
        for (_, session) in &self.open {
            names.extend(session.identity()?.filter(|name| !names.contains(name)));
        }
        Ok((!names.is_empty()).then(|| names.join(" and ")))
    }

    /// The group must be of one dataset, and have a cell to come.
    pub fn reserve(&self, part: &Group) -> Result<Loader<'_>> {
        let own = self
            .open
            .iter()
            .find(|(first, _)| first.shares_testbed_with(part));
        own.expect("a testbed with a cell to come is open")
            .1
            .reserve(part)
    }

    pub fn clear(&self) -> Result<()> {
        self.open
            .iter()
            .try_for_each(|(_, session)| session.clear())
    }

    /// Closes all, whichever of them fail to.
    pub fn close(self) -> Result<()> {
        activity::phase("closing the testbeds");
        let mut outcome = Ok(());
        for (_, session) in self.open {
            outcome = error::with_clean_up(outcome, session.close());
        }
        outcome
    }
}
