//! How long a node takes to serve a chunk.

use super::units::{Bytes, Seconds};
use serde::{Deserialize, Serialize};

/// The service time X of one chunk on one node.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    pub mean_s: Seconds,
    pub variance_s2: f64,
    /// E[X^3].
    pub third_s3: f64,
}

impl Moments {
    /// Takes the third moment from the gamma distribution of this mean and variance.
    pub fn gamma(mean_s: Seconds, variance_s2: f64) -> Self {
        let third_s3 =
            mean_s.powi(3) + 3.0 * mean_s * variance_s2 + 2.0 * variance_s2.powi(2) / mean_s;
        Self {
            mean_s,
            variance_s2,
            third_s3,
        }
    }

    pub fn second_s2(&self) -> f64 {
        self.variance_s2 + self.mean_s * self.mean_s
    }

    /// The moments of `factor` times X.
    pub fn scaled(&self, factor: f64) -> Self {
        Self {
            mean_s: self.mean_s * factor,
            variance_s2: self.variance_s2 * factor * factor,
            third_s3: self.third_s3 * factor * factor * factor,
        }
    }

    /// Why no distribution of positive times has these moments, if none does.
    pub fn fault(&self) -> Option<String> {
        let least_third = self.second_s2().powi(2) / self.mean_s;
        if !(1e-12..1e12).contains(&self.mean_s) {
            Some(format!(
                "the mean is {} s; give a positive number from 1e-12 to 1e12 s",
                self.mean_s
            ))
        } else if !(0.0..1e36).contains(&self.variance_s2) {
            Some(format!(
                "the variance is {}; give a finite number of 0 or more",
                self.variance_s2
            ))
        } else if !(least_third * (1.0 - 1e-4)..1e90).contains(&self.third_s3) {
            Some(format!(
                "the third moment {:e} s^3 is impossible: with this mean and variance E[X^3] is at \
                 least {least_third:e} s^3; give the raw moment, not the central one, or leave it \
                 out",
                self.third_s3
            ))
        } else {
            None
        }
    }
}

/// One row of a profile's service-time table.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct ServiceTime {
    pub osds: Vec<u32>,
    /// Whether these OSDs are of the fast class.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fast: bool,
    pub chunk_size: Bytes,
    pub mean_ms: f64,
    #[serde(default)]
    pub variance_ms2: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub third_moment_ms3: Option<f64>,
    /// The part of the mean that overlaps with other reads: network and software, not the disk.
    #[serde(default)]
    pub overhead_ms: f64,
    /// The CDF, as evenly spaced quantiles from the least time to the greatest.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub quantiles_ms: Vec<f64>,
}

impl ServiceTime {
    pub fn moments(&self) -> Moments {
        let gamma = Moments::gamma(self.mean_ms / 1e3, self.variance_ms2 / 1e6);
        Moments {
            third_s3: self
                .third_moment_ms3
                .map_or(gamma.third_s3, |third| third / 1e9),
            ..gamma
        }
    }
}

/// A node's service time at one measured chunk size.
#[derive(Clone, Debug)]
pub struct Sample {
    pub bytes: u64,
    pub moments: Moments,
    pub overhead_s: Seconds,
    pub quantiles_s: Vec<Seconds>,
}

/// A node's service time at any chunk size.
#[derive(Clone, Debug)]
pub struct Curve {
    /// The samples are sorted by size, and there is at least one.
    samples: Vec<Sample>,
}

impl Curve {
    pub fn new(mut samples: Vec<Sample>) -> Self {
        samples.sort_by_key(|sample| sample.bytes);
        samples.dedup_by_key(|sample| sample.bytes);
        Self { samples }
    }

    /// `moments` at `bytes`, of which `fixed_s` does not depend on the size and the rest is
    /// proportional.
    pub fn linear(moments: Moments, bytes: u64, fixed_s: Seconds, quantiles_s: &[Seconds]) -> Self {
        let sample = |bytes: u64, factor: f64| Sample {
            bytes,
            moments: moments.scaled(factor),
            overhead_s: 0.0,
            quantiles_s: quantiles_s.iter().map(|time| time * factor).collect(),
        };
        Self::new(vec![
            sample(bytes, 1.0),
            sample(0, (fixed_s / moments.mean_s).max(1e-12)),
        ])
    }

    /// The measured size nearest to `bytes`, and the factor that takes its times to that size.
    ///
    /// The mean is linear between measured sizes and past the largest, and flat below the smallest.
    pub fn nearest(&self, bytes: u64) -> (usize, f64) {
        if self
            .samples
            .last()
            .is_some_and(|sample| sample.bytes == bytes)
        {
            return (self.samples.len() - 1, 1.0);
        }
        let above = self.samples.partition_point(|sample| sample.bytes < bytes);
        if above == 0
            || self
                .samples
                .get(above)
                .is_some_and(|sample| sample.bytes == bytes)
        {
            return (above, 1.0);
        }
        let upper = above.min(self.samples.len() - 1);
        let high = &self.samples[upper];
        let Some(low) = upper.checked_sub(1).map(|lower| &self.samples[lower]) else {
            return (0, bytes as f64 / high.bytes.max(1) as f64);
        };
        let along = (bytes - low.bytes) as f64 / (high.bytes - low.bytes) as f64;
        let mut mean_s = low.moments.mean_s + along * (high.moments.mean_s - low.moments.mean_s);
        if along > 1.0 {
            mean_s = mean_s.max(high.moments.mean_s);
        }
        let index = if along < 0.5 { upper - 1 } else { upper };
        (index, mean_s / self.samples[index].moments.mean_s)
    }

    pub fn samples(&self) -> &[Sample] {
        &self.samples
    }

    pub fn at(&self, bytes: u64) -> Moments {
        let (index, factor) = self.nearest(bytes);
        self.samples[index].moments.scaled(factor)
    }
}

/// The OSDs of one device class. A node's index is its place in `osds`.
#[derive(Clone, Debug, Default)]
pub struct Nodes {
    pub osds: Vec<u32>,
    pub curves: Vec<Curve>,
}

impl Nodes {
    pub fn from_table(table: &[ServiceTime], fast: bool) -> Self {
        let mut by_osd = std::collections::BTreeMap::<u32, Vec<Sample>>::new();
        for row in table.iter().filter(|row| row.fast == fast) {
            for &osd in &row.osds {
                by_osd.entry(osd).or_default().push(Sample {
                    bytes: row.chunk_size.0,
                    moments: row.moments(),
                    overhead_s: row.overhead_ms / 1e3,
                    quantiles_s: row.quantiles_ms.iter().map(|ms| ms / 1e3).collect(),
                });
            }
        }
        let (osds, curves) = by_osd
            .into_iter()
            .map(|(osd, samples)| (osd, Curve::new(samples)))
            .unzip();
        Self { osds, curves }
    }

    pub fn index_of(&self, osd: u32) -> Option<usize> {
        self.osds.binary_search(&osd).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exponential_has_a_third_moment_of_six_means_cubed() {
        assert_eq!(Moments::gamma(10.0, 100.0).third_s3, 6000.0);
    }

    #[test]
    fn a_curve_is_linear_between_and_past_its_sizes() {
        let curve = Curve::linear(Moments::gamma(10.0, 4.0), 1000, 2.0, &[]);
        for (bytes, mean) in [(0, 2.0), (250, 4.0), (750, 8.0), (1000, 10.0), (3000, 26.0)] {
            assert!((curve.at(bytes).mean_s - mean).abs() < 1e-9, "{bytes}");
        }
    }
}
