//! The numerical studies of the paper's section V, computed anew beside what the paper states.

mod cache_size;
mod convergence;
mod placement;
mod setup;
mod time_bins;
mod time_slots;
mod unevenness;

use crate::console::say;
use crate::files::atomic;
use crate::model::named::named_enum;
use crate::report::chart::Chart;
use crate::report::page::{Page, Section, Table};
use crate::report::svg;
use anyhow::Result;
use std::path::{Path, PathBuf};

named_enum! {
    /// A numerical study.
    Name {
        /// Every study
        All = "all",
        /// Algorithm 1's iterations, by cache size
        Convergence = "convergence",
        /// Latency against cache size
        CacheSize = "cache-size",
        /// Cache content over three time bins
        TimeBins = "time-bins",
        /// Cache placement against arrival rate
        Placement = "placement",
        /// Chunks from the cache and from storage in each time slot
        TimeSlots = "time-slots",
        /// Functional, exact and whole-object caching as nodes grow uneven
        Unevenness = "unevenness",
    }
}

struct Study {
    title: &'static str,
    /// Where the paper leaves something out.
    choices: &'static str,
    /// What is compared, what the paper states, and what was found here.
    comparisons: Vec<[String; 3]>,
    /// Why the two can differ.
    remarks: &'static str,
    charts: Vec<Chart>,
}

fn compared(what: &str, paper: &str, here: String) -> [String; 3] {
    [what.to_owned(), paper.to_owned(), here]
}

type Computation = fn() -> Result<Study>;

const STUDIES: [(Name, Computation); 6] = [
    (Name::Convergence, convergence::run),
    (Name::CacheSize, cache_size::run),
    (Name::TimeBins, time_bins::run),
    (Name::Placement, placement::run),
    (Name::TimeSlots, time_slots::run),
    (Name::Unevenness, unevenness::run),
];

/// Writes each chart as SVG and CSV, and one page of all. Returns the comparisons as text, and the
/// page's path.
pub fn write(wanted: Name, folder: &Path) -> Result<(String, PathBuf)> {
    let mut sections = Vec::new();
    let mut text = String::new();
    for (name, compute) in STUDIES
        .into_iter()
        .filter(|study| wanted == Name::All || wanted == study.0)
    {
        say!("study {name}");
        let study = compute()?;
        for (index, chart) in study.charts.iter().enumerate() {
            let stem = if index == 0 {
                name.to_string()
            } else {
                format!("{name}-{}", index + 1)
            };
            atomic::write(&folder.join(format!("{stem}.svg")), svg::draw(chart)?)?;
            atomic::write(&folder.join(format!("{stem}.csv")), chart.csv()?)?;
        }
        text += &format!("{}\n", study.title);
        for [what, paper, here] in &study.comparisons {
            text += &format!("  {what}: {here} (the paper: {paper})\n");
        }
        let table = Table {
            prose: true,
            ..Table::new(
                "",
                &["", "the paper states", "found here"],
                study.comparisons.into_iter().map(Vec::from),
            )
        };
        sections.push(
            Section::new(study.title)
                .text(study.choices)
                .text(study.remarks)
                .table(table)
                .charts(study.charts)?,
        );
    }
    let labels = vec!["computed and simulated, with no Ceph".to_owned()];
    let page = Page {
        title: "The Sprout paper's numerical studies".to_owned(),
        description: setup::DESCRIPTION.to_owned(),
        labels,
        verdict: None,
        sections,
    };
    let path = folder.join(if wanted == Name::All {
        "report.html".to_owned()
    } else {
        format!("{wanted}.html")
    });
    atomic::write(&path, page.html()?)?;
    Ok((text, path))
}
