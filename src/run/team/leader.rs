//! The leader's side: it hands each cell out through the run's folder `exchange`, and drives no
//! load.

use super::messages::{COLLECTION_S, Order, OrderedCell, Share, pack, unpack};
use crate::backend::Team;
use crate::backend::options::{Clients, Options};
use crate::engine::measurement::Measurement;
use crate::engine::pacer::Clock;
use crate::experiment::job::{Group, Job, MAX_CELLS};
use crate::files::atomic;
use crate::files::json::{self, Format};
use crate::interrupt;
use crate::model::clock::{ClockOffset, unix_time};
use crate::model::remark::Mark;
use crate::model::settings::BackendName;
use crate::model::units::Seconds;
use crate::process::Process;
use crate::run::tuning;
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// Tells [`await_job`] how far the leader is.
#[derive(Deserialize, Serialize)]
struct Status {
    format: Format,
    cells: usize,
    process: Process,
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

/// The playbook asks for so many jobs, and gets nothing for those after the run's end.
fn most_cells(groups: &[Group], lead_s: Seconds) -> usize {
    let planned: usize = groups
        .iter()
        .map(|group| group.jobs.len() * group.campaign().cells_per_job())
        .sum();
    let optional = || groups.iter().flat_map(|group| &group.optional);
    let shortest_s = optional().map(Job::length_s).fold(f64::INFINITY, f64::min);
    let in_time = groups[0].campaign().time_limit_s() / (lead_s + shortest_s);
    let is_tuned_first = |job: &&Job| job.repeat == 0 && tuning::is_wanted(job);
    let tuned = groups
        .iter()
        .flat_map(|group| &group.jobs)
        .filter(is_tuned_first)
        .count();
    planned
        + tuned * tuning::MAX_TRIAL_CELLS
        + optional().count()
        + (in_time as usize).min(MAX_CELLS)
}

pub struct Leader {
    folder: PathBuf,
    backend: BackendName,
    clients: Clients,
    next: Cell<Turn>,
}

impl Leader {
    /// Returns None where this process drives the load itself, or simulates all clients.
    pub fn open(run_folder: &Path, options: &Options, groups: &[Group]) -> Result<Option<Self>> {
        let Some(clients) = options.clients.filter(|_| !options.backend.is_simulated()) else {
            return Ok(None);
        };
        let folder = run_folder.join("exchange");
        if folder.exists() {
            std::fs::remove_dir_all(&folder)?;
        }
        let status = Status {
            format: Format,
            cells: most_cells(groups, clients.lead_s),
            process: Process::this(),
        };
        json::write(&folder.join("status.json"), &status)?;
        Ok(Some(Self {
            folder,
            backend: options.backend,
            clients,
            next: Cell::new(Turn {
                number: 1,
                attempt: 1,
            }),
        }))
    }

    pub fn lead_s(&self) -> Seconds {
        self.clients.lead_s
    }

    pub fn can_redo(&self) -> bool {
        self.clients.can_redo
    }

    fn issue(&self, cell: Option<OrderedCell>) -> Result<Turn> {
        let turn = self.next.get();
        self.next.set(Turn {
            attempt: turn.attempt + 1,
            ..turn
        });
        atomic::write(
            &turn.file(&self.folder, "job"),
            pack(&Order {
                format: Format,
                cell,
            })?,
        )?;
        Ok(turn)
    }

    /// Tells the clients that the cell has no further attempt, or that it is skipped if it had
    /// none.
    pub fn end_cell(&self) -> Result<()> {
        if self.next.get().attempt == 1 {
            self.issue(None)?;
        }
        let unneeded = self.next.get();
        self.next.set(Turn {
            number: unneeded.number + 1,
            attempt: 1,
        });
        atomic::write(&unneeded.file(&self.folder, "job"), "")
    }
}

impl Team for Leader {
    fn conduct(
        &self,
        job: &Job,
        objects: serde_json::Value,
        offset: ClockOffset,
        start_clock: &mut dyn FnMut(Seconds) -> Result<Clock>,
    ) -> Result<Measurement> {
        let clock = start_clock(self.clients.lead_s)?;
        let start_at = unix_time() + offset.offset_s + self.clients.lead_s;
        let cell = OrderedCell {
            sprout_version: env!("CARGO_PKG_VERSION").to_owned(),
            backend: self.backend,
            layout: job.point.campaign.layout_number(),
            index: job.index,
            strategy: job.strategy,
            repeat: job.repeat,
            clients: self.clients.count,
            cut_at_s: job.cut_at_s,
            step: job.step,
            campaign: job.point.campaign_for_clients(),
            objects,
            rate_per_s: job.point.workload.mean_rate(),
            start_at,
        };
        let collected = self.issue(Some(cell))?.file(&self.folder, "shares");
        let ends_at = job.point.workload.runtime_s + 3.0 * job.op_timeout_s();
        while !collected.exists() {
            interrupt::check()?;
            ensure!(
                clock.now() < ends_at + COLLECTION_S,
                "nothing collected the clients' measurements; run this through playbooks/run.yml"
            );
            std::thread::sleep(Duration::from_millis(200));
        }
        self.merge_shares(&collected, start_at)
    }
}

impl Leader {
    fn merge_shares(&self, collected: &Path, start_at: Seconds) -> Result<Measurement> {
        let mut by_client = BTreeMap::new();
        for line in std::fs::read_to_string(collected)?.lines() {
            if let Ok(Share {
                of: (start, client),
                measurement,
                ..
            }) = unpack(line, "a share")
                && start == start_at
            {
                by_client.entry(client).or_insert(measurement);
            }
        }
        let mut shares = by_client.values();
        let mut merged = shares
            .next()
            .context("every client was lost; see the playbook's output")?
            .clone();
        for share in shares {
            merged.add(share)?;
        }
        for client in (0..self.clients.count).filter(|client| !by_client.contains_key(client)) {
            merged.mark(Mark::ClientLost.saying(format!(
                "client {client} was lost, so its share of the load is missing"
            )));
        }
        Ok(merged)
    }
}

/// Runs on the leader's host. Returns job `number` once it is there, or for 0 the number of jobs,
/// or None if the leader has ended.
pub fn await_job(run_folder: &Path, number: usize, attempt: u32) -> Option<String> {
    let folder = run_folder.join("exchange");
    let started = Instant::now();
    loop {
        let status = json::read::<Status>(&folder.join("status.json")).ok();
        match status.filter(|status| status.process.is_running()) {
            Some(status) if number == 0 => return Some(status.cells.to_string()),
            Some(_) => {
                if let Ok(job) =
                    std::fs::read_to_string(Turn { number, attempt }.file(&folder, "job"))
                {
                    return Some(job);
                }
            }
            // At first the leader may still be reading its inputs, for as long as a process with
            // this folder runs.
            None if number == 0
                && (started.elapsed() < Duration::from_secs(3)
                    || is_leader_starting(run_folder)) => {}
            None => return None,
        }
        std::thread::sleep(Duration::from_millis(100));
    }
}

fn is_leader_starting(run_folder: &Path) -> bool {
    let wanted = ["--out", &run_folder.to_string_lossy(), "--clients"];
    let processes = procfs::process::all_processes()
        .into_iter()
        .flatten()
        .flatten();
    let mut lines = processes.filter_map(|process| process.cmdline().ok());
    lines.any(|line| line.windows(wanted.len()).any(|words| words == wanted))
}
