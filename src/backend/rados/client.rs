//! What every client of a run does for itself: fill its memory, and drive its share of a cell.

use super::data::dataset::{Dataset, ObjectVersions};
use super::data::store::RadosStore;
use crate::engine::client::{MeasuredCell, WarmClient};
use crate::engine::pacer::Clock;
use anyhow::Result;
use std::sync::Arc;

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
    store.start(start()?);
    let mut cell = warm_client.drive_watching_host(&mut store).await?;
    cell.measurement.marks.extend(store.damage);
    Ok(cell)
}
