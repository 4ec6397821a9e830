//! One of several clients over S3. Each has its keys from its own machine.

use anyhow::Result;
use serde::Deserialize;

use super::objects::{Location, Objects};
use super::{access, session, store};
use crate::backend::ClientShare;
use crate::backend::options::Access;
use crate::engine::client::{CalibratedChunkMap, MeasuredCell, WarmClient};
use crate::error::require;

pub fn drive(share: ClientShare<'_>, access: &Access) -> Result<MeasuredCell> {
    require!(
        !access.endpoint.is_empty(),
        "this job is for an S3 server; name it with --endpoint"
    );
    let job = share.job;
    let server = access::at_endpoints(&access.endpoint, job.point.campaign.profile.s3)?;
    let location = Location::deserialize(share.objects)?;
    let offset = access::clock_offset(&server, &location.buckets[0])?;
    let mut objects = Objects::loaded(location, &job.point.workload);
    let client = WarmClient::numbered(
        share.number,
        job,
        &CalibratedChunkMap::of_one_node(&job.point.workload),
    )?;
    let mut cell = store::drive(client, &server, &mut objects, || {
        Ok((share.start_clock)(offset, None))
    })?;
    session::ignore_outside_load(&server, &mut cell.measurement);
    Ok(cell)
}
