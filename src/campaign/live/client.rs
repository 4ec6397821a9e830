//! What every client of a run does for itself: lay out the objects, and drive its share of a cell.

use crate::campaign::Measured;
use crate::campaign::cell::{Ground, Warmed};
use crate::ceph::placement::Placement;
use crate::ceph::{CephStore, Dataset, Stock};
use crate::driver::pacer::Clock;
use crate::model::service::{Nodes, ServiceTime};
use anyhow::Result;
use std::sync::Arc;

/// The objects as they are placed, on nodes with the table's service times. It has all of the nodes, or none.
pub(super) fn ground(placement: &Placement, sizes: &[u64], k: usize, table: &[ServiceTime]) -> Ground {
    let all = Nodes::from_table(table, false);
    let curve = |&osd: &u32| Some(all.curves[all.index_of(osd)?].clone());
    let curves = placement.osds.iter().map(curve).collect::<Option<_>>().unwrap_or_default();
    Ground::new(placement.layout(sizes, k), &Nodes { osds: placement.osds.clone(), curves })
}

/// `start` is called when all is ready, and gives the cell's clock.
pub(super) async fn drive(
    warmed: Warmed<'_>,
    dataset: &Arc<Dataset>,
    stock: &mut Stock,
    start: impl FnOnce() -> Result<Clock>,
) -> Result<Measured> {
    let mut store = CephStore::new(dataset.clone(), stock)?;
    warmed.held.iter().for_each(|(&object, &held)| store.prefill(object, held));
    store.start(start()?);
    let mut measured = warmed.drive(&mut store).await?;
    if let Measured::Done(measurement, _) = &mut measured {
        store.damage.into_iter().for_each(|damage| measurement.mark(format!("the object {damage}")));
    }
    Ok(measured)
}
