//! A client's side: it drives its share of one cell.

use super::messages::{COLLECTION_S, Order, OrderedCell, Share, pack, unpack};
use crate::backend::cell::WarmClient;
use crate::backend::job::{Job, Point};
use crate::backend::options::Access;
use crate::backend::rados::data::dataset::{Dataset, ObjectVersions};
use crate::backend::rados::{client, session};
use crate::ceph::cluster::{ClockOffset, unix_time};
use crate::ceph::connections::Connections;
use crate::ceph::librados;
use crate::console::say;
use crate::driver::measurement::Measurement;
use crate::driver::pacer::Clock;
use crate::error::require;
use crate::files::json::Format;
use crate::model::results::Client;
use crate::model::units::{Seconds, figure};
use crate::{driver, workload};
use anyhow::{Result, bail};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

/// A client whose start is known less well than this marks the cell.
const MAX_CLOCK_UNCERTAINTY_S: Seconds = 0.25;

/// Takes the leader's order, and returns the client's share. Both are packed for Ansible.
pub fn drive(order: &str, number: u32, access: &Access) -> Result<String> {
    let Some(order) = unpack::<Order>(order, "the job")?.cell else {
        return Ok(String::new());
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
    let job = job_of(&order)?;
    let workload = &job.point.workload;
    let profile = &job.point.campaign.profile;
    let target = session::target(access, profile);
    let connections = Connections::open(&target, profile.driver.threads(), job.op_timeout_s())?;
    let cluster = connections.first();
    if let Some(complaint) = librados::too_old_for_cluster(&cluster.query("osd dump")?) {
        bail!(complaint);
    }
    let calibrated =
        order
            .placement
            .calibrated_chunk_map(&workload.sizes, profile.code.k, &order.service_times);
    let client = WarmClient::numbered(number, &job, &calibrated)?;
    let mut versions = ObjectVersions::new();
    let mut places = BTreeSet::new();
    for object in calibrated.chunk_map.objects() {
        for place in client.strategy.places(object) {
            versions.insert((place, object), 0);
            places.insert(place);
        }
    }
    let dataset = Arc::new(Dataset::open(
        &connections,
        &order.run,
        &Vec::from_iter(places),
        calibrated.chunk_map.clone(),
        order.placement,
        profile,
    )?);

    let offset = cluster.clock_offset()?;
    let starts_in_s = || order.start_at - offset.offset_s - unix_time();
    exit_unless_done_within(starts_in_s() + job.length_s() + 3.0 * job.op_timeout_s());
    let mut late_s = 0.0;
    let start_clock = || {
        late_s = -starts_in_s();
        Ok(Clock::reading(late_s - workload.rampup_s))
    };
    let cell = client::drive(client, &dataset, &mut versions, start_clock);
    let mut measurement = driver::runtime()?.block_on(cell)?.measurement;
    if late_s > 0.0 {
        measurement.mark(format!(
            "client {number} started {} s late; give --lead more time",
            figure(late_s)
        ));
    }
    describe_client(number, offset, &mut measurement);
    pack(&Share {
        format: Format,
        of: (order.start_at, number),
        measurement,
    })
}

fn job_of(order: &OrderedCell) -> Result<Job> {
    let mut campaign = order.campaign.on_layout(order.layout);
    // The leader's paths to the cluster mean nothing on this host.
    campaign.profile.cluster.conf = None;
    campaign.profile.cluster.keyring = None;
    let mut workload = workload::build(&campaign.workload, &mut Default::default())?;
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
        std::process::exit(1);
    });
}

fn describe_client(number: u32, offset: ClockOffset, measurement: &mut Measurement) {
    if offset.uncertainty_s > MAX_CLOCK_UNCERTAINTY_S {
        measurement.mark(format!(
            "client {number}'s clock could be checked only to within {} s",
            figure(offset.uncertainty_s)
        ));
    }
    measurement.clients.push(Client {
        index: number,
        scheduled: measurement.requests().scheduled,
        clock_offset_ms: offset.offset_s * 1e3,
        clock_uncertainty_ms: offset.uncertainty_s * 1e3,
        librados: Some(librados::version()),
    });
}
