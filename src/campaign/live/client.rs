//! What every client of a run does for itself: find where the objects are, and drive its share of a cell.

use crate::campaign::Measured;
use crate::campaign::cell::{Ground, Warmed};
use crate::ceph::blueprint::{Role, pool_name};
use crate::ceph::pg_map::PgMap;
use crate::ceph::{CephStore, Cluster, Dataset, Stock};
use crate::driver::pacer::Clock;
use crate::error::require;
use crate::model::chunks::Place;
use crate::model::profile::Profile;
use crate::model::service::{Nodes, ServiceTime};
use anyhow::Result;
use std::sync::Arc;

pub struct Placed {
    pub ground: Ground,
    pub osds: Vec<u32>,
    pub base_map: PgMap,
}

impl Placed {
    pub fn find(
        cluster: &Cluster,
        run: &str,
        profile: &Profile,
        sizes: &[u64],
        osds: &[u32],
        table: &[ServiceTime],
    ) -> Result<Self> {
        let mut nodes = Nodes::from_table(table, false);
        if !table.is_empty() {
            let missing: Vec<&u32> = osds.iter().filter(|&&osd| nodes.index_of(osd).is_none()).collect();
            require!(
                missing.is_empty(),
                "the profile has no service times for the OSDs {missing:?}; run `sprout calibrate`, or remove its service_times"
            );
            nodes.curves =
                osds.iter().filter_map(|&osd| Some(nodes.curves[nodes.index_of(osd)?].clone())).collect();
        }
        let base_map = PgMap::read(cluster, &pool_name(run, Role::Data(Place::Pool(0)), profile.code))?;
        Ok(Self {
            ground: Ground::new(base_map.layout(sizes, profile.code.n, profile.code.k, osds)?, &nodes),
            osds: osds.to_vec(),
            base_map,
        })
    }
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
