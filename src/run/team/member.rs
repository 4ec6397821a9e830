//! A client's side: it drives its share of one cell.

use std::time::Duration;

use anyhow::{Context, Result};

use super::messages::{COLLECTION_S, Order, OrderedCell, Share, pack, unpack};
use crate::backend::ClientShare;
use crate::backend::options::Access;
use crate::console::say;
use crate::engine::pacer::Clock;
use crate::error::require;
use crate::experiment::job::{Job, Point};
use crate::files::json::Format;
use crate::load;
use crate::model::clock::{ClockOffset, unix_time};
use crate::model::remark::Mark;
use crate::model::units::{Seconds, figure};
use crate::results::Client;

/// A client whose start is known less well than this marks the cell.
const MAX_CLOCK_UNCERTAINTY_S: Seconds = 0.25;

pub struct Member {
    /// The clients are counted from 0.
    number: u32,
    job: Job,
    order: OrderedCell,
}

impl Member {
    /// Unpacks the leader's order. None for a cell that is skipped.
    pub fn of_order(order: &str, number: u32) -> Result<Option<Self>> {
        let Some(order) = unpack::<Order>(order, "the job")?.cell else {
            return Ok(None);
        };
        require!(
            number < order.clients,
            "--client: this run has the clients 0 to {}",
            order.clients - 1
        );
        require!(
            order.sprout_version == env!("CARGO_PKG_VERSION"),
            "the leader runs sprout {}; install the same here",
            order.sprout_version
        );
        Ok(Some(Self {
            number,
            job: job_of(&order)?,
            order,
        }))
    }

    /// Returns its share, packed for Ansible.
    pub fn take_part(&self, access: &Access) -> Result<String> {
        let number = self.number;
        let job = &self.job;
        let starts_in_s = |offset_s: Seconds| self.order.start_at - offset_s - unix_time();
        let mut started = None;
        let mut start_clock = |offset: ClockOffset, librados: Option<String>| {
            let late_s = -starts_in_s(offset.offset_s);
            exit_unless_done_within(job.length_s() + 3.0 * job.op_timeout_s() - late_s);
            started = Some((late_s, offset, librados));
            Clock::reading(late_s - job.point.workload.rampup_s)
        };
        let share = ClientShare {
            number,
            job,
            objects: &self.order.objects,
            start_clock: &mut start_clock,
        };
        let mut measurement =
            crate::backend::drive_share(self.order.backend, share, access)?.measurement;
        let (late_s, offset, librados) = started.context("the cell never started")?;
        if late_s > 0.0 {
            measurement.mark(Mark::ClientLate.saying(format!(
                "client {number} started {} s late; give --lead more time",
                figure(late_s)
            )));
        }
        if offset.uncertainty_s > MAX_CLOCK_UNCERTAINTY_S {
            measurement.mark(Mark::ClientClockUncertain.saying(format!(
                "client {number}'s clock could be checked only to within {} s",
                figure(offset.uncertainty_s)
            )));
        }
        measurement.clients.push(Client {
            index: number,
            scheduled: measurement.requests().scheduled,
            clock_offset_ms: offset.offset_s * 1e3,
            clock_uncertainty_ms: offset.uncertainty_s * 1e3,
            librados,
        });
        pack(&Share {
            format: Format,
            of: (self.order.start_at, number),
            measurement,
        })
    }
}

fn job_of(order: &OrderedCell) -> Result<Job> {
    let mut campaign = order.campaign.on_layout(order.layout);
    // The leader's paths to the cluster mean nothing on this host.
    campaign.profile.cluster.conf = None;
    campaign.profile.cluster.keyring = None;
    let mut workload = load::build(&campaign.workload, &mut Default::default())?;
    workload = workload.sped_up(order.rate_per_s / workload.mean_rate());
    if let Some(runtime_s) = order.step.and_then(|step| step.runtime_s) {
        workload.runtime_s = runtime_s;
    }
    let point = Point {
        parameters: Default::default(),
        workload: workload.into(),
        campaign,
    };
    Ok(Job {
        index: order.index,
        cut_at_s: order.cut_at_s,
        step: order.step,
        ..Job::new(point.into(), order.strategy, order.repeat, order.clients)
    })
}

/// A client that hangs would keep the playbook from collecting the others' measurements.
fn exit_unless_done_within(expected_s: Seconds) {
    std::thread::spawn(move || {
        std::thread::sleep(Duration::from_secs_f64(
            expected_s.max(0.0) + COLLECTION_S / 4.0,
        ));
        say!("error: this client did not finish its share in time");
        // This runs no destructors, which would crash librados's threads.
        signal_hook::low_level::exit(1);
    });
}
