//! `live`: the chunks that are expected to arrive first.
//!
//! The client mirrors each node's FIFO queue from its own reads and their completions. Load from
//! other clients is invisible to it, and shows up as a slower, noisier node.

use super::ReadsKind;
use super::chunks::{ChunkReads, Picker};
use super::context::Context;
use crate::model::chunks::ChunkSet;
use crate::model::settings::{Ranking, Spare};
use crate::model::units::Seconds;
use crate::optimizer::live::cost_to_others_s;
use crate::strategy::{Storage, StrategySetup};

pub const KIND: ReadsKind = ReadsKind {
    name: "live",
    storage: Storage::Chunks,
    follows_plan: false,
    build: |setup| Box::new(ChunkReads::new(Live::new(&setup), setup)),
};

// The figures here were fitted in simulations of the clusters of `sprout study coding`.

/// The weight of a new service time in the running estimates.
const LEARNING_RATE: f64 = 0.05;
/// A node's load is taken over about this many service times.
const LOAD_MEMORY: f64 = 200.0;
/// No node counts as idler than this share of the mean, since requests go from busy nodes to it.
const LEAST_SHARE_OF_MEAN_LOAD: f64 = 0.7;
/// A spare that has to queue costs others this many times as much.
const QUEUED_SPARE_COST: f64 = 3.0;
/// A node left alone for this many service times is half forgiven, so that a recovery gets noticed.
const FORGIVEN_AFTER: f64 = 500.0;
/// A chunk is overdue this many standard deviations after its expected time.
const OVERDUE_SIGMAS: f64 = 3.0;

/// No extra read is sent to save less than this. Delays so short come from the CPUs and the network, which
/// all of a request's chunks share, and one more read only adds to them.
const LEAST_SPARE_GAIN_S: Seconds = 1e-3;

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
    /// The share of the time that this client's recent reads would take, at the calibrated speed.
    load: f64,
    loaded_at: Seconds,
}

impl Node {
    /// `mean_s` is the calibrated time of a read, by which old reads fade.
    fn load_at(&self, now: Seconds, mean_s: Seconds) -> f64 {
        self.load / (1.0 + (now - self.loaded_at).max(0.0) / (LOAD_MEMORY * mean_s))
    }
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
    /// The running share of an object's nodes that are found busy with this client's reads.
    busy_share: f64,
    /// The others are taken to load the nodes as much as this one.
    clients: f64,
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
            load: 0.0,
            loaded_at: f64::NEG_INFINITY,
        };
        Self {
            nodes: vec![node; setup.chunk_map.node_count],
            busy_share: 0.5 / f64::from(setup.clients),
            clients: setup.clients.into(),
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

    fn node_utilization(&self, context: &Context<'_>, chunk: usize) -> f64 {
        let node = &self.nodes[context.node(chunk)];
        let own = node.load_at(context.now, context.service(chunk).mean_s);
        // Waiting behind other clients looks like slowness too, and is taken out.
        let slowdown = node.slowdown * (1.0 - own * (self.clients - 1.0));
        self.clients
            * f64::max(
                own * slowdown.max(1.0),
                LEAST_SHARE_OF_MEAN_LOAD * self.busy_share,
            )
    }

    /// How many chunks to ask for beyond the `needed` best, each for as long as it saves more than
    /// it costs others, and a greater share of the latency than it adds to the bytes.
    fn spares_that_pay(&self, context: &Context<'_>, ranked: &[Forecast], needed: usize) -> usize {
        let slowest = &ranked[needed - 1];
        let mut spares = 0;
        for spare in &ranked[needed..] {
            // Of m like reads with exponential tails, one more brings the c-th arrival forward by
            // c / ((m + 1 - c) (m + 1)) of their spread. A spare that lags gains less.
            let share = needed as f64 / ((spares + 1) * (needed + spares + 1)) as f64;
            let spread_s = f64::midpoint(slowest.variance_s2, spare.variance_s2).sqrt();
            let lag_s = (spare.total_s() - slowest.total_s()).max(0.0);
            let gain_s = share * spread_s * (-2.0 * lag_s / spread_s).exp();
            let utilization = self.node_utilization(context, spare.chunk);
            let mut cost_s = cost_to_others_s(utilization, spare.service_s);
            if spare.wait_s > 0.0 {
                cost_s *= QUEUED_SPARE_COST;
            }
            // An idle disk costs others nothing, but the network and the CPUs carry the bytes.
            let in_proportion_s = slowest.total_s() / needed as f64;
            if gain_s.is_nan() || gain_s <= cost_s.max(in_proportion_s).max(LEAST_SPARE_GAIN_S) {
                break;
            }
            spares += 1;
        }
        spares
    }
}

impl Picker for Live {
    fn pick(
        &mut self,
        context: &Context<'_>,
        count: usize,
        max_spares: usize,
        among: ChunkSet,
    ) -> ChunkSet {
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
        let spares = match context.setup.adapting.spare {
            _ if ranked.len() <= count => 0,
            Spare::Never | Spare::Overdue => 0,
            Spare::Priced => self
                .spares_that_pay(context, &ranked, count)
                .min(max_spares),
            Spare::Always => 1,
        };
        let picked = ranked
            .iter()
            .take(count + spares)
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
        node.load = node.load_at(context.now, mean_s) + 1.0 / LOAD_MEMORY;
        node.loaded_at = context.now;
        node.outstanding += 1;
        node.work_s += mean_s;
        match context.setup.adapting.spare {
            Spare::Never => f64::INFINITY,
            _ => {
                context.now
                    + forecast.total_s()
                    + (OVERDUE_SIGMAS * forecast.variance_s2.sqrt())
                        .max(0.25 * mean_s)
                        .max(LEAST_SPARE_GAIN_S)
            }
        }
    }

    fn expected_s(&self, context: &Context<'_>, chunk: usize) -> Option<Seconds> {
        Some(self.forecast(context, chunk).total_s())
    }

    fn utilization(&self) -> Option<f64> {
        Some(self.busy_share * self.clients)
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
            node.variance += LEARNING_RATE * (error * error - node.variance);
        }
        node.outstanding = node.outstanding.saturating_sub(1);
        node.work_s = (node.work_s - mean_s).max(0.0);
        node.started_at = context.now;
    }

    fn slowdowns(&self) -> Option<Vec<f64>> {
        Some(self.nodes.iter().map(|node| node.slowdown).collect())
    }
}
