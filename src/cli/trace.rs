//! `sprout trace`.

use super::misses;
use super::output::write_new;
use crate::console::{print, table};
use crate::engine::order;
use crate::error::require;
use crate::experiment::campaign::CacheSize;
use crate::files::text::MAX_SETTINGS_BYTES;
use crate::load::anonymous;
use crate::load::trace::stats::{Stats, Stretch};
use crate::load::trace::synthetic::Day;
use crate::load::trace::{self, Mode, Spec};
use crate::model::remark::Note;
use crate::model::settings::DEFAULT_THRESHOLD;
use crate::model::units::{Bytes, Span, figure};
use anyhow::Result;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Describe a trace: operations, sizes, skew, rate by hour and time bins
    #[command(
        after_help = "Examples:\n  sprout trace stats access.log.gz\n  ssh gateway cat ops.log | \
            sprout trace stats - --json"
    )]
    Stats {
        /// The trace's files or folders, compressed or not; - is standard input
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// Print JSON
        #[arg(long)]
        json: bool,
        /// The sliding window that finds time bins [default: a 24th of the trace]
        #[arg(long, value_name = "DURATION")]
        window: Option<Span>,
        /// The relative change in rates that starts a time bin
        #[arg(long, default_value_t = DEFAULT_THRESHOLD)]
        threshold: f64,
        #[command(flatten)]
        spec: Spec,
    },
    /// Count the misses of each eviction policy at each cache size; needs no cluster
    Misses(misses::Arguments),
    /// Turn a trace into a campaign of measured rates per bin, which holds no object names
    #[command(
        after_help = "Example:\n  sprout trace campaign access.log.gz --bin 1h --out shared.toml"
    )]
    Campaign {
        /// The trace's files or folders, compressed or not; - is standard input
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// A new file for the campaign [default: standard output]
        #[arg(long, short, value_name = "FILE")]
        out: Option<PathBuf>,
        /// The length of a time bin [default: a 24th of the trace]
        #[arg(long, value_name = "DURATION")]
        bin: Option<Span>,
        /// Larger objects are cut to this size [default: 1GB]
        #[arg(long, value_name = "SIZE")]
        max_object_size: Option<Bytes>,
        #[command(flatten)]
        spec: Spec,
    },
    /// Write a synthetic 24-hour trace at the paper's rates, as CSV
    #[command(after_help = "Example:\n  sprout trace generate --seed 7 --out day.csv")]
    Generate {
        /// A new file for the trace [default: standard output]
        #[arg(long, short, value_name = "FILE")]
        out: Option<PathBuf>,
        #[command(flatten)]
        day: Day,
    },
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Stats {
            files,
            json,
            window,
            threshold,
            spec,
        } => {
            require!(
                (0.0..=10.0).contains(&threshold),
                "--threshold: give a relative change, such as 0.25"
            );
            let stats = trace::stats::describe(
                &trace::load(&files, &spec)?,
                window.map(|span| span.0),
                threshold,
            )?;
            print(&if json {
                serde_json::to_string_pretty(&stats)?
            } else {
                in_words(&stats)
            })
        }
        Command::Campaign {
            files,
            out,
            bin,
            max_object_size,
            spec,
        } => {
            let spec = Spec {
                bin,
                max_object_size,
                mode: Mode::Rates,
                ..spec
            };
            write_new(out.as_deref(), |out| {
                Ok(out.write_all(campaign(&files, &spec)?.as_bytes())?)
            })
        }
        Command::Misses(arguments) => misses::run(&arguments),
        Command::Generate { out, day } => write_new(out.as_deref(), |out| day.write_csv(out)),
    }
}

