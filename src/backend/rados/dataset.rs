//! A prepared group as the pipeline sees it.

use anyhow::Result;

use super::measure::CellRunner;
use super::prepare::PreparedGroup;
use super::redraw;
use crate::backend::{Attempt, Dataset, SetUp};
use crate::console::say;
use crate::engine::measurement::Measurement;
use crate::experiment::job::Job;
use crate::model::op::{Object, Op};
use crate::results::testbed::Testbed;

impl Dataset for PreparedGroup<'_> {
    fn testbed(&self) -> Testbed {
        self.testbed.clone()
    }

    fn start_repeat(&mut self, jobs: &[Job]) -> Result<()> {
        redraw::start_repeat(self, jobs)
    }

    fn set_up<'a>(&'a mut self, job: &'a Job, attempt: Attempt) -> Result<SetUp<'a>> {
        CellRunner {
            session: self.session,
            prepared: self,
            job,
        }
        .set_up(attempt)
    }

    fn send_unmeasured(&mut self, job: &Job, ops: Vec<Op<Object>>) -> Result<Measurement> {
        self.session
            .loading(|| self.objects.send_unmeasured(job, ops))
    }

    fn remove_new_objects(&mut self) -> Result<()> {
        self.session.loading(|| self.objects.remove_new())
    }

    /// The pools go when the session is cleared or closed.
    fn finish(self: Box<Self>, is_complete: bool) -> Result<()> {
        if is_complete {
            say!("cleanup: deleting the objects");
            self.objects.unload_all();
        }
        Ok(())
    }
}
