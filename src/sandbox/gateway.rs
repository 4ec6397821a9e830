//! Ceph's gateway in a sandbox: its own pools, its user, its placement targets and its daemons.
//!
//! None of this is ever removed, so it is only for a sandbox that ends with its run.

use super::folder::Folder;
use super::{Request, Sandbox};
use crate::ceph::cluster::{Cluster, text};
use crate::ceph::pg_states::{PATIENCE, wait_until_clean};
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::Command;

const INDEX_POOL: &str = "default.rgw.buckets.index";
const UPLOADS_POOL: &str = "default.rgw.buckets.non-ec";
/// The gateway would make these itself, with many PGs and on the slow OSDs.
const POOLS: [&str; 6] = [
    ".rgw.root",
    "default.rgw.log",
    "default.rgw.control",
    "default.rgw.meta",
    INDEX_POOL,
    UPLOADS_POOL,
];
const RULE: &str = "gateway";
const FIRST_RELEASE_WITH_D3N: u32 = 17;

/// One radosgw, as the supervisor is asked to run it.
#[derive(Clone, Deserialize, Serialize)]
pub struct GatewayDaemon {
    pub port: u16,
    /// The size of its D3N cache, if it has one.
    pub cache_bytes: Option<u64>,
    /// Whether it collects deleted data in the background, as Ceph ships it.
    pub is_stock: bool,
    /// These are a variant's, by name and value. They come before every other source of an option.
    #[serde(default)]
    pub options: Vec<(String, String)>,
}

impl GatewayDaemon {
    pub fn name(&self) -> String {
        format!("rgw.{}", self.port)
    }

    pub fn cache_folder(&self, folder: &Folder) -> PathBuf {
        folder.0.join(format!("{}.cache", self.name()))
    }

    /// `port=` would listen on every address. Without `tcp_nodelay`, a small answer can wait 40 ms.
    pub(super) fn command(&self, folder: &Folder) -> Command {
        let own_file = |ending: &str| folder.0.join(format!("{}.{ending}", self.name()));
        let mut command = Command::new("radosgw");
        command
            .args(["--foreground", "--name", "client.admin", "--conf"])
            .arg(folder.conf())
            .arg(format!(
                "--rgw-frontends=beast endpoint=127.0.0.1:{} tcp_nodelay=1",
                self.port
            ))
            .arg("--rgw-thread-pool-size=32")
            .arg(format!("--rgw-enable-gc-threads={}", self.is_stock))
            .arg(format!("--rgw-enable-lc-threads={}", self.is_stock))
            .arg("--rgw-data")
            .arg(&folder.0)
            .arg("--log-file")
            .arg(own_file("log"))
            .arg("--admin-socket")
            .arg(own_file("asok"));
        if let Some(bytes) = self.cache_bytes {
            command
                .arg("--rgw-d3n-l1-local-datacache-enabled=true")
                .arg(format!("--rgw-d3n-l1-datacache-size={bytes}"))
                .arg("--rgw-d3n-l1-datacache-persistent-path")
                .arg(self.cache_folder(folder).join(""));
        }
        command.args(
            self.options
                .iter()
                .map(|(name, value)| format!("--{name}={value}")),
        );
        command
    }
}

/// It has no `Debug`, so that it cannot be printed.
pub struct GatewayUser {
    pub access_key: String,
    pub secret_key: String,
}

