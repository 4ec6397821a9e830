//! One object at one moment, as a read path sees it.

use crate::model::chunk_map::ObjectId;
use crate::model::service::Moments;
use crate::model::units::Seconds;
use crate::strategy::StrategySetup;

pub struct Context<'a> {
    pub setup: &'a StrategySetup,
    pub object: ObjectId,
    pub now: Seconds,
}

impl Context<'_> {
    #[inline]
    pub fn node(&self, chunk: usize) -> usize {
        self.setup.chunk_map.nodes(self.object)[chunk] as usize
    }

    #[inline]
    pub fn service(&self, chunk: usize) -> &Moments {
        &self.setup.service[self.setup.chunk_map.span(self.object).start + chunk]
    }

    #[inline]
    pub fn timeout_s(&self, chunk: usize) -> Seconds {
        self.setup
            .chunk_timeout_s
            .unwrap_or_else(|| (100.0 * self.service(chunk).mean_s).max(1.0))
    }
}
