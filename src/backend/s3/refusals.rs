//! What cannot run over S3, from the inputs alone.

use crate::error::{bad_input, excerpt, require};
use crate::experiment::job::Group;
use anyhow::Result;

/// `is_users` says that the server is one that the user names.
pub fn check(groups: &[Group], is_users: bool) -> Result<()> {
    let campaign = groups[0].campaign();
    for strategy in &campaign.strategies {
        if let Some(reason) = strategy.needs().why_only_rados() {
            return Err(bad_input!(
                "strategies: `{strategy}` needs RADOS, since {reason}. Over S3 choose among \
                 no-cache, lru, s3-fifo, gdsf, belady, whole and d3n, as in --set \
                 'strategies=[\"no-cache\", \"lru\"]'"
            ));
        }
        require!(
            !is_users || !strategy.needs().has_gateway_cache(),
            "strategies: `{strategy}` restarts the gateway with other settings, which is done only \
             in the sandbox; leave out --endpoint, or turn D3N on yourself and run no-cache"
        );
    }
    for layout in &campaign.layouts {
        let name = excerpt(&layout.name());
        require!(
            !layout.is_fast_first(),
            "layouts: `{name}` orders its shards by the OSDs' times, which are not known over S3; run it on \
             RADOS, or leave `shards` out"
        );
        if is_users {
            require!(
                layout.placement_target().is_some()
                    || (layout.storage_class().is_some() && !layout.has_code()),
                "layouts: `{name}` names no placement target, and sprout makes no pools behind \
                 your gateway; give it a `placement`"
            );
        } else {
            require!(
                layout.has_code(),
                "layouts: the sandbox has no placement target `{name}`; give it a `code`, or name \
                 the gateway with --endpoint"
            );
        }
    }
    let points = || groups.iter().flat_map(|group| &group.points);
    require!(
        points().all(|point| point.workload.write_bytes.is_none()),
        "workload.write_size: S3 can only replace a whole object; run it on RADOS, or leave it out"
    );
    require!(
        points().all(|point| !point.campaign.has_faults()),
        "faults are injected only on --backend sandbox and sim; remove [[faults]] and [outage] to \
         run over S3"
    );
    Ok(())
}
