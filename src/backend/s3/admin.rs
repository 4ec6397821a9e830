//! The client for all that is not measured: setting up, loading and cleaning up.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::runtime::Runtime;

use super::client::retries::Patience;
use super::client::server::Server;
use super::client::{Client, Purpose};
use crate::console::say;
use crate::engine;
use crate::experiment::job::Job;
use crate::model::settings::Limits;
use crate::model::units::{Seconds, Span};

/// The timeout of a request with no object's bytes in it.
pub const SHORT_TIMEOUT_S: Seconds = 20.0;
/// How many such requests to have on their way.
pub const CONCURRENCY: usize = 24;

pub struct Admin {
    client: Client,
    runtime: Runtime,
}

impl Admin {
    pub fn new(server: &Arc<Server>, timeout_s: Seconds) -> Result<Self> {
        Self::with_patience(server, timeout_s, Patience::USUAL)
    }

    pub fn with_patience(
        server: &Arc<Server>,
        timeout_s: Seconds,
        patience: Patience,
    ) -> Result<Self> {
        let timeout = Duration::from_secs_f64(timeout_s);
        Ok(Self {
            client: Client::new(server, Purpose::SetUp, timeout, 1).with_patience(patience),
            runtime: engine::runtime()?,
        })
    }

    /// An admin for the objects of this job's layout.
    pub fn of_job(server: &Arc<Server>, job: &Job) -> Result<Self> {
        // Loading must not fail for a timeout that a campaign has set short on purpose.
        let usual_s = Limits::default().op_timeout_s(job.point.workload.largest_object());
        let client = Client::new(
            server,
            Purpose::SetUp,
            Span(job.op_timeout_s().max(usual_s)).duration(),
            1,
        );
        Ok(Self {
            client: client.writing_in(job.point.campaign.profile.layout().storage_class()),
            runtime: engine::runtime()?,
        })
    }

    pub fn run<T>(&self, work: impl AsyncFnOnce(&Client) -> T) -> T {
        self.runtime.block_on(async {
            let outcome = work(&self.client).await;
            self.client.close_idle();
            // The connections' own tasks close them.
            tokio::task::yield_now().await;
            outcome
        })
    }
}

impl Drop for Admin {
    fn drop(&mut self) {
        let retries = self.client.retries();
        if retries > 0 {
            say!("note: {retries} requests that are not measured were sent again");
        }
    }
}