fn campaign(files: &[PathBuf], spec: &Spec) -> Result<String> {
    let loaded = trace::load(files, spec)?;
    let kind = if loaded.synthetic {
        "the synthetic trace"
    } else {
        "a trace"
    };
    let lost_input = Some(loaded.doubts().join(" ")).filter(|doubts| !doubts.is_empty());
    let workload = Arc::new(spec.apply(loaded.into(), Default::default())?);
    let cache_size = CacheSize::PercentOfData(15.0);
    let recorded_hit_ratios = order::curve(&workload);
    let budget_bytes = cache_size.bytes(workload.total_bytes());
    let on_order = order::note(&workload, &recorded_hit_ratios, budget_bytes);
    // The trace's file stays unnamed, and this campaign's caches are warmed from its first bin.
    let untrue = [Note::Source, Note::SyntheticTrace, Note::ColdCaches];
    let notes = workload
        .notes
        .iter()
        .filter(|note| !untrue.contains(&note.kind))
        .chain(&on_order);
    let notes: String = notes
        .inspect(|note| note.say())
        .map(|note| format!("# {note}\n"))
        .collect();
    let tables = toml::to_string(&toml::Table::from_iter([(
        "workload".to_owned(),
        toml::Value::try_from(crate::load::spec::Spec {
            lost_input,
            recorded_hit_ratios,
            ..anonymous::as_rates(&workload)
        })?,
    )]))?;
    let text = format!(
        "# Request rates per time bin, measured from {kind}. Objects are numbered by size, and \
         sizes have two digits.\n\
         {notes}format = 1\n\
         name = \"measured-rates\"\n\
         description = \"Poisson arrivals at the rates of {kind}.\"\n\n\
         [cache]\n\
         size = \"{cache_size}\"\n\n\
         [planner]\n\
         rates = \"measured\"\n\n\
         {tables}"
    );
    require!(
        text.len() as u64 <= MAX_SETTINGS_BYTES,
        "{}: has too many objects for a campaign file; keep a share of them with --sample",
        files[0].display()
    );
    Ok(text)
}

pub fn in_words(stats: &Stats) -> String {
    let number = |value: Option<f64>| value.map_or("-".to_owned(), figure);
    let percent =
        |value: Option<f64>| value.map_or("-".to_owned(), |share| format!("{:.0}%", 100.0 * share));
    let operations: Vec<String> = stats
        .operations
        .iter()
        .filter(|operation| *operation.1 > 0)
        .map(|(name, count)| format!("{count} {name}"))
        .collect();
    let skew = &stats.popularity;
    let synthetic = if stats.synthetic { ", synthetic" } else { "" };
    let mut lines = vec![
        format!("format: {}{synthetic}", stats.format_name),
        format!("duration: {}", Span(stats.duration_s).rounded()),
        format!(
            "records: {} ({}), {} out of order",
            stats.records,
            operations.join(", "),
            stats.out_of_order
        ),
        format!(
            "reads: {} of {} objects; {} of a byte range; {} objects without a size",
            stats.reads, stats.objects_read, stats.ranged_reads, stats.objects_without_size
        ),
        format!(
            "popularity: Zipf exponent {}; the top 1% of objects get {} of reads, the top 10% get \
             {}",
            number(skew.zipf_exponent),
            percent(skew.top_1_percent_share),
            percent(skew.top_10_percent_share)
        ),
    ];
    lines.extend(stats.skipped.iter().map(|skipped| {
        format!(
            "skipped: {} ({}), first at line {} of {}",
            skipped.count, skipped.reason, skipped.first_line, skipped.first_file
        )
    }));
    lines.push(format!(
        "not understood: {}",
        stats.not_understood.describe()
    ));
    lines.extend(stats.notes.iter().map(|note| format!("note: {note}")));
    let classes = stats.size_classes.iter().map(|class| {
        vec![
            class.size.to_string(),
            class.objects.to_string(),
            class.reads.to_string(),
            number(class.rate_per_object_per_s),
        ]
    });
    let stretches = |name: &str, all: &[Stretch]| {
        let rows = all.iter().take(72).map(|part| {
            vec![
                Span(part.start_s).rounded(),
                Span(part.length_s).rounded(),
                part.reads.to_string(),
                number(part.rate_per_s),
            ]
        });
        table(&[name, "length", "reads", "reads/s"], rows)
            + if all.len() > 72 {
                "\n and more, which --json lists"
            } else {
                ""
            }
    };
    let tables = [
        table(
            &["size class", "objects", "reads", "reads/s per object"],
            classes,
        ),
        stretches("hour from", &stats.hours),
        stretches("time bin from", &stats.time_bins),
    ];
    format!("{}\n\n{}", lines.join("\n"), tables.join("\n\n"))
}
