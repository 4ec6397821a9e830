//! One of several clients on RADOS.

use super::data::dataset::{Dataset, ObjectVersions};
use super::data::placement::Placement;
use super::{client, session};
use crate::backend::options::Access;
use crate::backend::team::member::Member;
use crate::ceph::connections::Connections;
use crate::ceph::librados;
use crate::engine;
use crate::engine::client::WarmClient;
use crate::model::service::ServiceTime;
use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::sync::Arc;

/// What the leader tells its clients of a cell's objects.
#[derive(Deserialize, Serialize)]
pub struct StoredObjects {
    /// What the pools are named for.
    pub owner: String,
    pub placement: Placement,
    pub service_times: Vec<ServiceTime>,
}

/// Returns the client's share, packed for Ansible.
pub fn drive(member: &Member, access: &Access) -> Result<String> {
    let stored: StoredObjects = member.objects()?;
    let job = &member.job;
    let profile = &job.point.campaign.profile;
    let target = session::target(access, profile);
    let connections = Connections::open(&target, profile.driver.threads(), job.op_timeout_s())?;
    let cluster = connections.first();
    if let Some(complaint) = librados::too_old_for_cluster(&cluster.query("osd dump")?) {
        bail!(complaint);
    }
    let calibrated = stored.placement.calibrated_chunk_map(
        &job.point.workload.sizes,
        profile.code.k,
        &stored.service_times,
    );
    let client = WarmClient::numbered(member.number, job, &calibrated)?;
    let mut versions = ObjectVersions::new();
    let mut places = BTreeSet::new();
    for object in calibrated.chunk_map.objects() {
        for place in client.strategy.places(object) {
            versions.insert((place, object), 0);
            places.insert(place);
        }
    }
    let dataset = Arc::new(Dataset::open(
        &connections,
        &stored.owner,
        &Vec::from_iter(places),
        calibrated.chunk_map.clone(),
        stored.placement,
        profile,
    )?);
    let offset = cluster.clock_offset()?;
    member.take_part(offset, Some(librados::version()), |start_clock| {
        let cell = client::drive(client, &dataset, &mut versions, start_clock);
        engine::runtime()?.block_on(cell)
    })
}
