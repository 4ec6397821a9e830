//! How often each object's reads miss a cache that no plan fills, so that a plan can allow for it.

use crate::model::chunk_map::ObjectId;

/// A share is the mean over about this many of the object's latest reads.
const REMEMBERED_READS: u8 = 32;

pub struct MissShares {
    shares: Vec<f64>,
    reads: Vec<u8>,
}

impl MissShares {
    /// An object that was never read will miss.
    pub fn new(objects: usize) -> Self {
        Self {
            shares: vec![1.0; objects],
            reads: vec![0; objects],
        }
    }

    pub fn note(&mut self, object: ObjectId, missed: bool) {
        let reads = &mut self.reads[object as usize];
        *reads = REMEMBERED_READS.min(*reads + 1);
        let share = &mut self.shares[object as usize];
        *share += (f64::from(missed) - *share) / f64::from(*reads);
    }

    pub fn by_object(&self) -> Vec<f64> {
        self.shares.clone()
    }
}
