//! Watches the cluster's health from beside a cell.

use crate::ceph::cluster::Cluster;
use crate::ceph::health::{Check, Health};
use crate::engine::measurement::Measurement;
use crate::engine::pacer::Clock;
use crate::model::remark::Mark;
use crate::model::remark::Remark;
use crate::model::units::Seconds;
use crate::results::Event;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

const LOOK_EVERY_S: Seconds = 1.0;
const SLOW_ANSWER_S: Seconds = 2.0;
const MAX_EVENTS: usize = 100;

#[derive(Default)]
pub struct Observed {
    /// The codes of the health checks that were raised at any look.
    pub checks: Vec<String>,
    /// Whether PGs of any pool were backfilling or recovering.
    pub moved_data: bool,
    pub lost_an_osd: bool,

    events: Vec<Event>,

    /// The health checks that were raised at the last look.
    raised: Vec<String>,
}

pub struct Watch<First = ()> {
    stop: mpsc::Sender<()>,
    thread: JoinHandle<(Observed, First)>,
}

impl Watch {
    pub fn start(cluster: &Cluster, clock: Clock) -> Self {
        Self::start_after(cluster, clock, 0.0, || ())
    }

    pub fn finish(self) -> Observed {
        self.finish_with_first().0
    }
}

impl<First: Default + Send + 'static> Watch<First> {
    /// `first` is called at `first_at_s` on the clock. The looks begin when that reads 0.
    pub fn start_after(
        cluster: &Cluster,
        clock: Clock,
        first_at_s: Seconds,
        first: impl FnOnce() -> First + Send + 'static,
    ) -> Self {
        let (stop, stopped) = mpsc::channel();
        let cluster = cluster.clone();
        let thread = std::thread::spawn(move || {
            let is_stopped_within = |wait_s: Seconds| {
                stopped.recv_timeout(Duration::from_secs_f64(wait_s.max(0.0)))
                    != Err(RecvTimeoutError::Timeout)
            };
            is_stopped_within(first_at_s - clock.now());
            let first = first();
            let mut observed = Observed::default();
            let mut is_stopped = is_stopped_within(-clock.now());
            if !is_stopped || clock.now() >= 0.0 {
                observed.look(&cluster, clock);
            }
            while !is_stopped {
                is_stopped = is_stopped_within(LOOK_EVERY_S);
                observed.look(&cluster, clock);
            }
            (observed, first)
        });
        Self { stop, thread }
    }

    pub fn finish_with_first(self) -> (Observed, First) {
        drop(self.stop);
        self.thread.join().unwrap_or_default()
    }
}

pub fn mark_of_moved_data() -> Remark<Mark> {
    Mark::DataMoved.saying("the cluster was moving data between OSDs")
}

impl Observed {
    fn marks(&self) -> Vec<Remark<Mark>> {
        let degraded = |code| Mark::Degraded.saying(format!("the cluster was degraded: {code}"));
        let moved = self.moved_data.then(mark_of_moved_data);
        moved
            .into_iter()
            .chain(self.checks.iter().map(degraded))
            .collect()
    }

    pub fn add_to(&self, measurement: &mut Measurement) {
        measurement.marks.extend(self.marks());
        measurement.events.extend_from_slice(&self.events);
    }

    fn look(&mut self, cluster: &Cluster, clock: Clock) {
        let at_s = clock.now();
        let troubles: Vec<Check> = match Health::of(cluster) {
            Ok(health) if clock.now() - at_s < SLOW_ANSWER_S => {
                self.moved_data |= health.is_moving_data();
                self.lost_an_osd |= health.has_osd_down();
                health.degrading().cloned().collect()
            }
            _ => vec![Check {
                code: "the monitor did not answer in time".to_owned(),
                summary: "no answer from the monitor".to_owned(),
            }],
        };
        let raised: Vec<String> = troubles.iter().map(|check| check.code.clone()).collect();
        if raised != self.raised && self.events.len() < MAX_EVENTS {
            let summaries: Vec<&str> = troubles
                .iter()
                .map(|check| check.summary.as_str())
                .collect();
            let text = if troubles.is_empty() {
                "recovered".to_owned()
            } else {
                summaries.join("; ")
            };
            self.events.push(Event {
                at_s,
                kind: "health".to_owned(),
                text,
            });
        }
        for code in &raised {
            if !self.checks.contains(code) {
                self.checks.push(code.clone());
            }
        }
        self.raised = raised;
    }
}
