//! The recorded lengths that one cell's reads have learnt.
//!
//! Fetching an object's attribute adds about a sixth to the cost of a small read. So where a cell
//! changes no object, only the first read of each fetches it.

use std::sync::{Mutex, MutexGuard, PoisonError};

use hashbrown::HashMap;

use crate::load::Workload;
use crate::model::op::Named;

/// Further objects have their lengths fetched with every read.
const MAX_REMEMBERED: usize = 200_000;

pub struct Lengths {
    /// They are keyed by the objects' seeds.
    remembered: Mutex<HashMap<u64, u64>>,
    capacity: usize,
}

impl Lengths {
    pub fn for_cell_of(workload: &Workload) -> Self {
        let mut operations = workload
            .stage
            .iter()
            .flat_map(|load| load.stage.operations());
        let may_change = operations.any(|operation| operation.changes_objects());
        Self {
            remembered: Mutex::default(),
            capacity: if may_change { 0 } else { MAX_REMEMBERED },
        }
    }

    fn remembered(&self) -> MutexGuard<'_, HashMap<u64, u64>> {
        self.remembered
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// The length that the object must have, if that is known without asking.
    pub fn of(&self, named: &Named) -> Option<u64> {
        named
            .known_bytes()
            .or_else(|| self.remembered().get(&named.seed()).copied())
    }

    pub fn learn(&self, named: &Named, bytes: u64) {
        let mut remembered = self.remembered();
        if remembered.len() < self.capacity {
            remembered.insert(named.seed(), bytes);
        }
    }
}
