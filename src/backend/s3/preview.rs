//! The server's part of a dry run. It only lists buckets and reads their marks.

use super::client::server::Server;
use super::{access, cosbench};
use crate::backend::{Preview, Work};
use crate::model::units::{Bytes, Span};
use anyhow::Result;
use std::fmt::Write;
use std::sync::Arc;

/// With no server, it is for the sandbox's gateway.
pub fn of(work: Work<'_>, server: Option<&Arc<Server>>) -> Result<Preview> {
    let mut text = match server {
        Some(server) => format!("\nRequests go to {}.\n", server.name()),
        None => "\nRequests go to a radosgw in a new sandbox.\n".to_owned(),
    };
    let mut usable = server.map_or(Ok(()), access::require_answers);
    match work {
        Work::Cells(groups) => {
            for part in groups.iter().flat_map(|group| group.by_layout()) {
                let writings = if part.campaign().redraws_placement() {
                    "for each repeat"
                } else {
                    "once"
                };
                writeln!(
                    text,
                    "A new bucket in the layout {} gets {} objects of {} in all, {writings}.",
                    part.profile().layout().name(),
                    part.sizes().len(),
                    Bytes(part.points[0].workload.total_bytes()).rounded()
                )?;
            }
        }
        Work::Cosbench(run) => {
            text += "Each container is a bucket of the same name.\n";
            if let Some(server) = server {
                usable = usable.and_then(|()| cosbench::existing_buckets(server, run).map(drop));
            }
        }
    }
    let timed = Span(work.timed_s()).rounded();
    write!(text, "Expected duration: {timed}, and set-up and loading.")?;
    Ok(Preview {
        text,
        refusal: usable.err(),
    })
}
