//! The server's part of a dry run. It only lists buckets and reads their marks.

use std::fmt::Write;
use std::sync::Arc;

use anyhow::Result;

use super::client::server::Server;
use super::{access, cosbench};
use crate::backend::{Preview, timed_s};
use crate::experiment::job::Group;
use crate::model::units::{Bytes, Span};

fn describe_buckets(group: &Group) -> String {
    let layout = group.profile().layout().name();
    let buckets = match group.workload().buckets.count {
        1 => format!("A new bucket in the layout {layout} gets"),
        count => format!("{count} new buckets in the layout {layout} get"),
    };
    let writings = if group.campaign().redraws_placement() {
        "for each repeat"
    } else {
        "once"
    };
    let bytes = Bytes(group.workload().total_bytes()).rounded();
    format!(
        "{buckets} {} objects of {bytes} in all, {writings}.",
        group.sizes().len()
    )
}

/// With no server, the preview is for the sandbox's gateway.
pub fn of(groups: &[Group], server: Option<&Arc<Server>>) -> Result<Preview> {
    let mut text = match server {
        Some(server) => format!("\nRequests go to {}.\n", server.name()),
        None => "\nRequests go to a radosgw in a new sandbox.\n".to_owned(),
    };
    let makes_buckets = groups
        .iter()
        .any(|group| group.workload().existing.is_none());
    let mut usable = server
        .filter(|_| makes_buckets)
        .map_or(Ok(()), access::require_answers);
    for part in groups.iter().flat_map(Group::by_dataset) {
        if let Some(run) = &part.file {
            text += "Each container is a bucket of the same name.\n";
            if let Some(server) = server {
                usable = usable.and_then(|()| cosbench::existing_buckets(server, run).map(drop));
            }
        } else if let Some(listing) = &part.workload().existing {
            writeln!(
                text,
                "{} objects of {} are only read.",
                part.sizes().len(),
                listing.place.describe()
            )?;
        } else {
            writeln!(text, "{}", describe_buckets(&part))?;
        }
    }
    let timed = Span(timed_s(groups)).rounded();
    write!(text, "Expected duration: {timed}, and set-up and loading.")?;
    Ok(Preview {
        text,
        refusal: usable.err(),
    })
}
