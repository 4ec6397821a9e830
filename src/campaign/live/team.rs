//! Several clients. The leader writes each cell to a file; Ansible carries it to the clients, runs
//! `sprout drive` there, and carries their measurements back. Nothing here opens a socket to them.
//!
//! What Ansible carries is JSON in base 64, since it would expand any `{{ }}` in a campaign's text.

use super::client;
use super::session::Session;
use crate::campaign::cell::WarmClient;
use crate::campaign::file::Campaign;
use crate::campaign::inputs::Point;
use crate::campaign::schedule::{Group, Job};
use crate::campaign::{Access, Clients, Measured};
use crate::ceph::ledger::process_start;
use crate::ceph::placement::Placement;
use crate::ceph::{Dataset, ObjectVersions, librados, unix_time};
use crate::driver::measurement::Measurement;
use crate::driver::pacer::Clock;
use crate::error::{bad_input, require};
use crate::files::atomic;
use crate::files::json::{self, Format};
use crate::model::results::Client;
use crate::model::service::ServiceTime;
use crate::model::units::{Seconds, figure};
use crate::strategy::StrategyName;
use crate::{driver, interrupt, workload};
use anyhow::{Context, Result, bail, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::cell::Cell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// A client whose start is known less well than this marks the cell.
const MAX_CLOCK_UNCERTAINTY_S: Seconds = 0.25;
/// How long after a cell's end the leader waits for word that the measurements were collected.
const COLLECTION_S: Seconds = 600.0;

#[derive(Deserialize, Serialize)]
struct Order {
    format: Format,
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
    placement: Placement,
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

/// Tells [`await_job`] how far the leader is.
#[derive(Deserialize, Serialize)]
struct Status {
    format: Format,
    cells: usize,
    process: (u32, u64),
}

fn pack(value: &impl Serialize) -> Result<String> {
    Ok(STANDARD.encode(serde_json::to_vec(value)?))
}

fn unpack<T: DeserializeOwned>(text: &str, name: &str) -> Result<T> {
    let bytes = STANDARD
        .decode(text.trim())
        .map_err(|_| bad_input!("{name}: is not a job or share from sprout; run playbooks/run.yml"))?;
    json::parse(&String::from_utf8_lossy(&bytes), name)
}

/// One attempt at one cell. Both count from 1.
#[derive(Clone, Copy)]
struct Turn {
    number: usize,
    attempt: u32,
}

impl Turn {
    /// `job-3.txt`, and for further attempts `job-3.2.txt` and so on.
    fn file(self, folder: &Path, kind: &str) -> PathBuf {
        match self.attempt {
            1 => folder.join(format!("{kind}-{}.txt", self.number)),
            attempt => folder.join(format!("{kind}-{}.{attempt}.txt", self.number)),
        }
    }
}

/// The leader's side: the folder `exchange` of the run.
pub struct Exchange {
    folder: PathBuf,
    team: Clients,
    next: Cell<Turn>,
}

impl Exchange {
    pub(super) fn open(run_folder: &Path, team: Clients, groups: &[Group<'_>]) -> Result<Self> {
        let folder = run_folder.join("exchange");
        if folder.exists() {
            std::fs::remove_dir_all(&folder)?;
        }
        let cells = groups.iter().map(|group| group.jobs.len()).sum();
        let id = std::process::id();
        json::write(
            &folder.join("status.json"),
            &Status { format: Format, cells, process: (id, process_start(id).unwrap_or(0)) },
        )?;
        Ok(Self { folder, team, next: Cell::new(Turn { number: 1, attempt: 1 }) })
    }

    pub(super) fn lead_s(&self) -> Seconds {
        self.team.lead_s
    }

    pub(super) fn can_redo(&self) -> bool {
        self.team.can_redo
    }

    fn issue(&self, cell: Option<Assignment>) -> Result<Turn> {
        let turn = self.next.get();
        self.next.set(Turn { attempt: turn.attempt + 1, ..turn });
        atomic::write(&turn.file(&self.folder, "job"), pack(&Order { format: Format, cell })?)?;
        Ok(turn)
    }

    /// Tells the clients that the cell has no further attempt, or that it is skipped if it had none.
    pub(super) fn end_cell(&self) -> Result<()> {
        if self.next.get().attempt == 1 {
            self.issue(None)?;
        }
        let unneeded = self.next.get();
        self.next.set(Turn { number: unneeded.number + 1, attempt: 1 });
        atomic::write(&unneeded.file(&self.folder, "job"), "")
    }

    /// `observe` starts the leader's own watch of a cell that begins after the given lead.
    pub(super) fn conduct(
        &self,
        session: &Session,
        job: &Job<'_>,
        placement: &Placement,
        table: &[ServiceTime],
        observe: impl FnOnce(Seconds) -> Result<Clock>,
    ) -> Result<Measured> {
        let (offset_s, ends_at) =
            (session.cluster.clock_offset()?.0, job.point.workload.runtime_s + 3.0 * job.op_timeout_s());
        let (clock, start_at) = (observe(self.team.lead_s)?, unix_time() + offset_s + self.team.lead_s);
        let assignment = Assignment {
            sprout_version: env!("CARGO_PKG_VERSION").to_owned(),
            run: session.run.clone(),
            index: job.index,
            strategy: job.strategy,
            repeat: job.repeat,
            clients: self.team.clients,
            campaign: job.point.campaign.clone(),
            placement: placement.clone(),
            service_times: table.to_vec(),
            start_at,
        };
        let collected = self.issue(Some(assignment))?.file(&self.folder, "shares");
        while !collected.exists() {
            interrupt::check()?;
            ensure!(
                clock.now() < ends_at + COLLECTION_S,
                "nothing collected the clients' measurements; run this through playbooks/run.yml"
            );
            std::thread::sleep(Duration::from_millis(200));
        }
        let lines = std::fs::read_to_string(&collected)?;
        let mut shares: Vec<Share> = lines.lines().filter_map(|line| unpack(line, "a share").ok()).collect();
        shares.retain(|share| share.of.0 == start_at);
        shares.sort_by_key(|share| share.of.1);
        shares.dedup_by_key(|share| share.of.1);
        let (first, others) =
            shares.split_first().context("every client was lost; see the playbook's output")?;
        let mut merged = first.measurement.clone();
        others.iter().try_for_each(|share| merged.add(&share.measurement))?;
        for client in (0..self.team.clients).filter(|&client| shares.iter().all(|share| share.of.1 != client))
        {
            merged.mark(format!("client {client} was lost, so its share of the load is missing"));
        }
        Ok(Measured::Done(merged.into(), Vec::new()))
    }
}

/// On the leader's host: job `number` once it is there, or for 0 the number of jobs. None if the leader has ended.
pub fn await_job(run_folder: &Path, number: usize, attempt: u32) -> Option<String> {
    let (folder, started) = (run_folder.join("exchange"), Instant::now());
    loop {
        let status = json::read::<Status>(&folder.join("status.json")).ok();
        match status.filter(|status| process_start(status.process.0) == Some(status.process.1)) {
            Some(status) if number == 0 => return Some(status.cells.to_string()),
            Some(_) => {
                if let Ok(job) = std::fs::read_to_string(Turn { number, attempt }.file(&folder, "job")) {
                    return Some(job);
                }
            }
            // At first the leader may still be reading its inputs, for as long as a process with this folder runs.
            None if number == 0
                && (started.elapsed() < Duration::from_secs(3) || is_leader_starting(run_folder)) => {}
            None => return None,
        }
        std::thread::sleep(Duration::from_millis(100));
    }
}

fn is_leader_starting(run_folder: &Path) -> bool {
    let wanted = format!("\0--out\0{}\0--clients\0", run_folder.display());
    let lines = std::fs::read_dir("/proc")
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| std::fs::read(entry.path().join("cmdline")).ok());
    lines.into_iter().any(|line| String::from_utf8_lossy(&line).contains(&wanted))
}

/// A client's side: drives its share of the cell in `job`, and returns its measurement.
pub fn drive(job: &str, client: u32, access: &Access) -> Result<String> {
    let Some(mut order) = unpack::<Order>(job, "the job")?.cell else { return Ok(String::new()) };
    require!(client < order.clients, "--client: this run has the clients 0 to {}", order.clients - 1);
    require!(
        order.sprout_version == env!("CARGO_PKG_VERSION"),
        "the leader runs sprout {}; install the same here",
        order.sprout_version
    );
    // The leader's paths to the cluster mean nothing on this host.
    (order.campaign.profile.cluster.conf, order.campaign.profile.cluster.keyring) = (None, None);
    let workload = workload::build(&order.campaign.workload, &mut Default::default())?.into();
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
    if let Some(complaint) = librados::too_old_for_cluster(&cluster.query("osd dump")?) {
        bail!(complaint);
    }
    let calibrated =
        client::calibrated(&order.placement, &point.workload.sizes, profile.code.k, &order.service_times);
    let warm_client = WarmClient::new(&job, &calibrated, client, true);
    let layout = &calibrated.layout;
    let mut versions: ObjectVersions = layout
        .objects()
        .flat_map(|object| {
            warm_client.strategy.places(object).into_iter().map(move |place| ((place, object), 0))
        })
        .collect();
    let places = Vec::from_iter(versions.keys().map(|key| key.0).collect::<BTreeSet<_>>());
    let dataset =
        Dataset::open(&cluster, &order.run, &places, layout.clone(), order.placement, profile)?.into();
    let ((offset_s, uncertainty_s), mut late_s) = (cluster.clock_offset()?, 0.0);
    // A client that hangs would keep the playbook from collecting the others' measurements.
    let left_s = order.start_at - offset_s - unix_time()
        + point.workload.rampup_s
        + point.workload.runtime_s
        + 3.0 * job.op_timeout_s();
    std::thread::spawn(move || {
        std::thread::sleep(Duration::from_secs_f64(left_s.max(0.0) + COLLECTION_S / 4.0));
        crate::console::say!("error: this client did not finish its share in time");
        std::process::exit(1);
    });
    let start = || {
        late_s = unix_time() + offset_s - order.start_at;
        Ok(Clock::reading(late_s - point.workload.rampup_s))
    };
    let Measured::Done(mut measurement, _) =
        driver::runtime()?.block_on(client::drive(warm_client, &dataset, &mut versions, start))?
    else {
        return Ok(String::new());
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
        librados: Some(librados::version()),
    });
    pack(&Share { format: Format, of: (order.start_at, client), measurement: *measurement })
}
