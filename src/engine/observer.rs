//! Whoever follows a cell while it runs.
//!
//! The pipeline names the observer around its call of a backend, and the engine finds it on the same
//! thread. So no backend has to hand it on.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;

use super::Recorder;
use super::measurement::{Measurement, Tally};
use crate::console::Progress;
use crate::model::op::OpKind;
use crate::model::units::Seconds;

/// Its methods run on the driver's thread, so they leave all work to another.
pub trait Observer {
    /// It is called when the cell begins, about once a second, and when it has ended.
    fn glance(&self, glance: Glance);

    fn wants_checkpoints(&self) -> bool {
        false
    }

    fn save(&self, _checkpoint: Checkpoint) {}
}

pub type Tallies = BTreeMap<OpKind, Tally>;

/// How one client's cell stands.
pub struct Glance {
    /// How far it is, from 0 to 1.
    pub share_done: f64,
    pub has_ended: bool,
    /// The measured time since the last glance, on the store's clock.
    pub length_s: Seconds,
    pub(super) earlier: Arc<Tallies>,
    pub(super) now: Arc<Tallies>,
}

impl Glance {
    /// What has come since the last glance.
    pub fn news(&self) -> Result<Tallies> {
        let news = |(&kind, tally): (&OpKind, &Tally)| match self.earlier.get(&kind) {
            Some(earlier) => Ok((kind, tally.since(earlier)?)),
            None => Ok((kind, tally.clone())),
        };
        self.now.iter().map(news).collect()
    }
}

/// The requests that were scheduled before a time, and no others.
pub struct Checkpoint {
    pub(super) until_s: Seconds,
    pub(super) recorders: Vec<Recorder>,
}

impl Checkpoint {
    /// There is one for each series of the source.
    pub fn into_measurements(self) -> Vec<Measurement> {
        let finish = |recorder: Recorder| recorder.finish_early(self.until_s);
        self.recorders.into_iter().map(finish).collect()
    }
}

thread_local! {
    static CURRENT: RefCell<Option<Rc<dyn Observer>>> = const { RefCell::new(None) };
}

/// Each engine that `work` runs on this thread reports to the observer.
pub fn during<T>(observer: impl Observer + 'static, work: impl FnOnce() -> T) -> T {
    CURRENT.set(Some(Rc::new(observer)));
    let outcome = work();
    CURRENT.take();
    outcome
}

pub(super) fn current() -> Option<Rc<dyn Observer>> {
    CURRENT.with_borrow(Clone::clone)
}

/// An observer that only shows how far the cell is.
pub struct ProgressBar(RefCell<Progress>);

impl ProgressBar {
    const STEPS: u64 = 1000;

    pub fn new(label: &str) -> Self {
        Self(Progress::new(label, Self::STEPS).into())
    }
}

impl Observer for ProgressBar {
    fn glance(&self, glance: Glance) {
        let position = glance.share_done * Self::STEPS as f64;
        self.0.borrow_mut().set(position as u64);
    }
}
