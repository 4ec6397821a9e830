//! Several clients. The leader writes each cell to a file; Ansible carries it to the clients, runs
//! `sprout drive` there, and carries their measurements back. Nothing here opens a socket to them.

use super::client::{self, Placed};
use super::site::Site;
use crate::campaign::cell::Warmed;
use crate::campaign::file::Campaign;
use crate::campaign::inputs::Point;
use crate::campaign::schedule::{Group, Job};
use crate::campaign::{Access, Measured};
use crate::ceph::{Dataset, Stock, unix_time};
use crate::driver::measurement::Measurement;
use crate::driver::pacer::Clock;
use crate::error::require;
use crate::files::json::{self, Format};
use crate::model::results::Client;
use crate::model::service::ServiceTime;
use crate::model::settings::StrategyName;
use crate::model::units::{Seconds, figure};
use crate::{driver, interrupt};
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::json;
use std::cell::Cell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A client whose start is known less well than this marks the cell.
const MAX_CLOCK_UNCERTAINTY_S: Seconds = 0.25;
/// How long after a cell's end the leader waits for word that the measurements were collected.
const COLLECTION_S: Seconds = 600.0;

#[derive(Deserialize, Serialize)]
struct Order {
    format: Format,
    /// How long a client may take over it.
    seconds: Seconds,
    /// None for a cell that is skipped.
    cell: Option<Assignment>,
}

#[derive(Deserialize, Serialize)]
struct Assignment {
    sprout_version: String,
    run: String,
    index: usize,
    strategy: StrategyName,
    repeat: u32,
    clients: u32,
    campaign: Campaign,
    osds: Vec<u32>,
    service_times: Vec<ServiceTime>,
    /// When the ramp-up starts, in Unix time by the monitor's clock.
    start_at: Seconds,
}

#[derive(Deserialize, Serialize)]
struct Share {
    format: Format,
    /// The start time and the client that it belongs to.
    of: (Seconds, u32),
    measurement: Measurement,
}

/// The leader's side: the folder `exchange` of the run.
pub struct Exchange {
    folder: PathBuf,
    clients: u32,
    lead_s: Seconds,
    cells: usize,
    issued: Cell<usize>,
}

