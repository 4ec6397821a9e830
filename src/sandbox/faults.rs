//! Injects a cell's faults at their times, and reads the emulated disks' totals at both of its
//! ends.

use super::{Control, Request, Usage};
use crate::driver::pacer::Clock;
use crate::model::results::OsdLoad;
use crate::model::settings::Fault;
use crate::model::units::Seconds;
use anyhow::{Result, anyhow};
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::Duration;

pub struct FaultInjector {
    stop: mpsc::Sender<()>,
    thread: JoinHandle<Result<Vec<OsdLoad>>>,
}

impl FaultInjector {
    pub fn start(mut control: Control, faults: &[Fault], clock: Clock) -> Self {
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
            for (at, request) in &steps {
                // Once the cell is over, faults still to come are dropped and all are undone at
                // once.
                if !is_over(*at) || matches!(request, Request::Undo(_)) {
                    at_start.get_or_insert(control.send(request)?);
                }
            }
            is_over(f64::INFINITY);
            let at_end = control.usage()?;
            let elapsed_s = clock.now();
            let load = |(osd, (start, end)): (u32, (Usage, Usage))| OsdLoad {
                osd,
                reads_per_s: (end.reads - start.reads) as f64 / elapsed_s,
                utilization: Some(((end.busy_s - start.busy_s) / elapsed_s).min(1.0)),
            };
            Ok((0..)
                .zip(at_start.unwrap_or_default().into_iter().zip(at_end))
                .map(load)
                .collect())
        });
        Self { stop, thread }
    }

    /// Undoes the faults. Returns each disk's load, or nothing where the disks are not emulated.
    pub fn finish(self) -> Result<Vec<OsdLoad>> {
        drop(self.stop);
        self.thread
            .join()
            .map_err(|_| anyhow!("injecting the faults failed"))?
    }
}
