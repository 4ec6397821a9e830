//! The buckets that a workload's objects are in. On RADOS they are namespaces.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::chunk_map::ObjectId;

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub struct Buckets {
    pub count: u32,
    /// Each object's bucket, where a trace says it. Otherwise the objects are dealt out in turn.
    by_object: Arc<[u16]>,
}

impl Default for Buckets {
    fn default() -> Self {
        Self::dealt(1)
    }
}

impl Buckets {
    pub fn dealt(count: u32) -> Self {
        Self::stated(count, Vec::new())
    }

    pub fn stated(count: u32, by_object: Vec<u16>) -> Self {
        Self {
            count,
            by_object: by_object.into(),
        }
    }

    /// The object's bucket, counted from 0.
    pub fn of(&self, object: ObjectId) -> u32 {
        let stated = self.by_object.get(object as usize);
        stated.map_or(object % self.count, |&bucket| bucket.into())
    }
}
