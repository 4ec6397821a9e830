//! The simulated nodes: each serves one access at a time, in the order of arrival.

use crate::driver::{Failure, Outcome};
use crate::model::profile::Distribution;
use crate::model::results::OsdLoad;
use crate::model::seed::{self, Random};
use crate::model::service::{Curve, Nodes, Sample};
use crate::model::settings::{Action, Fault};
use crate::model::units::Seconds;
use rand::RngExt;
use rand_distr::{Exp1, Gamma};

#[derive(Clone, Copy, PartialEq)]
pub enum Io {
    Read,
    Write,
}

enum Sampler {
    Fixed(Seconds),
    Exponential(Seconds),
    Gamma(Gamma<f64>),
    Quantiles(Vec<Seconds>),
}

impl Sampler {
    fn new(sample: &Sample, distribution: Distribution) -> Self {
        let mean = sample.moments.mean_s;
        let variance = sample.moments.variance_s2;
        let quantiles = &sample.quantiles_s;
        match distribution {
            Distribution::Deterministic => Self::Fixed(mean),
            Distribution::Exponential => Self::Exponential(mean),
            Distribution::Calibrated
                if quantiles.len() > 1 && quantiles.iter().any(|time| *time > 0.0) =>
            {
                // Straight lines between quantiles overweight a long tail, so the mean is put
                // right.
                let drawn_mean = quantiles
                    .windows(2)
                    .map(|pair| pair[0].midpoint(pair[1]))
                    .sum::<f64>()
                    / (quantiles.len() - 1) as f64;
                Self::Quantiles(
                    quantiles
                        .iter()
                        .map(|time| time * mean / drawn_mean)
                        .collect(),
                )
            }
            _ if variance < 1e-12 * mean * mean => Self::Fixed(mean),
            _ => Gamma::new(mean * mean / variance, variance / mean)
                .map_or(Self::Fixed(mean), Self::Gamma),
        }
    }

    fn draw(&self, random: &mut Random) -> Seconds {
        match self {
            Self::Fixed(time) => *time,
            Self::Exponential(mean) => mean * random.sample::<f64, _>(Exp1),
            Self::Gamma(gamma) => random.sample(gamma),
            Self::Quantiles(times) => {
                let at = random.random::<f64>() * (times.len() - 1) as f64;
                times[at as usize] + at.fract() * (times[at as usize + 1] - times[at as usize])
            }
        }
    }
}

struct Node {
    osd: u32,
    curve: Curve,
    samplers: Vec<Sampler>,
    faults: Vec<Fault>,
    free_at: Seconds,
    reads: u64,
    busy_s: Seconds,
}

/// The slow nodes come first, then the fast ones.
pub struct SimOsds {
    nodes: Vec<Node>,
    pub slow_count: usize,
    timeout_s: Seconds,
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
            reads: 0,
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
            node.busy_s += if now >= 0.0 { busy_s } else { 0.0 };
            node.reads += u64::from(io == Io::Read && now >= 0.0);
        }
        start + busy_s + overhead_s
    }

    /// Accesses each running node of `nodes` and returns when `needed` have answered.
    pub fn serve_all(
        &mut self,
        nodes: &[u32],
        needed: usize,
        now: Seconds,
        bytes: u64,
        io: Io,
    ) -> Seconds {
        if needed >= nodes.len() {
            let last = nodes
                .iter()
                .map(|&node| self.serve(node as usize, now, bytes, io))
                .fold(now, f64::max);
            return if needed == nodes.len() {
                last
            } else {
                f64::INFINITY
            };
        }
        let mut ends: Vec<Seconds> = nodes
            .iter()
            .map(|&node| self.serve(node as usize, now, bytes, io))
            .collect();
        *ends
            .select_nth_unstable_by(needed.max(1) - 1, f64::total_cmp)
            .1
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

    pub fn loads(&self, runtime_s: Seconds) -> Vec<OsdLoad> {
        let load = |node: &Node| OsdLoad {
            osd: node.osd,
            reads_per_s: node.reads as f64 / runtime_s,
            utilization: Some((node.busy_s / runtime_s).min(1.0)),
        };
        self.nodes.iter().map(load).collect()
    }
}
