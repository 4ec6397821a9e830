//! How full the OSDs are, as the manager has it.

use super::cluster::Cluster;
use crate::interrupt;
use anyhow::{Result, ensure};
use serde::Deserialize;
use serde_json::json;
use std::collections::HashMap;
use std::time::{Duration, Instant};

/// By default an OSD reports to the manager every 5 s.
const PATIENCE: Duration = Duration::from_secs(60);

/// The answer to `osd df`.
#[derive(Deserialize)]
struct OsdDf {
    nodes: Vec<OsdUsage>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default)]
pub struct OsdUsage {
    id: u32,
    /// This is 0 for an OSD that is out.
    reweight: f64,
    status: OsdStatus,
    pub kb: u64,
    pub kb_avail: u64,
    pub pgs: u64,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum OsdStatus {
    Up,
    #[default]
    #[serde(other)]
    NotUp,
}

impl OsdDf {
    /// An OSD that has just started has a size of 0, which means that it is not yet known.
    fn unreported(&self) -> Vec<u32> {
        let is_serving = |osd: &&OsdUsage| osd.status == OsdStatus::Up && osd.reweight > 0.0;
        let unreported = self
            .nodes
            .iter()
            .filter(is_serving)
            .filter(|osd| osd.kb == 0);
        unreported.map(|osd| osd.id).collect()
    }
}

/// Each OSD's usage by its id, once all that are up and in have reported theirs.
pub fn of_osds(cluster: &Cluster) -> Result<HashMap<u32, OsdUsage>> {
    let started = Instant::now();
    loop {
        let answer: OsdDf = serde_json::from_value(cluster.mgr(json!({ "prefix": "osd df" }))?)?;
        let unreported = answer.unreported();
        if unreported.is_empty() {
            return Ok(answer.nodes.iter().map(|osd| (osd.id, *osd)).collect());
        }
        ensure!(
            started.elapsed() < PATIENCE,
            "OSDs {unreported:?} are up and have not reported their size; see `ceph osd df`, and \
             check that they reach the manager"
        );
        interrupt::sleep(Duration::from_millis(250))?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_osd_that_is_up_and_in_with_no_size_is_waited_for() {
        let answer = json!({ "nodes": [
            { "id": 0, "status": "up", "reweight": 1, "kb": 100, "kb_avail": 0 },
            { "id": 1, "status": "up", "reweight": 1, "kb": 0, "kb_avail": 0 },
            { "id": 2, "status": "up", "reweight": 0, "kb": 0, "kb_avail": 0 },
            { "id": 3, "status": "down", "reweight": 1, "kb": 0, "kb_avail": 0 },
        ]});
        let answer: OsdDf = serde_json::from_value(answer).unwrap();
        assert_eq!(answer.unreported(), [1]);
    }
}
