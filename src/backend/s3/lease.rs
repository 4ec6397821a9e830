//! A run's sign that it is alive, so that `sprout clean` leaves its buckets alone.
//!
//! It is the mark of a bucket with no data in it, and is written anew every minute.

use super::access::client_of_one;
use super::admin::{Admin, SHORT_TIMEOUT_S};
use super::client::retries::Patience;
use super::client::server::Server;
use super::ownership::{BucketMark, Holder, bucket_name};
use super::removal::{Tally, remove_bucket};
use crate::engine;
use crate::error::bad_input;
use crate::process::{Process, this_machine};
use anyhow::{Context, Result};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

const RENEW_EVERY: Duration = Duration::from_secs(60);

/// Dropping it ends the renewals, and leaves the bucket.
pub struct Lease(Option<(mpsc::Sender<()>, JoinHandle<()>)>);

impl Lease {
    pub fn take(server: &Arc<Server>, run: &str) -> Result<Self> {
        let mut mark = BucketMark::new(&bucket_name(run, 0), run);
        mark.holder = Some(Holder {
            host: nix::unistd::gethostname()?.to_string_lossy().into_owned(),
            machine: this_machine(),
            process: Process::this(),
        });
        engine::runtime()?.block_on(create_for_all_endpoints(server, &mark))?;
        // The end of the run waits for a renewal that is on its way.
        let admin = Admin::with_patience(server, SHORT_TIMEOUT_S, Patience::BRIEF)?;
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

/// A bucket that is ours at one endpoint may be someone else's at an endpoint of another cluster.
/// So the lease is made at the first, and all others must show it.
async fn create_for_all_endpoints(server: &Arc<Server>, mark: &BucketMark) -> Result<()> {
    let first = client_of_one(server, 0);
    let made = mark.create_bucket(&first, None).await;
    made.with_context(|| format!("cannot make the bucket {}", mark.bucket))?;
    for (number, endpoint) in server.endpoints.iter().enumerate().skip(1) {
        let found = BucketMark::read(&client_of_one(server, number), &mark.bucket).await;
        if !matches!(found, Ok(Some(_))) {
            remove_bucket(&first, mark, &mut Tally::silent()).await?;
            found.with_context(|| format!("cannot use {endpoint}"))?;
            return Err(bad_input!(
                "{endpoint} does not show a bucket that was just made at {}; name only endpoints \
                 of one zone of one cluster",
                server.endpoints[0]
            ));
        }
    }
    Ok(())
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some((stop, renewer)) = self.0.take() {
            drop(stop);
            let _ = renewer.join();
        }
    }
}
