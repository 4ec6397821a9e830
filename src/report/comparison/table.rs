//! The rows of a comparison, as a table and as CSV.

use crate::analysis::capacity::Capacity;
use crate::analysis::comparison::{Comparison, Row};
use crate::analysis::gate::Judgement;
use crate::analysis::measure::Measure;
use crate::analysis::points::Rival;
use crate::files::sheet;
use crate::model::metric::Metric;
use crate::model::parameters::describe;
use crate::model::units::figure;
use crate::report::csv::field;
use crate::report::page::Table;
use crate::report::rivals::titled;
use crate::report::tables::shown;
use crate::report::{capacity, changes};
use anyhow::Result;

const MEAN: Measure = Measure::Cell(Metric::Mean);
const P99: Measure = Measure::Cell(Metric::P99);

/// Scripts read these words in the CSV.
pub fn judgement(row: &Row<'_>, measure: Measure) -> &'static str {
    match row.judgement {
        Judgement::MoreFailures => "regression: more requests failed",
        Judgement::Regression => "regression",
        Judgement::Inconclusive => "inconclusive",
        Judgement::TooFewRepeats => "too few repeats",
        _ if measure == Measure::Capacity => "no regression",
        Judgement::SlightlyWorse => "slower, within the threshold",
        Judgement::Better => "faster",
        Judgement::NoChange => "no significant change",
    }
}

pub fn subject(row: &Row<'_>) -> String {
    titled(row.pair.after.parameters(), row.pair.after.name)
}

pub fn table(comparison: &Comparison<'_>) -> Table {
    let measure = comparison.measure;
    let first = &comparison.runs[0].label;
    let value = |rival: &Rival<'_>| match Capacity::of(rival) {
        Some(found) => capacity::with_interval(&found, figure),
        None => shown(rival.mean_ms()),
    };
    let row = |row: &Row<'_>| {
        let mut cells = vec![subject(row), row.run.to_owned()];
        cells.extend([&row.pair.before, &row.pair.after].map(value));
        if measure == Measure::Capacity {
            cells.push(row.change(measure).map(changes::times).unwrap_or_default());
        } else {
            let p99 = row.change(P99).as_ref().map(changes::with_interval);
            cells.extend([changes::brief(row.contrast), p99.unwrap_or_default()]);
        }
        cells.push(judgement(row, measure).to_owned());
        cells
    };
    let figures: &[&str] = match measure {
        Measure::Capacity => &[
            &format!("requests/s in {first}"),
            "requests/s",
            "times as much (95% interval)",
        ],
        _ => &[
            &format!("mean in {first}, ms"),
            "mean, ms",
            "change in mean (95% interval)",
            "change in p99",
        ],
    };
    let header = [&["strategy", "run"], figures, &["verdict"]].concat();
    Table::new("", &header, comparison.rows.iter().map(row))
}

const CSV_HEADER: &str = "first_run run strategy parameters first_mean_ms mean_ms change \
    change_low change_high p99_change verdict";

pub fn csv(comparison: &Comparison<'_>) -> Result<String> {
    let measure = comparison.measure;
    if measure == Measure::Capacity {
        let Table { header, rows, .. } = table(comparison);
        return sheet::to_string(&header, rows);
    }
    let row = |row: &Row<'_>| {
        let (before, after) = (&row.pair.before, &row.pair.after);
        let change = row.change(MEAN);
        let (low, high) = change.and_then(|change| change.interval()).unzip();
        let [estimate, p99] = [change, row.change(P99)].map(|change| Some(change?.estimate));
        let names = [&comparison.runs[0].label, row.run, after.name];
        let mut cells = Vec::from(names.map(str::to_owned));
        cells.push(describe(after.parameters()));
        cells.extend([before.mean_ms(), after.mean_ms(), estimate, low, high, p99].map(field));
        cells.push(judgement(row, measure).to_owned());
        cells
    };
    sheet::to_string(
        &Vec::from_iter(CSV_HEADER.split(' ')),
        comparison.rows.iter().map(row),
    )
}
