//! `whole`: the whole objects that a plan picks.

use super::by_plan::PlannedContent;
use super::{CacheKind, Content};
use crate::model::chunks::ChunkSet;
use crate::optimizer::Caching;

pub const KIND: CacheKind = CacheKind {
    name: "whole",
    content: Content::Plan(CONTENT),
};

pub(super) const CONTENT: PlannedContent = PlannedContent {
    caching: Caching::Whole,
    chunks: |_, _, _, count| ChunkSet::range(0..count),
};
