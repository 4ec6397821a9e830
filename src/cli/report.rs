//! `sprout report`.

use crate::analysis::comparison::{Comparison, SavedRun};
use crate::console::{print, say};
use crate::error::{Inconclusive, require};
use crate::files::atomic;
use crate::model::named::named_enum;
use crate::report::page::Page;
use crate::report::{self, comparison};
use crate::results::Results;
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  sprout report night                                  write its report.html again
  sprout report before after --out upgrade.html        compare each later run with the first
  sprout report before after --fail-above 5            exit 1 if a mean rose significantly, by over 5%
  sprout report before after --fail-above 5 --fail-inconclusive     and 3 if that is not ruled out
  sprout report before after --format markdown";

named_enum! {
    /// What to write.
    Format {
        Html = "html",
        #[value(alias = "md")]
        Markdown = "markdown",
        Csv = "csv",
    }
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// Folders of runs, or their results.json
    #[arg(required = true, value_name = "DIR")]
    runs: Vec<PathBuf>,
    /// What to write [default: by the ending of --out, or html]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// The file to write [default: the run's report.html, or comparison.html; standard output for
    /// markdown and csv]
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Exit 1 if a later run is significantly worse than the first, by over this many percent, in what
    /// the first is judged by: its mean latency, its throughput, its `judge` or its capacity
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    fail_above: Option<f64>,
    /// Exit 3 if there is no such rise, but the repeats cannot rule one out
    #[arg(long, requires = "fail_above")]
    fail_inconclusive: bool,
}

fn percent(text: &str) -> Result<f64, String> {
    text.trim_end_matches('%')
        .parse()
        .ok()
        .filter(|percent| (0.0..1e6).contains(percent))
        .ok_or("give a percentage, such as 5".to_owned())
}

fn results_file(path: &Path) -> PathBuf {
    if path.is_dir() {
        path.join("results.json")
    } else {
        path.to_owned()
    }
}

fn load(paths: &[PathBuf]) -> Result<Vec<SavedRun>> {
    let mut runs: Vec<SavedRun> = Vec::new();
    for file in paths.iter().map(|path| results_file(path)) {
        require!(
            file.exists(),
            "{}: no such file; name a run's folder, and if the run was cut short, --resume it \
             first",
            file.display()
        );
        let whole = std::path::absolute(&file)?;
        let named_by = if whole.ends_with("results.json") {
            whole.parent().and_then(Path::file_name)
        } else {
            whole.file_stem()
        };
        let label = named_by.unwrap_or_default().to_string_lossy().into_owned();
        let label = if runs.iter().any(|run| run.label == label) {
            format!("{label} ({})", runs.len() + 1)
        } else {
            label
        };
        runs.push(SavedRun {
            label,
            results: Results::read(&file)?,
        });
    }
    Ok(runs)
}

/// One run alone gives no comparison.
fn compare(runs: &[SavedRun], threshold: Option<f64>) -> Result<Option<Comparison<'_>>> {
    let [first, later @ ..] = runs else {
        return Ok(None);
    };
    for run in later {
        require!(
            run.results.is_search() == first.results.is_search(),
            "{} and {} do not compare: one searched for its capacity, and the other ran at set \
             rates; report each by itself",
            first.label,
            run.label
        );
    }
    Ok((!later.is_empty()).then(|| Comparison::new(runs, threshold)))
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let runs = load(&arguments.runs)?;
    require!(
        runs.len() > 1 || arguments.fail_above.is_none(),
        "--fail-above compares runs; name at least two"
    );
    let comparison = compare(&runs, arguments.fail_above.map(|percent| percent / 100.0))?;
    let by_ending = arguments.out.as_ref().and_then(|out| {
        <Format as clap::ValueEnum>::from_str(out.extension()?.to_str()?, true).ok()
    });
    let format = arguments.format.or(by_ending).unwrap_or(Format::Html);
    let page = || -> Result<Page> {
        comparison
            .as_ref()
            .map_or_else(|| report::single(&runs[0].results), comparison::page)
    };
    let text = match format {
        Format::Html => page()?.html()?,
        Format::Markdown => page()?.markdown()?,
        Format::Csv => comparison
            .as_ref()
            .map_or_else(|| report::csv::cells(&runs[0].results), comparison::csv)?,
    };
    let default = if comparison.is_some() {
        PathBuf::from("comparison.html")
    } else {
        results_file(&arguments.runs[0]).with_file_name("report.html")
    };
    match arguments
        .out
        .clone()
        .or((format == Format::Html).then_some(default))
    {
        None => print(&text)?,
        Some(out) => {
            let ending = if format == Format::Markdown {
                "md"
            } else {
                format.name()
            };
            let out = if out.is_dir() {
                out.join(format!("report.{ending}"))
            } else {
                out
            };
            require!(
                !out.ends_with("results.json"),
                "--out: a report must not replace {}; choose another name",
                out.display()
            );
            atomic::write(&out, text)?;
            let summary = comparison.as_ref().map_or_else(
                || report::terminal(&runs[0].results),
                |comparison| Ok(comparison::terminal(comparison)),
            )?;
            print(&format!("{summary}\n\nReport: {}", out.display()))?;
        }
    }
    match comparison.zip(arguments.fail_above) {
        Some((comparison, percent)) => judge(&comparison, percent, arguments.fail_inconclusive),
        None => Ok(()),
    }
}

fn judge(comparison: &Comparison<'_>, percent: f64, fails_inconclusive: bool) -> Result<()> {
    require!(
        comparison.can_tell(),
        "--fail-above cannot judge these runs: they need a strategy and point in common, with \
         at least 2 repeats"
    );
    let worsening = comparison::worsening(comparison.measure);
    ensure!(
        comparison.regressions() == 0,
        "in {} comparisons, {worsening} significantly and by over {percent}%, or more requests \
         failed",
        comparison.regressions()
    );
    if comparison.inconclusive() == 0 {
        say!("passed: no {worsening} by over {percent}%");
        return Ok(());
    }
    let inconclusive = Inconclusive(format!(
        "inconclusive: in {} comparisons a regression of over {percent}% is neither shown nor \
         ruled out; add repeats, or lower a load that is not carried",
        comparison.inconclusive()
    ));
    if fails_inconclusive {
        return Err(inconclusive.into());
    }
    say!("{inconclusive}");
    Ok(())
}
