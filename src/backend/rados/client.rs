//! What every client of a run does for itself: fill its memory, and drive its share of a cell.

use super::data::dataset::{Dataset, ObjectVersions};
use super::data::store::RadosStore;
use crate::backend::cell::{MeasuredCell, WarmClient};
use crate::driver::host::HostCounters;
use crate::driver::pacer::Clock;
use crate::model::units::Seconds;
use anyhow::Result;
use std::sync::Arc;
use std::time::Duration;

const HOST_WATCHED_AHEAD_S: Seconds = 0.5;

/// `start` is called when all is ready, and gives the cell's clock.
pub(super) async fn drive(
    warm_client: WarmClient,
    dataset: &Arc<Dataset>,
    versions: &mut ObjectVersions,
    start: impl FnOnce() -> Result<Clock>,
) -> Result<MeasuredCell> {
    let mut store = RadosStore::new(dataset.clone(), versions, &warm_client.job)?;
    for (&object, &held) in &warm_client.held {
        store.prefill(object, held);
    }
    let clock = start()?;
    store.start(clock);
    // With several clients the start is far ahead, and what the machine does until then is no
    // matter.
    let lead_s = -clock.now() - warm_client.job.point.workload.rampup_s;
    std::thread::sleep(Duration::from_secs_f64(
        (lead_s - HOST_WATCHED_AHEAD_S).max(0.0),
    ));
    let label = warm_client.job.label();
    let counters = HostCounters::read();
    let mut cell = warm_client.drive(&mut store, Some(&label)).await?;
    cell.measurement.host = counters.and_then(|counters| counters.load_since());
    for damage in store.damage {
        cell.measurement.mark(format!("the object {damage}"));
    }
    Ok(cell)
}
