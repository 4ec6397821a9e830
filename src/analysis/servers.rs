//! What the servers' own counters say of a rival's latency.

use super::distinct;
use super::points::{self, Point, Rival};
use crate::model::op::OpKind;
use crate::results::Cell;
use crate::results::servers::OsdWork;
use crate::stats::compare;
use crate::strategy::CacheLocation;

/// A part of a mean latency.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Store,
    Queue,
    /// The network, the client, Ceph's own code, and the wait for the slowest of several OSDs.
    Rest,
}

pub const PARTS: [Part; 3] = [Part::Store, Part::Queue, Part::Rest];

/// The share of the reads that a cache in the client did not serve whole.
fn share_reaching_osds(cell: &Cell) -> f64 {
    let all: u64 = cell.pools.iter().map(|pool| pool.requests).sum();
    let is_in_client = cell
        .cache
        .as_ref()
        .is_some_and(|cache| cache.location == CacheLocation::ClientMemory.description());
    match cell.pools.last().filter(|_| is_in_client && all > 0) {
        Some(whole) => 1.0 - whole.requests as f64 / all as f64,
        None => 1.0,
    }
}

impl Part {
    /// The first two are means over the OSDs' accesses. The rest is what they leave of the latency.
    pub fn of(self, cell: &Cell) -> Option<f64> {
        let has_reads = cell.kinds().contains(&OpKind::Read);
        let in_store = |osd: OsdWork| match has_reads {
            true => Some((osd.store_read_ms?, osd.store_reads)),
            false => Some((osd.store_write_ms?, osd.store_writes)),
        };
        let reach = share_reaching_osds(cell);
        match self {
            Self::Store => Some(reach * cell.over_osds(in_store)?),
            Self::Queue => {
                Some(reach * cell.over_osds(|osd| Some((osd.queue_ms?, in_store(osd)?.1)))?)
            }
            Self::Rest => {
                Some(cell.latency_ms?.mean - Self::Store.of(cell)? - Self::Queue.of(cell)?)
            }
        }
    }
}

/// How one rival's mean latency differs from another's.
pub struct Difference {
    /// This is the part that differs most.
    pub part: Part,
    pub part_ms: f64,
    /// It is half the width of the 95% interval of `part_ms`.
    pub margin_ms: f64,
    pub whole_ms: f64,
}

/// It is None unless the part that differs most does so significantly.
pub fn difference(rival: &Rival<'_>, baseline: &Rival<'_>) -> Option<Difference> {
    let by_repeat = |part: Part| {
        let difference = |cell: &&Cell| {
            let other = baseline
                .cells
                .iter()
                .find(|other| other.repeat == cell.repeat)?;
            Some(part.of(cell)? - part.of(other)?)
        };
        rival
            .cells
            .iter()
            .map(difference)
            .collect::<Option<Vec<f64>>>()
    };
    let all = PARTS
        .into_iter()
        .map(|part| Some((part, by_repeat(part)?)))
        .collect::<Option<Vec<_>>>()?;
    let (part, values) = all.iter().max_by(|a, b| {
        compare::mean(&a.1)
            .abs()
            .total_cmp(&compare::mean(&b.1).abs())
    })?;
    let found = Difference {
        part: *part,
        part_ms: compare::mean(values),
        margin_ms: compare::margin(values)?,
        whole_ms: all.iter().map(|(_, values)| compare::mean(values)).sum(),
    };
    (found.part_ms.abs() > found.margin_ms).then_some(found)
}

/// The servers' CPU time for each operation that succeeded.
pub fn cpu_ms_each(cell: &Cell) -> Option<f64> {
    Some(1e3 * cell.server_cpu_s? / cell.requests.completed as f64).filter(|ms| ms.is_finite())
}

/// The servers that were suspects in most of some rival's repeats. One cell may name one by chance.
pub fn suspects<'a>(points: &[Point<'a>]) -> Vec<&'a str> {
    let of_rival = |rival: &Rival<'a>| {
        let lists = Vec::from_iter(rival.cells.iter().filter_map(|cell| cell.suspects.as_ref()));
        let mut names = distinct(lists.iter().copied().flatten());
        names.retain(|name| {
            2 * lists.iter().filter(|list| list.contains(name)).count() > lists.len()
        });
        names
    };
    distinct(
        points::rivals(points)
            .flat_map(of_rival)
            .map(String::as_str),
    )
}
