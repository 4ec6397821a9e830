//! A run's sign that it is alive, so that `sprout clean` leaves its buckets alone.
//!
//! It is the mark of a bucket with nothing else in it, and is written anew every minute.

use super::admin::{Admin, SHORT_TIMEOUT_S};
use super::client::server::Server;
use super::ownership::{Holder, Mark, bucket_name};
use crate::model::units::Seconds;
use crate::process::{Process, this_machine};
use anyhow::{Context, Result};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

const RENEW_EVERY: Duration = Duration::from_secs(60);
const LEASE_S: Seconds = 300.0;

/// Dropping it ends the renewals, and leaves the bucket.
pub struct Lease(Option<(mpsc::Sender<()>, JoinHandle<()>)>);

impl Lease {
    pub fn take(server: &Arc<Server>, run: &str) -> Result<Self> {
        let mut mark = Mark::new(&bucket_name(run, 0), run);
        mark.holder = Some(Holder {
            host: nix::unistd::gethostname()?.to_string_lossy().into_owned(),
            machine: this_machine(),
            process: Process::this(),
        });
        let admin = Admin::new(server, SHORT_TIMEOUT_S)?;
        admin
            .run(async |client| mark.create_bucket(client, None).await)
            .with_context(|| format!("cannot make the bucket {}", mark.bucket))?;
        let (stop, stopped) = mpsc::channel();
        let renewer = std::thread::spawn(move || {
            while stopped.recv_timeout(RENEW_EVERY) == Err(RecvTimeoutError::Timeout) {
                // A server that is away shows in the cells. The next turn tries again.
                let _ = admin.run(async |client| mark.write(client).await);
            }
        });
        Ok(Self(Some((stop, renewer))))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some((stop, renewer)) = self.0.take() {
            drop(stop);
            let _ = renewer.join();
        }
    }
}

/// Such as `run 0badcafe (process 7 on lab1)`, if the mark is the lease of one that is alive.
pub fn live_run(mark: &Mark) -> Option<String> {
    let holder = mark.holder.as_ref()?;
    let is_alive = if holder.machine == this_machine() {
        holder.process.is_running()
    } else {
        mark.age_s < LEASE_S
    };
    let Holder { host, process, .. } = holder;
    is_alive.then(|| format!("run {} (process {} on {host})", mark.owner, process.id))
}
