//! Lemma 1: each node as an M/G/1 queue, and the bound on the slowest of an object's reads.

use crate::model::service::Moments;
use crate::model::units::Seconds;

/// Past this utilization 1 / (1 - rho) goes on as a straight line, so that a step into overload has
/// a large cost and a slope that leads back out. Such a plan is never returned with a bound.
pub const MAX_UTILIZATION: f64 = 0.9999;

#[derive(Clone, Copy, Debug, Default)]
pub struct Queue {
    /// The sums of rate times E[X], E[X^2] and E[X^3] over the node's reads. The first is rho.
    pub utilization: f64,
    second: f64,
    third: f64,
    /// 1 / (1 - rho) and its first two derivatives.
    stretch: [f64; 3],
    wait_s: Seconds,
    wait_variance: f64,
    /// How the rate-weighted sum of all bounds moves with this node's mean wait and with its
    /// variance.
    pub weight_of_mean: f64,
    pub weight_of_variance: f64,
}

/// A read's time at a node: the paper's E[Q] and Var[Q].
#[derive(Clone, Copy, Debug, Default)]
pub struct Delay {
    mean_s: Seconds,
    variance: f64,
}

/// A bound on E[(Q - z)+], with its derivatives by E[Q] and by Var[Q].
#[derive(Clone, Copy, Debug, Default)]
pub struct Excess {
    pub value_s: Seconds,
    pub by_mean: f64,
    pub by_variance: f64,
}

/// What one more read a second at a node does to that node's wait.
#[derive(Clone, Copy, Debug, Default)]
pub struct Impact {
    pub on_mean: f64,
    pub on_variance: f64,
    /// The cost to all other requests, and how fast it rises.
    pub price: f64,
    pub price_slope: f64,
}

impl Queue {
    /// Call [`Self::refresh`] before the queue is next read.
    pub fn add(&mut self, rate: f64, service: &Moments) {
        self.utilization += rate * service.mean_s;
        self.second += rate * service.second_s2();
        self.third += rate * service.third_s3;
    }

    pub fn refresh(&mut self) {
        let capped = 1.0 / (1.0 - self.utilization.min(MAX_UTILIZATION));
        let past = (self.utilization - MAX_UTILIZATION).max(0.0);
        let bend = if past > 0.0 {
            0.0
        } else {
            2.0 * capped * capped * capped
        };
        self.stretch = [capped + past * capped * capped, capped * capped, bend];
        self.wait_s = (0.5 * self.second * self.stretch[0]).max(0.0);
        self.wait_variance =
            (self.third * self.stretch[0] * (1.0 / 3.0)).max(0.0) + self.wait_s * self.wait_s;
    }

    pub fn delay(&self, service: &Moments) -> Delay {
        // The floor keeps the bound smooth for deterministic service on an idle node.
        let floor = 1e-14 * service.mean_s * service.mean_s;
        Delay {
            mean_s: service.mean_s + self.wait_s,
            variance: service.variance_s2 + self.wait_variance + floor,
        }
    }

    pub fn impact(&self, service: &Moments) -> Impact {
        let [stretch, slope, bend] = self.stretch;
        let mean = service.mean_s;
        let derivatives = |own: f64, sum: f64| {
            (
                own * stretch + sum * slope * mean,
                2.0 * own * slope * mean + sum * bend * mean * mean,
            )
        };
        let (on_mean, mean_bend) = derivatives(0.5 * service.second_s2(), 0.5 * self.second);
        let (on_third, third_bend) =
            derivatives(service.third_s3 * (1.0 / 3.0), self.third * (1.0 / 3.0));
        let on_variance = on_third + 2.0 * self.wait_s * on_mean;
        let variance_bend = third_bend + 2.0 * (on_mean * on_mean + self.wait_s * mean_bend);
        let a = self.weight_of_mean.max(0.0);
        let b = self.weight_of_variance.max(0.0);
        Impact {
            on_mean,
            on_variance,
            price: a * on_mean + b * on_variance,
            price_slope: a * mean_bend + b * variance_bend,
        }
    }
}

impl Delay {
    pub fn mean_s(&self) -> Seconds {
        self.mean_s
    }

    pub fn excess(&self, z: Seconds) -> Excess {
        let over = self.mean_s - z;
        let root = (over * over + self.variance).sqrt();
        let value_s = 0.5 * (over + root);
        let inverse = 1.0 / root;
        Excess {
            value_s,
            by_mean: value_s * inverse,
            by_variance: 0.25 * inverse,
        }
    }
}

/// The best threshold for one object, and the bound or cost that it gives.
pub struct Minimum {
    pub z: Seconds,
    pub value: f64,
}

/// The z >= 0 that minimizes z + sum(pi E[(Q - z)+]), and that minimum: Prob_Z for one object.
///
/// The function is convex, so this is Newton's method from `guess`, kept inside a shrinking
/// bracket.
pub fn best_threshold(delays: &[Delay], probabilities: &[f64], guess: Seconds) -> Minimum {
    let mut low = -1.0;
    let mut high = f64::INFINITY;
    let mut z = guess;
    let mut value = 0.0;
    for _ in 0..80 {
        let mut slope = 1.0;
        let mut bend = 0.0;
        let mut reads = 0.0;
        value = z;
        for (delay, &probability) in delays
            .iter()
            .zip(probabilities)
            .filter(|(_, probability)| **probability > 0.0)
        {
            let excess = delay.excess(z);
            value += probability * excess.value_s;
            slope -= probability * excess.by_mean;
            bend += probability * 32.0 * delay.variance * excess.by_variance.powi(3);
            reads += probability;
        }
        if z == 0.0 && slope >= 0.0 {
            break;
        }
        if reads <= 1.0 + 1e-9 && z > 0.0 {
            z = 0.0;
            continue;
        }
        if slope < 0.0 {
            low = z;
        } else {
            high = z;
        }
        // The minimum is at most `value`, and it is at least its own z.
        high = high.min(value);
        if slope.abs() * (slope.abs() / bend).min(high - low.max(0.0)) <= 2e-7 * value {
            break;
        }
        let newton = (z - slope / bend).max(0.0);
        z = if newton > low && newton < high {
            newton
        } else {
            0.5 * (low.max(0.0) + high)
        };
    }
    Minimum { z, value }
}
