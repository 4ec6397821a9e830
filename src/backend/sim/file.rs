//! A COSBench file on the simulator. Its objects, its queues and its clock go on from stage to
//! stage.

use std::cell::RefCell;
use std::sync::LazyLock;

use anyhow::Result;

use super::cluster::SimCluster;
use super::nodes::SimNodes;
use super::osds::SimOsds;
use super::store::SimStore;
use crate::backend::{Attempt, DataHomes, Dataset, SetUp};
use crate::engine::Store;
use crate::engine::client::{CalibratedChunkMap, WarmClient};
use crate::experiment::job::{Group, Job};
use crate::model::chunk_map::ChunkMap;
use crate::model::units::Seconds;
use crate::results::testbed::Testbed;

static NO_LOADED_OBJECTS: LazyLock<ChunkMap> = LazyLock::new(ChunkMap::default);

pub struct SimFile {
    cluster: RefCell<SimCluster<'static>>,
    testbed: Testbed,
    now: Seconds,
    /// The objects go with this value, so no other has the same id.
    id: u64,
}

impl SimFile {
    pub fn new(group: &Group) -> Result<Self> {
        let profile = group.profile();
        let nodes = SimNodes::new(profile)?;
        let seed = group.campaign().seed;
        let osds = SimOsds::new(
            &nodes.slow,
            &nodes.fast,
            profile.sim.service,
            &[],
            f64::INFINITY,
            seed,
        );
        let cluster = SimCluster::new(&NO_LOADED_OBJECTS, osds)
            .with_pools(group.first_job(), Default::default());
        Ok(Self {
            cluster: cluster.into(),
            testbed: nodes.testbed(profile),
            now: 0.0,
            id: rand::random(),
        })
    }
}

impl Dataset for SimFile {
    fn testbed(&self) -> Testbed {
        self.testbed.clone()
    }

    fn data_homes(&self) -> DataHomes {
        [("the simulator".to_owned(), self.id.to_string())].into()
    }

    fn set_up<'a>(&'a mut self, job: &'a Job, _attempt: Attempt) -> Result<SetUp<'a>> {
        self.cluster.get_mut().osds.timeout_s = job.op_timeout_s();
        Ok(SetUp::ready(move |_| {
            let client =
                WarmClient::first(job, &CalibratedChunkMap::of_one_node(&job.point.workload))?;
            let mut store = SimStore::new(&self.cluster, self.now, None);
            let cell = crate::engine::runtime()?.block_on(client.drive(&mut store))?;
            self.now = store.now();
            Ok(cell.into())
        }))
    }

    fn pause(&mut self, length_s: Seconds) -> Result<()> {
        self.now += length_s;
        Ok(())
    }
}
