//! A client's side: it drives its share of one cell.

use super::messages::{COLLECTION_S, Order, OrderedCell, Share, pack, unpack};
use crate::console::say;
use crate::engine::client::MeasuredCell;
use crate::engine::pacer::Clock;
use crate::error::require;
use crate::experiment::job::{Job, Point};
use crate::files::json::Format;
use crate::load;
use crate::model::clock::{ClockOffset, unix_time};
use crate::model::remark::Mark;
use crate::model::settings::BackendName;
use crate::model::units::{Seconds, figure};
use crate::results::Client;
use anyhow::Result;
use serde::de::DeserializeOwned;
use std::time::Duration;

/// A client whose start is known less well than this marks the cell.
const MAX_CLOCK_UNCERTAINTY_S: Seconds = 0.25;

pub struct Member {
    /// From 0.
    pub number: u32,
    pub job: Job,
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

    pub fn backend(&self) -> BackendName {
        self.order.backend
    }

    pub fn objects<T: DeserializeOwned>(&self) -> Result<T> {
        Ok(T::deserialize(&self.order.objects)?)
    }

    /// Returns its share, packed for Ansible. `drive` is given what starts the cell's clock, to
    /// call when all is ready.
    pub fn take_part(
        &self,
        offset: ClockOffset,
        librados: Option<String>,
        drive: impl FnOnce(&mut dyn FnMut() -> Result<Clock>) -> Result<MeasuredCell>,
    ) -> Result<String> {
        let number = self.number;
        let job = &self.job;
        let starts_in_s = || self.order.start_at - offset.offset_s - unix_time();
        exit_unless_done_within(starts_in_s() + job.length_s() + 3.0 * job.op_timeout_s());
        let mut late_s = 0.0;
        let mut start_clock = || {
            late_s = -starts_in_s();
            Ok(Clock::reading(late_s - job.point.workload.rampup_s))
        };
        let mut measurement = drive(&mut start_clock)?.measurement;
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
    if let Some(step) = order.step {
        workload = workload.sped_up(step.rate_per_s / workload.mean_rate());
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
