//! `sprout trace misses`.

use super::output::{require_new, write_new};
use crate::console::print;
use crate::engine::misses::{Replayer, Trial};
use crate::error::require;
use crate::experiment::campaign::CacheSize;
use crate::files::json::Format;
use crate::load::trace::{self, Spec, Trace};
use crate::model::named;
use crate::report::misses::{MissCurves, MissPoint};
use crate::report::svg;
use crate::strategy::cache::{self, CacheKind};
use anyhow::Result;
use std::path::{Path, PathBuf};

const MAX_SIZES: usize = 1000;
/// Each is twice the one before.
const DEFAULT_SIZES: usize = 12;

const EXAMPLES: &str = "\
Examples:
  sprout trace misses access.log.gz --out misses.html
  sprout trace misses access.log.gz --cache lru --cache s3-fifo --size 1GiB --size 10% --json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The trace's files or folders, compressed or not; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[arg(long, value_name = "POLICY", value_delimiter = ',', value_parser = policy, help = cache_help())]
    cache: Vec<&'static CacheKind>,
    /// A cache size, or a share of the objects read; may be repeated [default: a range of sizes]
    #[arg(long, value_name = "SIZE")]
    size: Vec<CacheSize>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// A new file for the curves: a page if it ends in .html, the chart alone if in .svg
    #[arg(long, short, value_name = "FILE", alias = "chart")]
    out: Option<PathBuf>,
    #[command(flatten)]
    spec: Spec,
}

fn policy_names() -> Vec<&'static str> {
    cache::policies().map(|kind| kind.name).collect()
}

fn cache_help() -> String {
    format!(
        "One of {}; may be repeated [default: all]",
        policy_names().join(", ")
    )
}

fn policy(text: &str) -> Result<&'static CacheKind, String> {
    let policies: Vec<&CacheKind> = cache::policies().collect();
    Ok(policies[named::position(text, &policy_names())?])
}

fn has_ending(path: &Path, ending: &str) -> bool {
    path.extension()
        .is_some_and(|found| found.eq_ignore_ascii_case(ending))
}

pub fn run(arguments: &Arguments) -> Result<()> {
    require!(
        arguments.size.len() <= MAX_SIZES,
        "--size: is given over {MAX_SIZES} times; use fewer"
    );
    if let Some(out) = &arguments.out {
        require!(
            has_ending(out, "html") || has_ending(out, "svg"),
            "--out: {} ends in neither .html nor .svg; choose one of them",
            out.display()
        );
        require_new(out)?;
    }
    let trace = trace::load(&arguments.files, &arguments.spec)?;
    require!(
        trace.reads() > 0,
        "{}: has no reads, so nothing can miss; see `sprout trace stats`",
        trace.name
    );
    let curves = curves(&trace, arguments)?;
    if let Some(out) = &arguments.out {
        let text = if has_ending(out, "svg") {
            svg::draw(&curves.chart())?
        } else {
            curves.page()?.html()?
        };
        write_new(Some(out), |file| Ok(file.write_all(text.as_bytes())?))?;
    }
    if arguments.json {
        print(&serde_json::to_string_pretty(&curves)?)
    } else {
        print(&curves.text())
    }
}

fn curves(trace: &Trace, arguments: &Arguments) -> Result<MissCurves> {
    let replayer = Replayer::new(trace)?;
    // A sample of the objects behaves as the whole trace does in a cache that is as much larger.
    let sample = arguments.spec.sample.unwrap_or(1.0);
    let footprint_bytes = (replayer.first_reads.bytes as f64 / sample) as u64;
    let sizes = match &arguments.size[..] {
        [] => default_sizes(
            footprint_bytes,
            replayer.first_reads.bytes / replayer.first_reads.count,
        ),
        chosen => distinct(chosen.iter().map(|size| size.bytes(footprint_bytes))),
    };
    let caches = match &arguments.cache[..] {
        [] => cache::policies().collect(),
        chosen => distinct(chosen.iter().copied()),
    };
    let mut trials = Vec::new();
    for cache in caches {
        for &size in &sizes {
            let budget_bytes = if sample < 1.0 {
                (size as f64 * sample) as u64
            } else {
                size
            };
            trials.push(Trial {
                cache,
                budget_bytes,
            });
        }
    }
    let reads = replayer.reads;
    let mut points = Vec::new();
    let misses = replayer.misses(&trials)?;
    for (index, (trial, misses)) in trials.iter().zip(misses).enumerate() {
        points.push(MissPoint {
            cache: trial.cache.name,
            size_bytes: sizes[index % sizes.len()],
            misses: misses.count,
            missed_bytes: misses.bytes,
            miss_ratio: misses.count as f64 / reads.count as f64,
            byte_miss_ratio: (reads.bytes > 0).then(|| misses.bytes as f64 / reads.bytes as f64),
            reference: trial.cache.knows_future(),
        });
    }
    Ok(MissCurves {
        format: Format,
        trace: trace.name.rsplit('/').next().unwrap_or_default().to_owned(),
        synthetic: trace.synthetic,
        reads: reads.count,
        read_bytes: reads.bytes,
        objects_read: replayer.first_reads.count,
        footprint_bytes: replayer.first_reads.bytes,
        notes: notes(trace, &arguments.spec),
        points,
    })
}

fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}

/// Powers of two, up to the first that holds every object. None is too small for a mean one.
fn default_sizes(footprint_bytes: u64, mean_object_bytes: u64) -> Vec<u64> {
    let largest = footprint_bytes.min(1 << 62).next_power_of_two();
    let halved = (0..DEFAULT_SIZES).rev().map(|halvings| largest >> halvings);
    halved
        .filter(|&size| size >= mean_object_bytes.clamp(1, largest))
        .collect()
}

fn notes(trace: &Trace, spec: &Spec) -> Vec<String> {
    let on_reads = trace.notes_on_reads(spec.ranges_as_objects());
    let mut notes: Vec<String> = on_reads.into_iter().map(|note| note.text).collect();
    if trace.writes() > 0 {
        notes.push(format!(
            "{} writes take their object out of the cache, and count as neither hits nor misses.",
            trace.writes()
        ));
    }
    let without_size = trace.objects_without_size();
    if without_size > 0 {
        notes.push(format!(
            "{without_size} objects had no size and got the median."
        ));
    }
    notes.extend(trace.notes_on_file().into_iter().map(|note| note.text));
    if spec.sample.is_some_and(|sample| sample < 1.0) {
        notes.push(
            "Each cache was shrunk as the trace was, so the ratios are estimates for the whole \
             trace, and the counts are the sample's."
                .to_owned(),
        );
    }
    notes
}
