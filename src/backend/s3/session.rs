//! The server that a run uses: reaching it, making buckets on it, and leaving it as it was.

use super::access;
use super::admin::{Admin, SHORT_TIMEOUT_S};
use super::client::Client;
use super::client::server::Server;
use super::lease::Lease;
use super::leftovers::{Leftovers, remove_bucket};
use super::local::{EndWatch, LocalGateway, Target};
use super::ownership::{BucketMark, bucket_name, run_of};
use crate::console::say;
use crate::engine::host;
use crate::engine::measurement::Measurement;
use crate::engine::pacer::Clock;
use crate::error::{Unfit, bad_input, excerpt};
use crate::experiment::profile::Profile;
use crate::results::testbed::Testbed;
use anyhow::{Context, Result, anyhow};
use std::sync::Arc;

pub struct Session {
    run: String,
    buckets_made: usize,
    gateway: Gateway,
}

enum Gateway {
    /// The user names it. Others may rely on it, and it outlasts the run.
    Users {
        server: Arc<Server>,
        lease: Lease,
        warnings: Vec<String>,
    },
    Local(Box<dyn LocalGateway>),
}

/// Such a server's CPU time follows from the strategy, and cannot be told from other programs'.
pub fn ignore_outside_load(server: &Server, measurement: &mut Measurement) {
    if let Some(host) = &mut measurement.host
        && server.is_on_this_machine()
    {
        host.outside_share = 0.0;
    }
}

impl Session {
    pub fn on_server(server: Arc<Server>, run: &str) -> Result<Self> {
        access::require_answers(&server)?;
        let mut warnings = Vec::new();
        Admin::new(&server, SHORT_TIMEOUT_S)?.run(async |client| {
            // A killed run of the same id may have left its buckets.
            let own = Leftovers::of_run(client, run).await?;
            own.require_ended()?;
            own.remove(client).await?;
            let others = Leftovers::find(client, |bucket| run_of(bucket).is_some()).await?;
            let live_run = others.live_run();
            warnings.extend(live_run.map(|run| format!("{run} was using the server too")));
            anyhow::Ok(())
        })?;
        if server.is_on_this_machine() {
            warnings.push(
                "the server shares the client's machine, so other programs' use of its cores is \
                 not watched"
                    .to_owned(),
            );
        }
        for warning in &warnings {
            say!("warning: {warning}");
        }
        let gateway = Gateway::Users {
            lease: Lease::take(&server, run)?,
            server,
            warnings,
        };
        Ok(Self::on(gateway, run))
    }

    pub fn on_local(gateway: Box<dyn LocalGateway>, run: &str) -> Self {
        Self::on(Gateway::Local(gateway), run)
    }

    fn on(gateway: Gateway, run: &str) -> Self {
        Self {
            run: run.to_owned(),
            buckets_made: 0,
            gateway,
        }
    }

    pub fn local(&mut self) -> Option<&mut dyn LocalGateway> {
        match &mut self.gateway {
            Gateway::Users { .. } => None,
            Gateway::Local(gateway) => Some(&mut **gateway),
        }
    }

    /// What a resumed run must find again.
    pub fn identity(&self) -> String {
        match &self.gateway {
            Gateway::Users { server, .. } => server.name(),
            Gateway::Local(_) => "in the sandbox".to_owned(),
        }
    }

    pub fn server(&mut self, profile: &Profile) -> Result<Arc<Server>> {
        match &mut self.gateway {
            Gateway::Users { server, .. } => Ok(server.clone()),
            Gateway::Local(gateway) => gateway.server(profile),
        }
    }

    /// The placement target for the profile's layout, if it needs one, and the testbed with it.
    pub fn next_target(&mut self, profile: &Profile) -> Result<(Option<String>, Testbed)> {
        let (server, warnings) = match &mut self.gateway {
            Gateway::Users {
                server, warnings, ..
            } => (server, warnings),
            Gateway::Local(gateway) => {
                let Target { name, testbed } = gateway.make_target()?;
                return Ok((Some(name), testbed));
            }
        };
        let mut testbed = Testbed {
            disks: "unknown".to_owned(),
            warnings: warnings.clone(),
            ..Testbed::default()
        };
        testbed.facts.insert("Endpoints".to_owned(), server.name());
        testbed.facts.insert("Client".to_owned(), host::describe()?);
        let target = profile.layout().placement_target().map(str::to_owned);
        Ok((target, testbed))
    }

    /// One that is the run's alone. A target that the server lacks makes its layout [`Unfit`].
    pub fn create_bucket(&mut self, admin: &Admin, target: Option<&str>) -> Result<BucketMark> {
        let is_users = self.local().is_none();
        self.buckets_made += 1;
        let mark = BucketMark::new(&bucket_name(&self.run, self.buckets_made), &self.run);
        admin.run(async |client| {
            if is_users && target.is_some() {
                require_targets(client, &mark).await?;
            }
            match mark.create_bucket(client, target).await {
                Err(error) if error.code().contains("LocationConstraint") && is_users => {
                    let target = excerpt(target.unwrap_or_default());
                    let reason = format!("the gateway has no placement target `{target}`");
                    let error = bad_input!(
                        "layouts: {reason}; `radosgw-admin zonegroup placement list` gives those \
                         that it has. With no `layouts` the default one is used"
                    );
                    Err(Unfit { reason, error }.into())
                }
                made => made.with_context(|| format!("cannot make the bucket {}", mark.bucket)),
            }
        })?;
        Ok(mark)
    }

    /// Loading is not timed, so emulated disks need not make it wait.
    pub fn loading(&mut self, mut work: impl FnMut() -> Result<()>) -> Result<()> {
        match self.local() {
            Some(gateway) => gateway.with_quick_disks(&mut work),
            None => work(),
        }
    }

    pub fn watch(&self, clock: Clock) -> Result<EndWatch> {
        match &self.gateway {
            Gateway::Local(gateway) => gateway.watch(clock),
            Gateway::Users { server, .. } => {
                let server = server.clone();
                Ok(Box::new(move |measurement| {
                    ignore_outside_load(&server, measurement);
                    Ok(())
                }))
            }
        }
    }

    /// The dispose stage.
    pub fn close(self) -> Result<()> {
        let Gateway::Users { server, lease, .. } = self.gateway else {
            say!("dispose: removing the sandbox");
            return Ok(());
        };
        say!("dispose: removing the run's buckets");
        drop(lease);
        let removed = Admin::new(&server, SHORT_TIMEOUT_S)?.run(async |client| {
            let own = Leftovers::of_run(client, &self.run).await?;
            own.remove(client).await
        });
        removed.map_err(|error| {
            anyhow!("{error:#}\nthe server was not cleaned up; run `sprout clean` on it")
        })
    }
}

/// A server that takes any target would give every layout the same storage, unnoticed.
async fn require_targets(client: &Client, mark: &BucketMark) -> Result<()> {
    let absent = format!("sprout-absent-{:08x}", rand::random::<u32>());
    match mark.create_bucket(client, Some(&absent)).await {
        Err(error) if error.status().is_some() && !error.may_pass() => return Ok(()),
        made => made.context("cannot learn whether the server has placement targets")?,
    }
    remove_bucket(client, mark).await?;
    Err(bad_input!(
        "layouts: this server has no placement targets, and would store every layout alike; remove \
         `layouts`"
    ))
}