/// What `radosgw --version` prints, such as `ceph version 16.2.15 (618f44...) pacific (stable)`.
pub fn installed_version() -> Result<String> {
    let output = Command::new("radosgw").arg("--version").output().context(
        "Ceph's gateway is not installed; run `sudo apt-get install radosgw`, or name a server with \
         --endpoint",
    )?;
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

pub fn has_d3n(version: &str) -> bool {
    let major = version
        .trim_start_matches("ceph version ")
        .split('.')
        .next();
    major.and_then(|major| major.parse().ok()) >= Some(FIRST_RELEASE_WITH_D3N)
}

impl Sandbox {
    /// The gateway's own pools go on the fast OSDs, if there are any.
    pub fn set_up_gateway(&self, cluster: &Cluster) -> Result<GatewayUser> {
        let osds = self.info.settings.osds();
        let fast_count = osds.iter().filter(|(_, is_fast)| *is_fast).count();
        let (class, count) = match fast_count {
            0 => ("hdd", osds.len()),
            count => ("ssd", count),
        };
        cluster.mon(json!({
            "prefix": "osd crush rule create-replicated",
            "name": RULE,
            "root": "default",
            "type": "osd",
            "class": class,
        }))?;
        for pool in POOLS {
            cluster.mon(json!({
                "prefix": "osd pool create",
                "pool": pool,
                "pool_type": "replicated",
                "size": count.min(2),
                "pg_num": 4,
                "pgp_num": 4,
                "rule": RULE,
                "autoscale_mode": "off",
                // From Ceph 17 on, a name that starts with a dot is otherwise passed over in
                // silence.
                "yes_i_really_mean_it": true,
            }))?;
            cluster.mon(json!({
                "prefix": "osd pool application enable",
                "pool": pool,
                "app": "rgw",
            }))?;
        }
        for pool in POOLS {
            wait_until_clean(cluster, pool, PATIENCE)?;
        }
        let user =
            self.administer("user create --uid sprout --display-name sprout --max-buckets 0")?;
        Ok(GatewayUser {
            access_key: text(&user["keys"][0]["access_key"]).to_owned(),
            secret_key: text(&user["keys"][0]["secret_key"]).to_owned(),
        })
    }

    /// It is named like its pool, which need not exist yet and also serves the storage class. Only
    /// a gateway that starts later knows it.
    pub fn add_placement_target(&self, pool: &str, storage_class: Option<&str>) -> Result<()> {
        self.administer(&format!(
            "zonegroup placement add --rgw-zonegroup default --placement-id {pool}"
        ))?;
        self.administer(&format!(
            "zone placement add --rgw-zone default --placement-id {pool} --data-pool {pool} \
             --index-pool {INDEX_POOL} --data-extra-pool {UPLOADS_POOL}"
        ))?;
        if let Some(class) = storage_class {
            let target = format!("--placement-id {pool} --storage-class {class}");
            self.administer(&format!(
                "zonegroup placement add --rgw-zonegroup default {target}"
            ))?;
            self.administer(&format!(
                "zone placement add --rgw-zone default {target} --data-pool {pool}"
            ))?;
        }
        Ok(())
    }

    /// No argument has a space in it.
    fn administer(&self, arguments: &str) -> Result<Value> {
        let output = Command::new("radosgw-admin")
            .arg("--conf")
            .arg(self.folder.conf())
            .args(arguments.split(' '))
            .env_remove("CEPH_ARGS")
            .env_remove("CEPH_KEYRING")
            .output()
            .context("cannot run radosgw-admin; run `sudo apt-get install radosgw`")?;
        ensure!(
            output.status.success(),
            "radosgw-admin {arguments} failed: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        );
        Ok(serde_json::from_slice(&output.stdout).unwrap_or_default())
    }

    /// Returns once it listens.
    pub fn start_gateway(
        &self,
        cache_bytes: Option<u64>,
        options: Vec<(String, String)>,
    ) -> Result<GatewayDaemon> {
        let daemon = GatewayDaemon {
            port: TcpListener::bind("127.0.0.1:0")?.local_addr()?.port(),
            cache_bytes,
            is_stock: self.info.settings.stock,
            options,
        };
        let request = Request::StartGateway(daemon.clone());
        self.control()?.send(&request)?;
        Ok(daemon)
    }

    /// The gateway keeps its port.
    pub fn restart_gateway(&self, daemon: &GatewayDaemon) -> Result<()> {
        self.stop_gateway(daemon.clone())?;
        let request = Request::StartGateway(daemon.clone());
        self.control()?.send(&request).map(drop)
    }

    pub fn stop_gateway(&self, daemon: GatewayDaemon) -> Result<()> {
        let request = Request::StopGateway(daemon);
        self.control()?.send(&request).map(drop)
    }
}
