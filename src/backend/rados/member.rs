//! One of several clients on RADOS.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use super::client::ClientObjects;
use super::data::named::Holdings;
use super::data::object_pools::ObjectPools;
use super::data::placement::Placement;
use super::data::versions::ObjectVersions;
use super::session;
use crate::backend::ClientShare;
use crate::backend::options::Access;
use crate::ceph::connections::Connections;
use crate::ceph::librados;
use crate::engine::client::{MeasuredCell, WarmClient};
use crate::model::place::Place;
use crate::model::service::ServiceTime;

/// What the leader tells its clients of a cell's objects.
#[derive(Deserialize, Serialize)]
pub struct StoredObjects {
    /// What the pools are named for.
    pub owner: String,
    pub placement: Placement,
    pub service_times: Vec<ServiceTime>,
}

pub fn drive(share: ClientShare<'_>, access: &Access) -> Result<MeasuredCell> {
    let stored = StoredObjects::deserialize(share.objects)?;
    let job = share.job;
    let profile = &job.point.campaign.profile;
    let target = session::target(access, profile);
    let connections = Connections::open(&target, profile.driver.threads(), job.op_timeout_s())?
        .aiming_at(
            stored
                .placement
                .hosts
                .iter()
                .filter(|_| job.needs().aims_reads()),
        )?;
    let cluster = connections.first();
    if let Some(complaint) = librados::too_old_for_cluster(&cluster.query("osd dump")?) {
        bail!(complaint);
    }
    let calibrated = stored.placement.calibrated_chunk_map(
        &job.point.workload.sizes,
        profile.code.k,
        &stored.service_times,
    );
    let client = WarmClient::numbered(share.number, job, &calibrated)?;
    let mut versions = ObjectVersions::new();
    let mut places = BTreeSet::from_iter(job.needs().has_shared_pool().then_some(Place::Shared));
    for object in calibrated.chunk_map.objects() {
        for place in client.strategy.places(object) {
            versions.insert((place, object), 0);
            places.insert(place);
        }
    }
    let pools = Arc::new(ObjectPools::open(
        &connections,
        &stored.owner,
        &Vec::from_iter(places),
        calibrated.chunk_map.clone(),
        stored.placement,
        profile,
    )?);
    let offset = cluster.clock_offset()?;
    let objects = ClientObjects {
        connections: &connections,
        pools: &pools,
        versions: &mut versions,
        holdings: Holdings::default(),
    };
    objects.drive(client, || {
        Ok((share.start_clock)(offset, Some(librados::version())))
    })
}
