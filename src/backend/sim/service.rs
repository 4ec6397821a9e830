//! Service times as the simulator draws them.

use crate::experiment::profile::Distribution;
use crate::model::seed::Random;
use crate::model::service::{Curve, Moments, Sample};
use crate::model::units::Seconds;
use rand::RngExt;
use rand_distr::{Exp1, Gamma};

pub enum Sampler {
    Fixed(Seconds),
    Exponential(Seconds),
    Gamma(Gamma<f64>),
    Quantiles(Vec<Seconds>),
}

impl Sampler {
    pub fn new(sample: &Sample, distribution: Distribution) -> Self {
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

    fn moments(&self, stated: Moments) -> Moments {
        match self {
            Self::Fixed(time) => Moments::gamma(*time, 0.0),
            Self::Exponential(mean) => Moments::gamma(*mean, mean * mean),
            Self::Gamma(_) => Moments::gamma(stated.mean_s, stated.variance_s2),
            Self::Quantiles(times) => {
                // Between two quantiles the times are uniform.
                let stretches = (times.len() - 1) as f64;
                let mut second_s2 = 0.0;
                let mut third_s3 = 0.0;
                for (low, high) in times.iter().zip(&times[1..]) {
                    second_s2 += (low * low + low * high + high * high) / 3.0 / stretches;
                    third_s3 += (low + high) * (low * low + high * high) / 4.0 / stretches;
                }
                Moments {
                    mean_s: stated.mean_s,
                    variance_s2: (second_s2 - stated.mean_s.powi(2)).max(0.0),
                    third_s3,
                }
            }
        }
    }

    #[inline]
    pub fn draw(&self, random: &mut Random) -> Seconds {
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

/// The curve with the moments of the times that are drawn from it. A bound holds only for those.
pub fn as_drawn(curve: &Curve, distribution: Distribution) -> Curve {
    let drawn = |sample: &Sample| Sample {
        moments: Sampler::new(sample, distribution).moments(sample.moments),
        ..sample.clone()
    };
    Curve::new(curve.samples().iter().map(drawn).collect())
}
