//! `live`: the chunks that are expected to arrive first.
//!
//! The client mirrors each node's FIFO queue from its own reads and their completions. Load from
//! other clients is invisible to it, and shows up as a slower, noisier node.

use super::ReadsKind;
use super::chunks::{ChunkReads, Context, Picker};
use crate::model::chunks::ChunkSet;
use crate::model::settings::{Ranking, Spare};
use crate::model::units::Seconds;
use crate::strategy::{Storage, StrategySetup};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

pub const KIND: ReadsKind = ReadsKind {
    name: "live",
    storage: Storage::Chunks,
    follows_plan: false,
    build: |setup| Box::new(ChunkReads::new(Live::new(&setup), setup)),
};

/// The weight of a new service time in the running estimates.
const LEARNING_RATE: f64 = 0.1;
/// A node left alone for this many service times is half forgiven, so that a recovery gets noticed.
const FORGIVEN_AFTER: f64 = 500.0;
/// A chunk is overdue this many standard deviations after its expected time.
const OVERDUE_SIGMAS: f64 = 3.0;

#[derive(Clone)]
struct Node {
    outstanding: u32,
    /// The calibrated times of the outstanding reads, added up.
    work_s: Seconds,
    /// When the read now in service started.
    started_at: Seconds,
    /// Measured over calibrated service time, and its variance.
    slowdown: f64,
    variance: f64,
}

/// When a read sent now would end.
#[derive(Clone, Copy)]
struct Forecast {
    chunk: usize,
    wait_s: Seconds,
    service_s: Seconds,
    variance_s2: f64,
}

impl Forecast {
    fn total_s(&self) -> Seconds {
        self.wait_s + self.service_s
    }
}

struct Live {
    nodes: Vec<Node>,
    /// The running share of an object's nodes found busy: the chance that a spare read delays
    /// another.
    busy_share: f64,
    ranked: Vec<Forecast>,
}

impl Live {
    fn new(setup: &StrategySetup) -> Self {
        let node = Node {
            outstanding: 0,
            work_s: 0.0,
            started_at: f64::NEG_INFINITY,
            slowdown: 1.0,
            variance: 0.04,
        };
        Self {
            nodes: vec![node; setup.layout.node_count],
            busy_share: 0.5,
            ranked: Vec::new(),
        }
    }

    fn forecast(&self, context: &Context<'_>, chunk: usize) -> Forecast {
        let node = &self.nodes[context.node(chunk)];
        let mean_s = context.service(chunk).mean_s;
        let since = context.now - node.started_at;
        let mut slowdown = node.slowdown;
        let mut wait_s = 0.0;
        if node.outstanding == 0 {
            slowdown =
                slowdown.min(1.0 + (slowdown - 1.0) / (1.0 + since / (FORGIVEN_AFTER * mean_s)));
        } else {
            let head_s = slowdown * node.work_s / f64::from(node.outstanding);
            // A read past its time is expected to need as long again as it is late, and never
            // nothing.
            let left_s = (head_s - since)
                .abs()
                .max(0.8 * node.variance.sqrt() * head_s / slowdown);
            wait_s = slowdown * node.work_s - head_s + left_s;
        }
        let variance_s2 = node.variance * mean_s * mean_s * f64::from(node.outstanding + 1);
        Forecast {
            chunk,
            wait_s,
            service_s: slowdown * mean_s,
            variance_s2,
        }
    }

    /// A spare gains when it beats the slowest needed read, and costs whoever queues behind it.
    fn spare_pays(&self, slowest: &Forecast, spare: &Forecast) -> bool {
        let lag = spare.total_s() - slowest.total_s();
        let sigma = (slowest.variance_s2 + spare.variance_s2).sqrt();
        let cost_s = 2.0 * self.busy_share * spare.service_s;
        let normal = Normal::standard();
        spare.wait_s == 0.0
            && 0.4 * sigma > cost_s
            && sigma * normal.pdf(lag / sigma) - lag * normal.sf(lag / sigma) > cost_s
    }
}