impl Exchange {
    pub(super) fn open(
        run_folder: &Path,
        (clients, lead_s): (u32, Seconds),
        groups: &[Group<'_>],
    ) -> Result<Self> {
        let folder = run_folder.join("exchange");
        if folder.exists() {
            std::fs::remove_dir_all(&folder)?;
        }
        let exchange = Self {
            folder,
            clients,
            lead_s,
            cells: groups.iter().map(|group| group.jobs.len()).sum(),
            issued: Cell::new(0),
        };
        exchange.announce()?;
        Ok(exchange)
    }

    fn announce(&self) -> Result<()> {
        json::write(
            &self.folder.join("status.json"),
            &json!({ "format": Format, "cells": self.cells, "issued": self.issued.get(), "process": std::process::id() }),
        )
    }

    fn issue(&self, seconds: Seconds, cell: Option<Assignment>) -> Result<usize> {
        let number = self.issued.get() + 1;
        json::write(
            &self.folder.join(format!("job-{number}.json")),
            &Order { format: Format, seconds, cell },
        )?;
        self.issued.set(number);
        self.announce().map(|()| number)
    }

    pub(super) fn skip(&self) -> Result<()> {
        self.issue(self.lead_s, None).map(drop)
    }

    /// `observe` starts the leader's own watch of a cell that begins after the given lead.
    pub(super) fn conduct(
        &self,
        site: &Site,
        job: &Job<'_>,
        osds: &[u32],
        table: &[ServiceTime],
        observe: impl FnOnce(Seconds) -> Result<Clock>,
    ) -> Result<Measured> {
        let (offset_s, ends_at) =
            (site.cluster.clock_offset()?.0, job.point.workload.runtime_s + job.op_timeout_s());
        let (clock, start_at) = (observe(self.lead_s)?, unix_time() + offset_s + self.lead_s);
        let assignment = Assignment {
            sprout_version: env!("CARGO_PKG_VERSION").to_owned(),
            run: site.run.clone(),
            index: job.index,
            strategy: job.strategy,
            repeat: job.repeat,
            clients: self.clients,
            campaign: job.point.campaign.clone(),
            osds: osds.to_vec(),
            service_times: table.to_vec(),
            start_at,
        };
        let number = self.issue(ends_at - clock.now(), Some(assignment))?;
        while !self.folder.join(format!("collected-{number}")).exists() {
            interrupt::check()?;
            ensure!(
                clock.now() < ends_at + COLLECTION_S,
                "nothing collected the clients' measurements; run this through playbooks/run.yml"
            );
            std::thread::sleep(Duration::from_millis(200));
        }
        let (mut merged, mut lost): (Option<Measurement>, _) = (None, Vec::new());
        for client in 0..self.clients {
            let share = json::read::<Share>(&self.folder.join(format!("share-{number}-{client}.json"))).ok();
            match (share.filter(|share| share.of == (start_at, client)), &mut merged) {
                (Some(share), Some(merged)) => merged.add(&share.measurement)?,
                (Some(share), None) => merged = Some(share.measurement),
                (None, _) => lost.push(client),
            }
        }
        let mut merged = merged.context("every client was lost; see the playbook's output")?;
        lost.iter().for_each(|client| {
            merged.mark(format!("client {client} was lost, so its share of the load is missing"))
        });
        Ok(Measured::Done(merged.into(), Vec::new()))
    }
}

/// A client's side: drives its share of the cell in `job_file`, and writes its measurement to `out`.
pub fn drive(job_file: &Path, client: u32, access: &Access, out: &Path) -> Result<()> {
    let Some(mut order) = json::read::<Order>(job_file)?.cell else { return json::write(out, &json!({})) };
    require!(client < order.clients, "--client: this run has the clients 0 to {}", order.clients - 1);
    require!(
        order.sprout_version == env!("CARGO_PKG_VERSION"),
        "the leader runs sprout {}; install the same here",
        order.sprout_version
    );
    // The leader's paths to the cluster mean nothing on this host.
    (order.campaign.profile.cluster.conf, order.campaign.profile.cluster.keyring) = (None, None);
    let workload = order.campaign.workload.build(&mut Default::default())?.into();
    let point = Point { parameters: Default::default(), campaign: order.campaign, workload };
    let job = Job {
        index: order.index,
        point: &point,
        strategy: order.strategy,
        repeat: order.repeat,
        clients: order.clients,
    };
    let profile = &point.campaign.profile;
    let cluster = super::target(access, profile).connect_for_io(job.op_timeout_s())?;
    let placed = Placed::find(
        &cluster,
        &order.run,
        profile,
        &point.workload.sizes,
        &order.osds,
        &order.service_times,
    )?;
    let (warmed, layout) = (Warmed::new(&job, &placed.ground, client, true), &placed.ground.layout);
    let mut stock: Stock = layout
        .objects()
        .flat_map(|object| warmed.strategy.places(object).into_iter().map(move |place| ((place, object), 0)))
        .collect();
    let places = Vec::from_iter(stock.keys().map(|key| key.0).collect::<BTreeSet<_>>());
    let dataset = Dataset::open(&cluster, &order.run, &places, layout.clone(), &order.osds, profile)?.into();
    let ((offset_s, uncertainty_s), mut late_s) = (cluster.clock_offset()?, 0.0);
    let start = || {
        late_s = unix_time() + offset_s - order.start_at;
        Ok(Clock::reading(late_s - point.workload.rampup_s))
    };
    let Measured::Done(mut measurement, _) =
        driver::runtime()?.block_on(client::drive(warmed, &dataset, &mut stock, start))?
    else {
        return Ok(());
    };
    if late_s > 0.0 {
        measurement.mark(format!("client {client} started {} s late; give --lead more time", figure(late_s)));
    }
    if uncertainty_s > MAX_CLOCK_UNCERTAINTY_S {
        measurement.mark(format!(
            "client {client}'s clock could be checked only to within {} s",
            figure(uncertainty_s)
        ));
    }
    let scheduled = measurement.requests().scheduled;
    measurement.clients.push(Client {
        index: client,
        scheduled,
        clock_offset_ms: offset_s * 1e3,
        clock_uncertainty_ms: uncertainty_s * 1e3,
    });
    json::write(out, &Share { format: Format, of: (order.start_at, client), measurement: *measurement })
}
