//! What Ceph knows of its options, and what its running daemons have.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use nix::errno::Errno;
use serde::Deserialize;
use serde_json::{Value, json};

use super::cluster::{Cluster, errno_of, items, text};
use crate::experiment::ceph_options::{Daemons, is_secret};
use crate::model::parameters::value_text;

/// The answer to `config help`.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Help {
    pub can_update_at_runtime: bool,
    flags: Vec<String>,
    /// The kinds of daemon that read it. Many options name none.
    pub services: Vec<String>,
    pub default: Value,
}

impl Help {
    /// It is None for a name that is no option.
    pub fn of(cluster: &Cluster, name: &str) -> Result<Option<Self>> {
        match cluster.mon(json!({ "prefix": "config help", "key": name })) {
            Err(error) if errno_of(&error) == Some(Errno::ENOENT) => Ok(None),
            answer => Ok(Some(serde_json::from_value(answer?)?)),
        }
    }

    /// Whether a daemon reads it only when its store is made, or only from its own file.
    pub fn is_fixed(&self) -> bool {
        self.flags
            .iter()
            .any(|flag| ["create", "cluster_create", "no_mon_update"].contains(&flag.as_str()))
    }
}

/// Such an option belongs to one of the manager's modules.
pub fn is_of_module(name: &str) -> bool {
    name.starts_with("mgr/")
}

/// The value in the monitors' database for exactly these daemons, in Ceph's own spelling.
pub fn stored(cluster: &Cluster, who: &str, name: &str) -> Result<Option<String>> {
    let all = cluster.query("config dump")?;
    let is_it = |row: &&Value| {
        row["section"] == who && row["name"] == name && text(&row["mask"]).is_empty()
    };
    Ok(items(&all)
        .iter()
        .find(is_it)
        .map(|row| text(&row["value"]).to_owned()))
}

pub fn are_equal(a: &str, b: &str) -> bool {
    match (a.parse::<f64>(), b.parse::<f64>()) {
        // Ceph prints six decimals.
        (Ok(a), Ok(b)) => (a - b).abs() < 1e-6,
        _ => a == b,
    }
}

pub fn up_osds(cluster: &Cluster) -> Result<Vec<u32>> {
    let map = cluster.query("osd dump")?;
    let up = items(&map["osds"]).iter().filter(|osd| osd["up"] == 1);
    Ok(up
        .filter_map(|osd| Some(osd["osd"].as_u64()? as u32))
        .collect())
}

/// The value that each of these running daemons has, by its name.
pub fn in_daemons(cluster: &Cluster, who: Daemons, name: &str) -> Result<BTreeMap<String, String>> {
    let mut values = BTreeMap::new();
    let osds = match who {
        Daemons::All | Daemons::Osds => up_osds(cluster)?,
        Daemons::Osd(osd) => vec![osd],
        _ => Vec::new(),
    };
    for (osd, value) in osds
        .iter()
        .zip(cluster.side_by_side(&osds, |osd| cluster.setting(Some(osd), name)))
    {
        values.insert(
            format!("osd.{osd}"),
            value.with_context(|| format!("cannot ask osd.{osd} for {name}"))?,
        );
    }
    if matches!(who, Daemons::All | Daemons::Monitors) {
        values.insert("the lead monitor".to_owned(), cluster.setting(None, name)?);
    }
    if who == Daemons::Managers {
        let manager = format!("mgr.{}", text(&cluster.query("mgr stat")?["active_name"]));
        // The manager does not report its modules' options.
        let value = match is_of_module(name) {
            true => cluster.mon(json!({ "prefix": "config get", "who": manager, "key": name }))?,
            false => {
                cluster.mgr(json!({ "prefix": "config show", "who": manager, "key": name }))?
            }
        };
        values.insert(manager, value_text(&value).trim().to_owned());
    }
    Ok(values)
}

/// These say where a daemon is, and so differ between any two clusters.
fn is_of_place(name: &str, value: &str) -> bool {
    value.starts_with('/')
        || name.ends_with("_addr")
        || name.ends_with("_addrv")
        || ["fsid", "mon_host", "osd_uuid"].contains(&name)
}

/// Every option that is not at its default, under `WHO NAME`. They are those of the monitors' database,
/// and those that these OSDs and the lead monitor have from their own files. What cannot be read is left out.
pub fn changed(cluster: &Cluster, osds: &[u32]) -> BTreeMap<String, String> {
    let mut all = BTreeMap::new();
    let mut add = |who: &str, name: &str, value: &str| {
        if !is_of_place(name, value) {
            let shown = if is_secret(name, value) {
                "(hidden)"
            } else {
                value
            };
            all.insert(format!("{who} {name}"), shown.to_owned());
        }
    };
    for row in items(&cluster.query("config dump").unwrap_or_default()) {
        let who = [text(&row["section"]), text(&row["mask"])].join("/");
        add(
            who.trim_end_matches('/'),
            text(&row["name"]),
            text(&row["value"]),
        );
    }
    for osd in osds.iter().copied().map(Some).chain([None]) {
        let who = osd.map_or("mon".to_owned(), |osd| format!("osd.{osd}"));
        let answer = cluster
            .daemon(osd, json!({ "prefix": "config diff" }))
            .unwrap_or_default();
        for (name, sources) in answer["diff"].as_object().into_iter().flatten() {
            let is_own = ["file", "env", "cmdline", "override"]
                .iter()
                .any(|source| !sources[source].is_null());
            if is_own && sources["final"] != sources["default"] {
                add(&who, name, &value_text(&sources["final"]));
            }
        }
    }
    all
}
