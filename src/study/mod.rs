//! The numerical studies of the paper's section V, computed anew beside what the paper states, and
//! two of our own.

mod cache_size;
mod coding;
mod convergence;
mod placement;
mod setup;
mod time_bins;
mod time_slots;
mod unevenness;

use crate::console::say;
use crate::files::{atomic, sheet};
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
        /// When coding the cached chunks pays, over a map of simulated clusters
        Coding = "coding",
    }
}

struct Study {
    title: &'static str,
    /// Where the paper leaves something out.
    choices: String,
    /// What is compared, what the paper states, and what was found here.
    comparisons: Vec<[String; 3]>,
    /// Why the two can differ.
    remarks: String,
    charts: Vec<Chart>,
    /// Further results, which the page folds away.
    tables: Vec<Table>,
}

/// How much of a long study to compute.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Full,
    Quick,
}

const NOT_STUDIED: &str = "not studied";

fn compared(what: &str, paper: &str, here: String) -> [String; 3] {
    [what.to_owned(), paper.to_owned(), here]
}

type Computation = fn(Extent) -> Result<Study>;

const STUDIES: [(Name, Computation); 7] = [
    (Name::Convergence, |_| convergence::run()),
    (Name::CacheSize, |_| cache_size::run()),
    (Name::TimeBins, |_| time_bins::run()),
    (Name::Placement, |_| placement::run()),
    (Name::TimeSlots, |_| time_slots::run()),
    (Name::Unevenness, |_| unevenness::run()),
    (Name::Coding, coding::run),
];

impl Study {
    /// Each chart as SVG and CSV, and each table as CSV.
    fn write_files(&self, name: Name, folder: &Path) -> Result<()> {
        for (number, chart) in (1..).zip(&self.charts) {
            let stem = if number == 1 {
                name.to_string()
            } else {
                format!("{name}-{number}")
            };
            atomic::write(&folder.join(format!("{stem}.svg")), svg::draw(chart)?)?;
            atomic::write(&folder.join(format!("{stem}.csv")), chart.csv()?)?;
        }
        for (number, table) in (1..).zip(&self.tables) {
            let header: Vec<&str> = table.header.iter().map(String::as_str).collect();
            let text = sheet::to_string(&header, table.rows.iter().cloned())?;
            atomic::write(&folder.join(format!("{name}-table-{number}.csv")), text)?;
        }
        Ok(())
    }

    fn text(&self) -> String {
        let mut text = format!("{}\n", self.title);
        for [what, paper, here] in &self.comparisons {
            text += &match paper.as_str() {
                NOT_STUDIED => format!("  {what}: {here}\n"),
                _ => format!("  {what}: {here} (the paper: {paper})\n"),
            };
        }
        text
    }

    fn into_section(self) -> Result<Section> {
        let rows = self.comparisons.into_iter().map(Vec::from);
        let comparisons = Table {
            prose: true,
            ..Table::new("", &["", "the paper states", "found here"], rows)
        };
        let mut section = Section::new(self.title)
            .text(self.choices)
            .text(self.remarks)
            .table(comparisons);
        for table in self.tables {
            section = section.table(table.folded());
        }
        section.charts(self.charts)
    }
}

/// Writes each study's files, and one page of all. Returns the comparisons as text, and the
/// page's path.
pub fn write(wanted: Name, extent: Extent, folder: &Path) -> Result<(String, PathBuf)> {
    let mut sections = Vec::new();
    let mut text = String::new();
    for (name, compute) in STUDIES {
        if wanted == Name::All || wanted == name {
            say!("study {name}");
            let study = compute(extent)?;
            study.write_files(name, folder)?;
            text += &study.text();
            sections.push(study.into_section()?);
        }
    }
    let labels = vec!["computed and simulated, with no Ceph".to_owned()];
    let page = Page {
        title: "The Sprout paper's numerical studies".to_owned(),
        description: setup::DESCRIPTION.to_owned(),
        labels,
        sections,
        ..Page::default()
    };
    let path = folder.join(if wanted == Name::All {
        "report.html".to_owned()
    } else {
        format!("{wanted}.html")
    });
    atomic::write(&path, page.html()?)?;
    Ok((text, path))
}
