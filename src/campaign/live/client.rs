//! What every client of a run does for itself: lay out the objects, and drive its share of a cell.

use crate::campaign::Measured;
use crate::campaign::cell::{CalibratedLayout, WarmClient};
use crate::ceph::placement::Placement;
use crate::ceph::{Dataset, ObjectVersions, RadosStore};
use crate::driver::pacer::Clock;
use crate::model::service::{Nodes, ServiceTime};
use anyhow::Result;
use std::sync::Arc;

/// The objects as they are placed, on nodes with the table's service times. It has all of the nodes, or none.
pub(super) fn calibrated(
    placement: &Placement,
    sizes: &[u64],
    k: usize,
    table: &[ServiceTime],
) -> CalibratedLayout {
    let all = Nodes::from_table(table, false);
    let curve = |&osd: &u32| Some(all.curves[all.index_of(osd)?].clone());
    let curves = placement.osds.iter().map(curve).collect::<Option<_>>().unwrap_or_default();
    CalibratedLayout::new(placement.layout(sizes, k), &Nodes { osds: placement.osds.clone(), curves })
}

/// `start` is called when all is ready, and gives the cell's clock.
pub(super) async fn drive(
    warm_client: WarmClient<'_>,
    dataset: &Arc<Dataset>,
    versions: &mut ObjectVersions,
    start: impl FnOnce() -> Result<Clock>,
) -> Result<Measured> {
    let mut store = RadosStore::new(dataset.clone(), versions)?;
    warm_client.held.iter().for_each(|(&object, &held)| store.prefill(object, held));
    store.start(start()?);
    let mut measured = warm_client.drive(&mut store).await?;
    if let Measured::Done(measurement, _) = &mut measured {
        store.damage.into_iter().for_each(|damage| measurement.mark(format!("the object {damage}")));
    }
    Ok(measured)
}
