//! `sprout calibrate`.

use super::output::{require_new, write_new};
use super::testbed::Testbed;
use crate::backend::rados;
use crate::ceph::calibrate::DEFAULT_SAMPLES;
use crate::console::{say, table};
use crate::error::require;
use crate::interrupt;
use crate::model::service::ServiceTime;
use crate::model::units::{Bytes, figure};
use anyhow::Result;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sprout calibrate --conf /etc/ceph/ceph.conf --chunk-size \
        1MB,4MB,16MB --out measured.toml"
)]
pub struct Arguments {
    #[command(flatten)]
    testbed: Testbed,
    /// The chunk sizes to measure, with commas between them
    #[arg(
        long,
        default_value = "64KiB",
        value_delimiter = ',',
        value_name = "SIZES"
    )]
    chunk_size: Vec<Bytes>,
    /// Reads of each size from each OSD; fewer where one takes over 50 ms
    #[arg(
        long,
        default_value_t = 2 * DEFAULT_SAMPLES as u32,
        value_parser = clap::value_parser!(u32).range(8..=1_000_000)
    )]
    samples: u32,
    /// A new file for the profile with its service times [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let profile = arguments.testbed.profile.load()?;
    let options = arguments.testbed.options(&profile, false)?;
    require!(
        !options.backend.is_simulated(),
        "the simulator has nothing to calibrate; use --backend sandbox or ceph"
    );
    require!(
        !arguments.testbed.is_s3(),
        "S3 cannot reach a chosen OSD; calibrate with --backend sandbox or ceph"
    );
    let sizes = Vec::from_iter(
        arguments
            .chunk_size
            .iter()
            .map(|size| size.0)
            .collect::<std::collections::BTreeSet<_>>(),
    );
    let most = profile.pools.segment_size;
    require!(
        sizes.iter().all(|size| (1..=most.0).contains(size)),
        "--chunk-size: choose from 1B to the segment size of {most}; larger chunks are extrapolated"
    );
    arguments.out.as_deref().map_or(Ok(()), require_new)?;
    interrupt::catch()?;
    let testbed = rados::calibrate(&profile, &options, &sizes, arguments.samples as usize)?;
    let row = |row: &ServiceTime| {
        let figures = [
            row.mean_ms,
            row.variance_ms2,
            row.third_moment_ms3.unwrap_or(f64::NAN),
            row.overhead_ms,
        ]
        .map(figure);
        [format!("osd.{}", row.osds[0]), row.chunk_size.rounded()]
            .into_iter()
            .chain(figures)
            .collect()
    };
    say!(
        "{}",
        table(
            &[
                "OSD",
                "chunk",
                "mean ms",
                "variance ms^2",
                "third moment ms^3",
                "overhead ms"
            ],
            testbed.service_times.iter().map(row)
        )
    );
    let text = toml::to_string(&testbed.described_in(profile))?;
    write_new(arguments.out.as_deref(), |out| {
        Ok(write!(
            out,
            "# Service times measured by `sprout calibrate` on the {} backend.\n{text}",
            options.backend
        )?)
    })
}
