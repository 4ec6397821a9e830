//! Waits for other work on this machine to end, unless it shows no sign of ending.

use std::time::{Duration, Instant};

use anyhow::Result;

use crate::console::say;
use crate::engine::host::HostCounters;
use crate::engine::measurement::Measurement;
use crate::experiment::job::Job;
use crate::interrupt;
use crate::model::host::{HostLimits, allows_another_attempt};
use crate::model::remark::{Mark, Remark};

const LOOK_FOR: Duration = Duration::from_millis(150);
const LONGEST_WAIT: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Quiet {
    /// A simulated disturbance is drawn anew for each attempt, so there is nothing to wait for.
    is_simulated: bool,
    /// It holds after a wait or a cell's attempts were in vain, until the next undisturbed cell.
    is_given_up: bool,
    /// The time of the first disturbed attempt since an undisturbed one.
    disturbed_since: Option<Instant>,
}

fn is_busy(limits: HostLimits) -> bool {
    let Some(counters) = HostCounters::read() else {
        return false;
    };
    std::thread::sleep(LOOK_FOR);
    counters
        .load_since()
        .is_some_and(|load| load.disturbance(limits).is_some())
}

impl Quiet {
    pub fn new(is_simulated: bool) -> Self {
        Self {
            is_simulated,
            ..Self::default()
        }
    }

    pub fn wait(&mut self, job: &Job) -> Result<()> {
        let limits = job.point.campaign.profile.host;
        let started = Instant::now();
        let mut has_said = false;
        while !self.is_simulated && !self.is_given_up && !job.is_out_of_time() && is_busy(limits) {
            interrupt::check()?;
            if !has_said && started.elapsed() > Duration::from_secs(2) {
                say!("waiting for other work on this machine to end");
                has_said = true;
            }
            if started.elapsed() > LONGEST_WAIT.max(limits.patience()) {
                self.give_up();
            }
        }
        Ok(())
    }

    fn give_up(&mut self) {
        if !self.is_given_up {
            say!(
                "warning: the machine stays busy, so cells are marked and not measured again; stop \
                 the other work, or raise host.patience or host.max_outside_load in the profile"
            );
        }
        self.is_given_up = true;
    }

    /// Whether other work disturbs the attempts, and `host.patience` has not run out.
    pub fn is_patient(&self, limits: HostLimits) -> bool {
        self.disturbed_since
            .is_some_and(|since| since.elapsed() < limits.patience())
    }

    /// The attempt's disturbance, if there was one and measuring again may be rid of it.
    pub fn judge(
        &mut self,
        job: &Job,
        measurement: &Measurement,
        attempt: u32,
    ) -> Option<Remark<Mark>> {
        let limits = job.point.campaign.profile.host;
        let disturbance = measurement.host?.disturbance(limits);
        let is_worth_redoing =
            self.is_simulated || self.note(disturbance.is_some(), attempt, limits);
        disturbance.filter(|_| is_worth_redoing)
    }

    /// Takes note of the attempt of this number, and returns whether another is worth making.
    fn note(&mut self, was_disturbed: bool, attempt: u32, limits: HostLimits) -> bool {
        if !was_disturbed {
            *self = Self::default();
            return false;
        }
        self.disturbed_since.get_or_insert_with(Instant::now);
        if !allows_another_attempt(attempt, self.is_patient(limits)) {
            self.give_up();
        }
        !self.is_given_up
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::units::Span;

    #[test]
    fn patience_outlasts_the_usual_attempts() {
        let attempts = |patience| {
            let limits = HostLimits {
                patience,
                ..HostLimits::default()
            };
            let mut quiet = Quiet::default();
            let last = (1..=20).find(|&attempt| !quiet.note(true, attempt, limits));
            assert!(!quiet.note(false, 1, limits) && quiet.note(true, 1, limits));
            last
        };
        assert_eq!(attempts(None), Some(4));
        assert_eq!(attempts(Some(Span(3600.0))), None);
    }
}