impl Picker for Live {
    fn pick(&mut self, context: &Context<'_>, count: usize, among: ChunkSet) -> ChunkSet {
        let mut ranked = std::mem::take(&mut self.ranked);
        ranked.clear();
        ranked.extend(among.iter().map(|chunk| self.forecast(context, chunk)));
        let depth = |forecast: &Forecast| self.nodes[context.node(forecast.chunk)].outstanding;
        let mean_s = |forecast: &Forecast| context.service(forecast.chunk).mean_s;
        ranked.sort_unstable_by(|a, b| match context.setup.adapting.ranking {
            Ranking::FinishTime => a.total_s().total_cmp(&b.total_s()),
            Ranking::QueueDepth => depth(a)
                .cmp(&depth(b))
                .then(mean_s(a).total_cmp(&mean_s(b))),
        });
        let busy = ranked
            .iter()
            .filter(|forecast| forecast.wait_s > 0.0)
            .count() as f64
            / ranked.len().max(1) as f64;
        self.busy_share += 0.02 * (busy - self.busy_share);
        let spare = ranked.len() > count
            && match context.setup.adapting.spare {
                Spare::Never | Spare::Overdue => false,
                Spare::Priced => self.spare_pays(&ranked[count - 1], &ranked[count]),
                Spare::Always => true,
            };
        let picked = ranked
            .iter()
            .take(count + usize::from(spare))
            .map(|forecast| forecast.chunk)
            .collect();
        self.ranked = ranked;
        picked
    }

    fn sent(&mut self, context: &Context<'_>, chunk: usize) -> Seconds {
        let forecast = self.forecast(context, chunk);
        let mean_s = context.service(chunk).mean_s;
        let node = &mut self.nodes[context.node(chunk)];
        if node.outstanding == 0 {
            node.started_at = context.now;
            node.work_s = 0.0;
            node.slowdown = forecast.service_s / mean_s;
        }
        node.outstanding += 1;
        node.work_s += mean_s;
        match context.setup.adapting.spare {
            Spare::Never => f64::INFINITY,
            _ => {
                context.now
                    + forecast.total_s()
                    + (OVERDUE_SIGMAS * forecast.variance_s2.sqrt()).max(0.25 * mean_s)
            }
        }
    }

    /// An overdue read is expected to take about half as long again as it has so far.
    fn is_worth_racing(&self, context: &Context<'_>, sent_at: Seconds, among: ChunkSet) -> bool {
        among
            .iter()
            .any(|chunk| self.forecast(context, chunk).total_s() < 0.5 * (context.now - sent_at))
    }

    fn observe(&mut self, context: &Context<'_>, chunk: usize, sent_at: Seconds, arrived: bool) {
        let node = &mut self.nodes[context.node(chunk)];
        let mean_s = context.service(chunk).mean_s;
        if arrived {
            // One stall, of the node or of this client, must not brand the node for long.
            let ratio = ((context.now - sent_at.max(node.started_at)).max(0.0) / mean_s)
                .min(8.0 * node.slowdown);
            let error = ratio - node.slowdown;
            node.slowdown = (node.slowdown + LEARNING_RATE * error).max(1e-3);
            node.variance += 0.5 * LEARNING_RATE * (error * error - node.variance);
        }
        node.outstanding = node.outstanding.saturating_sub(1);
        node.work_s = (node.work_s - mean_s).max(0.0);
        node.started_at = context.now;
    }

    /// Only large changes count, so that noise does not reshuffle the cache.
    fn slowdowns(&self) -> Option<Vec<f64>> {
        Some(
            self.nodes
                .iter()
                .map(|node| {
                    if (0.7..1.5).contains(&node.slowdown) {
                        1.0
                    } else {
                        node.slowdown
                    }
                })
                .collect(),
        )
    }
}
