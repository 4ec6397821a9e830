//! One of several clients over S3. Each has its keys from its own machine.

use super::dataset::{Dataset, Location, one_node_map};
use super::{access, session, store};
use crate::backend::options::Access;
use crate::backend::team::member::Member;
use crate::engine::client::WarmClient;
use crate::error::require;
use anyhow::Result;

/// Returns the client's share, packed for Ansible.
pub fn drive(member: &Member, access: &Access) -> Result<String> {
    require!(
        !access.endpoint.is_empty(),
        "this job is for an S3 server; name it with --endpoint"
    );
    let job = &member.job;
    let server = access::at_endpoints(&access.endpoint, job.point.campaign.profile.s3)?;
    let location: Location = member.objects()?;
    let offset = access::clock_offset(&server, &location.bucket)?;
    let mut dataset = Dataset::new(location, &job.point.workload);
    dataset.versions.fill(Some(0));
    let client = WarmClient::numbered(member.number, job, &one_node_map(job))?;
    member.take_part(offset, None, |start_clock| {
        let mut cell = store::drive(client, &server, &mut dataset, start_clock)?;
        session::ignore_outside_load(&server, &mut cell.measurement);
        Ok(cell)
    })
}
