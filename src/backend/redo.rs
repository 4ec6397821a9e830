//! Measuring a disturbed cell again.
//!
//! Only what no strategy can cause counts as a disturbance, and an attempt's latency is never
//! looked at. So the rule favours none.

use super::Measured;
use crate::console::say;
use crate::experiment::job::Job;
use crate::model::remark::Mark;
use crate::model::remark::Remark;
use anyhow::Result;

/// The last one stands, and is marked if it was disturbed too.
const MAX_ATTEMPTS: u32 = 4;

/// Whether the attempt of this number, if it was disturbed, may be followed by another.
pub fn allows_another(attempt: u32, is_patient: bool) -> bool {
    is_patient || attempt < MAX_ATTEMPTS
}

pub struct Attempt {
    pub measured: Measured,
    /// Why it is worth another, if it is.
    pub disturbance: Option<Remark<Mark>>,
    /// Whether that holds even after `MAX_ATTEMPTS`.
    pub is_patient: bool,
}

/// `attempt` is given its number, from 1.
pub fn until_undisturbed(
    job: &Job,
    mut attempt: impl FnMut(u32) -> Result<Attempt>,
) -> Result<Measured> {
    let mut discarded = Vec::new();
    loop {
        let number = discarded.len() as u32 + 1;
        let Attempt {
            mut measured,
            disturbance,
            is_patient,
        } = attempt(number)?;
        let may_go_on = allows_another(number, is_patient) && !job.is_out_of_time();
        let Some(disturbance) = disturbance.filter(|_| may_go_on) else {
            if let Measured::Done(cell) = &mut measured {
                cell.measurement.redone = discarded;
            }
            return Ok(measured);
        };
        say!(
            "redo: {disturbance}, so it is measured again: {}",
            job.label()
        );
        discarded.push(disturbance);
    }
}
