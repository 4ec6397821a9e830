//! Sets up a group's datasets side by side, and does without those that the testbed cannot have.

use anyhow::Result;

use super::sessions::Sessions;
use crate::backend::{Dataset, Loader};
use crate::console::say;
use crate::error::Unfit;
use crate::experiment::job::{Group, Job};
use crate::results::testbed::Testbed;

enum Step<T> {
    Taken(T),
    /// The layout has no cell left to measure.
    NotNeeded,
    Skipped(String),
}

/// What each part of a group has come to: first its loader, and then its dataset.
pub struct Parts<T> {
    names: Vec<String>,
    steps: Vec<Step<T>>,
}

impl<T> Parts<T> {
    /// Takes the next step on each. It fails if no layout is left.
    fn advance<U>(self, mut next: impl FnMut(T) -> Result<U>) -> Result<Parts<U>> {
        let mut left = self
            .steps
            .iter()
            .filter(|step| !matches!(step, Step::Skipped(_)))
            .count();
        let mut steps = Vec::new();
        for (name, step) in self.names.iter().zip(self.steps) {
            steps.push(match step {
                Step::NotNeeded => Step::NotNeeded,
                Step::Skipped(reason) => Step::Skipped(reason),
                Step::Taken(before) => match next(before) {
                    Ok(after) => Step::Taken(after),
                    Err(error) => {
                        let Unfit { reason, error } = error.downcast()?;
                        left -= 1;
                        if left == 0 {
                            return Err(error);
                        }
                        say!("warning: skipping the layout {name}: {reason}");
                        Step::Skipped(reason)
                    }
                },
            });
        }
        Ok(Parts {
            names: self.names,
            steps,
        })
    }
}

impl<'s> Parts<Loader<'s>> {
    pub fn reserve(sessions: &'s Sessions, group: &Group) -> Result<Self> {
        let parts = group.by_dataset();
        let names = parts
            .iter()
            .map(|part| part.campaign().dataset_name())
            .collect();
        let step = |part: Group| {
            if part.possible_jobs().next().is_some() {
                Step::Taken(part)
            } else {
                Step::NotNeeded
            }
        };
        let steps = parts.into_iter().map(step).collect();
        Parts { names, steps }.advance(|part| sessions.reserve(&part))
    }

    pub fn load(self) -> Result<Datasets<'s>> {
        self.advance(|load| load())
    }
}

/// What each variant with data of its own is measured on, or else one for all. A resumed run may have
/// only cells left that are skipped, and so none.
pub struct Testbeds(Vec<Option<Testbed>>);

impl Testbeds {
    pub fn all(&self) -> impl Iterator<Item = &Testbed> {
        self.0.iter().flatten()
    }

    /// The job must not be one that is skipped.
    pub fn of(&self, job: &Job) -> &Testbed {
        let campaign = &job.point.campaign;
        let own = &self.0[campaign.dataset_number() / campaign.layout_count()];
        own.as_ref()
            .expect("a dataset with a cell to measure is loaded")
    }
}

pub type Datasets<'s> = Parts<Box<dyn Dataset + 's>>;

impl<'s> Datasets<'s> {
    /// The layouts of a variant have one description together.
    pub fn testbeds(&self, layout_count: usize) -> Testbeds {
        let together = |steps: &[Step<Box<dyn Dataset + 's>>]| {
            let mut all: Option<Testbed> = None;
            for step in steps {
                if let Step::Taken(dataset) = step {
                    all.get_or_insert_with(|| dataset.testbed())
                        .add(dataset.testbed());
                }
            }
            all
        };
        Testbeds(self.steps.chunks(layout_count).map(together).collect())
    }

    /// The job's dataset, or the reason why the job is skipped.
    pub fn of(&mut self, job: &Job) -> Result<&mut (dyn Dataset + 's), String> {
        match (
            &mut self.steps[job.point.campaign.dataset_number()],
            job.why_meaningless(),
        ) {
            (Step::Skipped(reason), _) => Err(reason.clone()),
            (_, Some(reason)) => Err(reason.to_owned()),
            (Step::Taken(dataset), None) => Ok(&mut **dataset),
            (Step::NotNeeded, None) => unreachable!("a layout with a cell to come is loaded"),
        }
    }

    pub fn start_repeat(&mut self, jobs: &[Job]) -> Result<()> {
        for (number, step) in self.steps.iter_mut().enumerate() {
            let mut jobs = jobs.to_vec();
            jobs.retain(|job| job.point.campaign.dataset_number() == number);
            if let (Step::Taken(dataset), false) = (step, jobs.is_empty()) {
                dataset.start_repeat(&jobs)?;
            }
        }
        Ok(())
    }

    pub fn finish(self, is_complete: bool) -> Result<()> {
        self.advance(|dataset| dataset.finish(is_complete))
            .map(drop)
    }
}
