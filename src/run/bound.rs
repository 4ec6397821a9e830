//! A measured mean above the plan's bound, and its likely reason.
//!
//! The bound is on the expected latency of FIFO nodes that serve in the calibrated times. A mean
//! above it shows that the cluster was not like that, and so that the plan was made for another.

use crate::experiment::profile::Profile;
use crate::model::remark::Mark;
use crate::model::remark::Remark;
use crate::model::units::figure;
use crate::results::testbed::Testbed;
use crate::results::{CLIENT_TIME_MS, Cell};
use crate::stats::compare::margin;

/// Marks a cell whose mean latency is above the bound by more than chance.
pub fn mark(cell: &Cell, testbed: &Testbed, profile: &Profile) -> Option<Remark<Mark>> {
    let mean_ms = cell.latency_ms?.mean;
    let bound_ms = cell.bound_ms?;
    // By intervals, since the latencies of reads that wait in one queue are not independent.
    let interval_means: Vec<f64> = cell
        .intervals
        .iter()
        .filter_map(|interval| interval.mean_ms)
        .collect();
    let chance_ms = margin(&interval_means).unwrap_or(0.0).min(bound_ms / 2.0);
    (mean_ms > bound_ms + chance_ms + CLIENT_TIME_MS).then(|| {
        Mark::AboveBound.saying(format!(
            "the mean of {} ms is above its bound of {} ms, likely because {}",
            figure(mean_ms),
            figure(bound_ms),
            likely_reason(cell, testbed, profile)
        ))
    })
}

fn likely_reason(cell: &Cell, testbed: &Testbed, profile: &Profile) -> &'static str {
    if !cell.marks.is_empty() {
        "the cell was disturbed, as its other marks say"
    } else if cell.bound_ms == Some(0.0) {
        "every object is wholly cached, and the bound leaves out the time to decode it"
    } else if ["plain", "memory"].contains(&testbed.disks.as_str()) {
        "OSDs without disks queue for this machine's CPU, which the bound leaves out"
    } else if !testbed.calibration_doubts.is_empty() {
        "calibration did not time the disks, as its warning says"
    } else if !profile.service_times.is_empty() {
        "the profile's service times are not these OSDs' at this chunk size; run `sprout calibrate`"
    } else {
        "reads waited for what calibration on idle OSDs does not see: the network, a CPU, \
         decoding, or other load"
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::latency::Latency;
    use crate::results::Interval;

    fn cell(interval_means: [f64; 4], bound_ms: f64) -> Cell {
        let mean = interval_means.iter().sum::<f64>() / 4.0;
        Cell {
            latency_ms: Some(Latency {
                mean,
                ..Latency::default()
            }),
            bound_ms: Some(bound_ms),
            intervals: interval_means
                .map(|mean| Interval {
                    mean_ms: Some(mean),
                    ..Interval::default()
                })
                .into(),
            ..Cell::default()
        }
    }

    #[test]
    fn only_an_excess_beyond_chance_and_the_clients_own_time_is_marked() {
        let marked = |cell: &Cell| mark(cell, &Testbed::default(), &Profile::default());
        assert!(
            marked(&cell([5.8, 5.9, 6.0, 5.9], 1.19))
                .unwrap()
                .text
                .contains("5.90 ms is above its bound of 1.19 ms")
        );
        assert!(marked(&cell([1.0, 90.0, 2.0, 3.0], 1.19)).is_some());
        assert_eq!(marked(&cell([18.0, 25.0, 16.0, 26.0], 20.0)), None);
        assert_eq!(marked(&cell([0.1; 4], 0.0)), None);
        assert!(
            marked(&cell([1.0; 4], 0.0))
                .unwrap()
                .text
                .contains("the time to decode")
        );
    }

    #[test]
    fn a_doubtful_calibration_is_named_unless_the_cell_was_disturbed() {
        let testbed = Testbed {
            calibration_doubts: vec!["too fast".to_owned()],
            ..Testbed::default()
        };
        let mut cell = cell([6.0; 4], 1.0);
        assert!(
            mark(&cell, &testbed, &Profile::default())
                .unwrap()
                .text
                .contains("did not time the disks")
        );
        cell.marks
            .push(Mark::DriverBehind.saying("the driver fell behind"));
        assert!(
            mark(&cell, &testbed, &Profile::default())
                .unwrap()
                .text
                .contains("was disturbed")
        );
    }
}
