//! Runs on real Ceph daemons, whether the sandbox's or the user's.

mod bench;
mod calibration;
mod client;
mod needs;
mod objects;
mod prepare;
mod preview;
mod script;
mod session;
pub mod team;
mod tiering;

pub use calibration::calibrate;
pub(super) use preview::{describe_groups, describe_script};
pub(super) use script::run_script;
pub use session::target;

use super::journal::Journal;
use super::schedule::Group;
use super::{Options, measure_all};
use crate::console::say;
use crate::model::units::Bytes;
use crate::strategy::CacheLocation;
use anyhow::{Result, ensure};
use bench::LiveBench;
use session::Session;

pub(super) fn run(groups: &[Group<'_>], options: &Options, journal: &mut Journal) -> Result<()> {
    let exchange =
        options.team.map(|team| team::Exchange::open(&journal.folder, team, groups)).transpose()?;
    for group in groups.iter().filter(|group| !group.jobs.is_empty()) {
        session::check_sandbox(
            &needs::of_group(group),
            group.profile(),
            &group.points[0].campaign.faults,
            options,
        )?;
    }
    for together in groups.chunk_by(|a, b| {
        (&a.profile().sandbox, &a.profile().cluster) == (&b.profile().sandbox, &b.profile().cluster)
    }) {
        let todo: Vec<&Group<'_>> = together.iter().filter(|group| !group.jobs.is_empty()).collect();
        // A resumed run with no cell left may still have pools to remove.
        if todo.is_empty() && !Session::outlasts_run(together[0].profile(), options)? {
            continue;
        }
        Session::open(together[0].profile(), options, None, journal.run_id())?.visit(|session| {
            session.bind(journal)?;
            // All are checked first, so that a night's campaign does not fail at its last point.
            let preflight: Vec<_> = todo
                .iter()
                .map(|group| session.check(&session.run, &needs::of_group(group), group.profile()))
                .collect::<Result<_>>()?;
            todo.iter().try_for_each(|group| require_memory(group))?;
            for (group, preflight) in todo.iter().zip(preflight) {
                let mut bench = LiveBench::prepare(session, group, preflight, exchange.as_ref())?;
                measure_all(&mut bench, group, journal)?;
                say!("cleanup: deleting the objects");
                bench.clean_up();
                session.remove_pools()?;
            }
            Ok(())
        })?;
    }
    Ok(())
}

fn require_memory(group: &Group<'_>) -> Result<()> {
    let in_memory = group.jobs.iter().filter(|job| job.needs().cache == Some(CacheLocation::ClientMemory));
    let cache =
        in_memory.map(|job| job.budget_bytes().min(job.point.workload.total_bytes())).max().unwrap_or(0);
    let (needed, available) = (
        Bytes(cache + 4 * group.points[0].workload.largest_object()),
        Bytes(crate::driver::available_memory()),
    );
    ensure!(
        needed <= available,
        "too little memory: the cache and the largest object need {}, and this machine has {} to spare; lower cache.size",
        needed.rounded(),
        available.rounded()
    );
    Ok(())
}
