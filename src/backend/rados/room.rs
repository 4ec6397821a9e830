//! How much a cell's new objects may take on a cluster.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::check::Preflight;
use super::check::room::fillable_bytes;
use super::session::ClusterSession;
use crate::ceph::survey::Survey;
use crate::engine::Room;
use crate::experiment::job::Job;
use crate::experiment::sandbox_profile::Disks;
use crate::interrupt;
use crate::model::layout::Code;
use crate::sandbox::folder;

/// Ceph's default `nearfull_ratio`, from which it warns.
const NEARFULL_SHARE: f64 = 0.85;
/// The OSDs report what was deleted only after some seconds.
const PATIENCE: Duration = Duration::from_secs(15);

/// The raw bytes that a pool of this width can take before an OSD is near full.
fn raw_bytes(survey: &Survey, width: usize) -> u64 {
    let mut class = survey.slow.clone();
    for osd in &mut class.members {
        osd.free_bytes = osd
            .free_bytes
            .saturating_sub((osd.size_bytes as f64 * (1.0 - NEARFULL_SHARE)) as u64);
    }
    fillable_bytes(class.failure_domains().into_values().collect(), width)
}

/// The report from before the objects were loaded lacks what others have written since, and a new
/// one may lack those objects. So the lower of the two holds.
pub fn for_new_objects(session: &ClusterSession, preflight: &Preflight, job: &Job) -> Result<Room> {
    let profile = &job.point.campaign.profile;
    let layout = profile.layout();
    let Code { n, k } = profile.code;
    let sizes = job.point.workload.sizes.iter();
    let loaded: f64 = sizes.map(|&bytes| layout.raw_bytes(bytes) as f64).sum();
    let of_all_layouts = loaded * (1.0 + preflight.blueprint.beside.space);
    let expected = raw_bytes(&preflight.survey, n).saturating_sub(of_all_layouts as u64);

    let started = Instant::now();
    let mut free = loop {
        let reported = raw_bytes(&Survey::of_osds(&session.cluster, &profile.cluster)?, n);
        if reported >= expected / 10 * 9 || started.elapsed() > PATIENCE {
            break reported.min(expected);
        }
        interrupt::sleep(Duration::from_secs(1))?;
    };
    // A sandbox's disks are sparse files, or memory.
    match session.sandbox.as_ref().map(|sandbox| sandbox.info.disks) {
        Some(Disks::Memory) => free = free.min(crate::memory::available_bytes() / 2),
        Some(_) => free = free.min(folder::free_bytes()?.1),
        None => {}
    }
    Ok(Room::in_pool(free / n as u64 * k as u64, &layout))
}
