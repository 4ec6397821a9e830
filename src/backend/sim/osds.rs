//! The simulated nodes: each serves one access at a time, in the order of arrival.

use super::service::Sampler;
use crate::engine::{Failure, Outcome};
use crate::experiment::profile::Distribution;
use crate::model::seed::{self, Random};
use crate::model::service::{Curve, Nodes};
use crate::model::settings::{Action, Fault};
use crate::model::units::Seconds;
use crate::results::servers::{OsdLoad, OsdWork};
use rand::RngExt;

#[derive(Clone, Copy, PartialEq)]
pub enum Io {
    Read,
    Write,
}

struct Node {
    osd: u32,
    curve: Curve,
    samplers: Vec<Sampler>,
    faults: Vec<Fault>,
    free_at: Seconds,
    reads: Accesses,
    writes: Accesses,
    read_bytes: u64,
    /// All accesses together waited so long for those before them.
    waited_s: Seconds,
    busy_s: Seconds,
}

#[derive(Clone, Copy, Default)]
struct Accesses {
    count: u64,
    busy_s: Seconds,
}

fn mean_ms(sum_s: Seconds, count: u64) -> Option<f64> {
    (count > 0).then(|| 1e3 * sum_s / count as f64)
}

/// The slow nodes come first, then the fast ones.
pub struct SimOsds {
    nodes: Vec<Node>,
    pub slow_count: usize,
    pub timeout_s: Seconds,
    random: Random,
}

impl SimOsds {
    pub fn new(
        slow: &Nodes,
        fast: &Nodes,
        distribution: Distribution,
        faults: &[Fault],
        timeout_s: Seconds,
        seed: u64,
    ) -> Self {
        let node = |(&osd, curve): (&u32, &Curve)| Node {
            osd,
            curve: curve.clone(),
            samplers: curve
                .samples()
                .iter()
                .map(|sample| Sampler::new(sample, distribution))
                .collect(),
            faults: faults
                .iter()
                .filter(|fault| fault.osds.contains(&osd))
                .cloned()
                .collect(),
            free_at: f64::NEG_INFINITY,
            reads: Accesses::default(),
            writes: Accesses::default(),
            read_bytes: 0,
            waited_s: 0.0,
            busy_s: 0.0,
        };
        let nodes = [slow, fast]
            .into_iter()
            .flat_map(|class| class.osds.iter().zip(&class.curves))
            .map(node)
            .collect();
        Self {
            nodes,
            slow_count: slow.osds.len(),
            timeout_s,
            random: seed::stream(seed, "service"),
        }
    }

    pub fn draw_below(&mut self, count: usize) -> usize {
        self.random.random_range(0..count)
    }

    /// The part of an access's time that is not the disk's: a trip over the network, and Ceph.
    pub fn overhead_s(&self, node: usize) -> Seconds {
        self.nodes[node].curve.samples()[0].overhead_s
    }

    pub fn fast_count(&self) -> usize {
        self.nodes.len() - self.slow_count
    }

    pub fn is_stopped(&self, node: usize, now: Seconds) -> bool {
        self.nodes[node]
            .faults
            .iter()
            .any(|fault| fault.action == Action::Stop && (fault.at.0..fault.end_s()).contains(&now))
    }

    /// Queues one access and returns when its answer reaches the client: never, from a node that
    /// stays down.
    pub fn serve(&mut self, node: usize, now: Seconds, bytes: u64, io: Io) -> Seconds {
        let node = &mut self.nodes[node];
        let (sample, factor) = node.curve.nearest(bytes);
        let time_s = node.samplers[sample].draw(&mut self.random) * factor;
        let overhead_s = node.curve.samples()[sample].overhead_s.min(0.95 * time_s);
        let mut start = now.max(node.free_at);
        let mut busy_s = time_s - overhead_s;
        for fault in &node.faults {
            match fault.action {
                _ if !(fault.at.0..fault.end_s()).contains(&start) => {}
                Action::Slow => busy_s *= fault.slowdown(),
                Action::Stop | Action::Pause => start = fault.end_s(),
                Action::PauseMonitor => {}
            }
        }
        if start.is_finite() {
            node.free_at = start + busy_s;
        }
        if start.is_finite() && now >= 0.0 {
            node.busy_s += busy_s;
            node.waited_s += start - now;
            node.read_bytes += if io == Io::Read { bytes } else { 0 };
            let accesses = if io == Io::Read {
                &mut node.reads
            } else {
                &mut node.writes
            };
            accesses.count += 1;
            accesses.busy_s += busy_s;
        }
        start + busy_s + overhead_s
    }

    /// Accesses each of `nodes`, and returns when all have answered: never, if they are fewer than
    /// `needed`.
    pub fn serve_all(
        &mut self,
        nodes: &[u32],
        needed: usize,
        now: Seconds,
        bytes: u64,
        io: Io,
    ) -> Seconds {
        let ends = nodes
            .iter()
            .map(|&node| self.serve(node as usize, now, bytes, io));
        let last = ends.fold(now, f64::max);
        if nodes.len() < needed {
            f64::INFINITY
        } else {
            last
        }
    }

    /// When and how the client sees an operation end that the nodes finish at `end`.
    #[inline]
    pub fn outcome(&self, now: Seconds, end: Seconds) -> (Seconds, Outcome) {
        if end - now > self.timeout_s {
            (now + self.timeout_s, Err(Failure::Timeout))
        } else {
            (end, Ok(()))
        }
    }

    /// A cell that ended within its ramp-up has none.
    pub fn loads(&self, runtime_s: Seconds) -> Vec<OsdLoad> {
        if runtime_s <= 0.0 {
            return Vec::new();
        }
        let load = |node: &Node| OsdLoad {
            osd: node.osd,
            reads_per_s: node.reads.count as f64 / runtime_s,
            utilization: Some((node.busy_s / runtime_s).min(1.0)),
            work: Some(OsdWork {
                store_reads: node.reads.count,
                store_read_bytes: node.read_bytes,
                store_read_ms: mean_ms(node.reads.busy_s, node.reads.count),
                store_writes: node.writes.count,
                store_write_ms: mean_ms(node.writes.busy_s, node.writes.count),
                queue_ms: mean_ms(node.waited_s, node.reads.count + node.writes.count),
                memory_hit_share: None,
            }),
        };
        self.nodes.iter().map(load).collect()
    }
}
