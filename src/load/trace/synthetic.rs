//! A synthetic day at the paper's 24-hour rates. The paper gives only each size's mean rate; the
//! daily cycle, the skew and its drift are this generator's own.

use super::Spec;
use super::collector::Collector;
use super::loaded::Trace;
use super::record::{Operation, Place, Record};
use crate::error::require;
use crate::model::chunk_map::MAX_OBJECTS;
use crate::model::seed;
use anyhow::Result;
use rand::RngExt;
use rand::seq::SliceRandom;
use rand_distr::Exp1;
use rand_distr::weighted::WeightedAliasIndex;
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;
use std::io::Write;

/// The paper's table: object size in bytes, and reads a second per object.
pub const PAPER_TABLE: [(u64, f64); 5] = [
    (4_000_000, 0.00029868),
    (16_000_000, 0.00010824),
    (64_000_000, 0.00051852),
    (256_000_000, 0.0000078),
    (1_000_000_000, 0.0000024),
];

const DAY_S: f64 = 86_400.0;
/// The rate swings this far around its mean, and peaks at this hour.
const SWING: f64 = 0.6;
const PEAK_HOUR: f64 = 14.0;
const ZIPF_EXPONENT: f64 = 0.8;
/// Each hour this share of the objects trades popularity with another object.
const HOURLY_DRIFT: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, clap::Args, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[command(about = None, long_about = None)]
pub struct Day {
    /// The same seed gives the same trace
    #[arg(long, default_value_t = Day::default().seed)]
    pub seed: u64,
    /// Objects of each of the five sizes
    #[arg(long, default_value_t = Day::default().objects_per_size)]
    pub objects_per_size: u32,
    /// Multiplies the paper's rates
    #[arg(long, default_value_t = Day::default().rate_scale)]
    pub rate_scale: f64,
}

impl Default for Day {
    fn default() -> Self {
        Self {
            seed: 1,
            objects_per_size: 1000,
            rate_scale: 1.0,
        }
    }
}

impl Day {
    /// Calls `emit` with each read's time in microseconds, its object's name and its size.
    fn generate(&self, mut emit: impl FnMut(i64, &str, u64) -> Result<()>) -> Result<()> {
        let count = self.objects_per_size as usize;
        require!(
            (1..=MAX_OBJECTS / 5).contains(&count),
            "objects_per_size: choose from 1 to {}",
            MAX_OBJECTS / 5
        );
        let peak_rate = (1.0 + SWING)
            * self.rate_scale
            * count as f64
            * PAPER_TABLE.iter().map(|row| row.1).sum::<f64>();
        require!(
            peak_rate > 0.0 && peak_rate < 2e4,
            "rate_scale: choose a number above 0 that gives at most a billion records"
        );
        let mut random = seed::stream(self.seed, "day");
        let sizes = WeightedAliasIndex::new(PAPER_TABLE.map(|row| row.1).to_vec())?;
        let ranks = WeightedAliasIndex::new(
            (1..=count)
                .map(|rank| (rank as f64).powf(-ZIPF_EXPONENT))
                .collect(),
        )?;
        let mut by_rank = PAPER_TABLE.map(|_| (0..count).collect::<Vec<usize>>());
        for objects in &mut by_rank {
            objects.shuffle(&mut random);
        }
        let mut at = 0.0;
        let mut hour = 1.0;
        loop {
            at += random.sample::<f64, _>(Exp1) / peak_rate;
            if at >= DAY_S {
                return Ok(());
            }
            while at >= 3600.0 * hour {
                hour += 1.0;
                for objects in &mut by_rank {
                    for _ in 0..(HOURLY_DRIFT * count as f64).ceil() as usize {
                        objects.swap(random.random_range(0..count), random.random_range(0..count));
                    }
                }
            }
            // Thinning: arrivals at the peak rate, each kept with the share that this hour has of
            // it.
            if random.random_bool(
                (1.0 + SWING * (TAU * (at / DAY_S - PEAK_HOUR / 24.0)).cos()) / (1.0 + SWING),
            ) {
                let class = random.sample(&sizes);
                emit(
                    (at * 1e6) as i64,
                    &format!(
                        "synthetic-{class}-{}",
                        by_rank[class][random.sample(&ranks)]
                    ),
                    PAPER_TABLE[class].0,
                )?;
            }
        }
    }

    pub fn write_csv(&self, out: &mut dyn Write) -> Result<()> {
        writeln!(
            out,
            "# Synthetic: made by sprout with seed {} from the mean rates of the Sprout paper\n\
             time_s,object,size",
            self.seed
        )?;
        self.generate(|time_us, name, size| {
            Ok(writeln!(
                out,
                "{}.{:06},{name},{size}",
                time_us / 1_000_000,
                time_us % 1_000_000
            )?)
        })
    }

    pub fn trace(&self, spec: &Spec) -> Result<Trace> {
        let mut collector = Collector::new(format!("with seed {}", self.seed), spec)?;
        collector.synthetic = true;
        self.generate(|time_us, name, size| {
            let key = xxhash_rust::xxh3::xxh3_64(name.as_bytes());
            let record = Record::new(1000 * time_us, key, Operation::Read, Some(size));
            collector.take(Place::default(), Ok(record))
        })?;
        collector.finish("csv")
    }
}
