//! Waits for other work on this machine to end, unless it shows no sign of ending.

use crate::console::say;
use crate::driver::host::HostCounters;
use crate::interrupt;
use crate::model::host::HostLimits;
use anyhow::Result;
use std::time::{Duration, Instant};

const LOOK_FOR: Duration = Duration::from_millis(150);
const LONGEST_WAIT: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Quiet {
    /// From a wait or a cell's attempts that were in vain, to the next undisturbed cell.
    is_given_up: bool,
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
    pub fn wait(&mut self, limits: HostLimits) -> Result<()> {
        let started = Instant::now();
        let mut has_said = false;
        while !self.is_given_up && is_busy(limits) {
            interrupt::check()?;
            if !has_said && started.elapsed() > Duration::from_secs(2) {
                say!("waiting for other work on this machine to end");
                has_said = true;
            }
            if started.elapsed() > LONGEST_WAIT {
                self.give_up();
            }
        }
        Ok(())
    }

    pub fn give_up(&mut self) {
        if !self.is_given_up {
            say!(
                "warning: the machine stays busy, so cells are marked and not measured again; stop \
                 the other work, or raise host.max_outside_load in the profile"
            );
        }
        self.is_given_up = true;
    }

    /// After an attempt. Returns whether another is worth making.
    pub fn note(&mut self, was_disturbed: bool) -> bool {
        self.is_given_up &= was_disturbed;
        was_disturbed && !self.is_given_up
    }
}
