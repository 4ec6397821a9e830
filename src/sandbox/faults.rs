//! Injects a cell's faults at their times, and reads the totals of the emulated disks and of the daemons' CPU time at both of its
//! ends.

use super::folder::Folder;
use super::{Control, Request, Usage};
use crate::engine::pacer::Clock;
use crate::model::settings::Fault;
use crate::model::units::Seconds;
use crate::results::servers::OsdLoad;
use anyhow::{Result, anyhow};
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::Duration;

/// How the disks were used. It is empty where they are not emulated.
#[derive(Default)]
pub struct DiskUse {
    pub loads: Vec<OsdLoad>,
    /// How late the disks answered, on average over all reads.
    pub lateness_ms: Option<f64>,
    /// The daemons' CPU time. It is not known if one of them ended.
    pub cpu_s: Option<Seconds>,
}

impl DiskUse {
    fn between(at_start: &[Usage], at_end: &[Usage], elapsed_s: Seconds) -> Self {
        let mut loads = Vec::new();
        let mut answers = 0;
        let mut late_s = 0.0;
        for (osd, (start, end)) in (0..).zip(at_start.iter().zip(at_end)) {
            loads.push(OsdLoad {
                osd,
                reads_per_s: (end.reads - start.reads) as f64 / elapsed_s,
                utilization: Some(((end.busy_s - start.busy_s) / elapsed_s).min(1.0)),
                work: None,
            });
            answers += end.answers - start.answers;
            late_s += end.late_s - start.late_s;
        }
        Self {
            loads,
            lateness_ms: (answers > 0).then(|| 1e3 * late_s / answers as f64),
            cpu_s: None,
        }
    }
}

pub struct FaultInjector {
    stop: mpsc::Sender<()>,
    thread: JoinHandle<Result<DiskUse>>,
}

impl FaultInjector {
    pub fn start(mut control: Control, folder: Folder, faults: &[Fault], clock: Clock) -> Self {
        let mut steps = vec![(0.0, Request::Usage)];
        for fault in faults {
            steps.extend([
                (fault.at.0, Request::Inject(fault.clone())),
                (fault.end_s(), Request::Undo(fault.clone())),
            ]);
        }
        steps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (stop, stopped) = mpsc::channel();
        let thread = std::thread::spawn(move || {
            let is_over = |by: Seconds| {
                stopped.recv_timeout(Duration::from_secs_f64((by - clock.now()).clamp(0.0, 1e9)))
                    != Err(mpsc::RecvTimeoutError::Timeout)
            };
            let mut at_start: Option<Vec<Usage>> = None;
            let mut cpu_at_start = Vec::new();
            let daemons = folder.processes()?;
            for (at, request) in &steps {
                // Once the cell is over, faults still to come are dropped and all are undone at
                // once.
                if !is_over(*at) || matches!(request, Request::Undo(_)) {
                    if at_start.is_none() {
                        cpu_at_start.extend(
                            daemons
                                .iter()
                                .filter_map(|&daemon| Some((daemon, daemon.cpu_s()?))),
                        );
                    }
                    at_start.get_or_insert(control.send(request)?);
                }
            }
            is_over(f64::INFINITY);
            let at_end = control.usage()?;
            let used = cpu_at_start
                .iter()
                .map(|(daemon, start_s)| Some(daemon.cpu_s()? - start_s));
            Ok(DiskUse {
                cpu_s: used.sum::<Option<Seconds>>().filter(|_| at_start.is_some()),
                ..DiskUse::between(&at_start.unwrap_or_default(), &at_end, clock.now())
            })
        });
        Self { stop, thread }
    }

    /// Undoes the faults.
    pub fn finish(self) -> Result<DiskUse> {
        drop(self.stop);
        self.thread
            .join()
            .map_err(|_| anyhow!("injecting the faults failed"))?
    }
}
