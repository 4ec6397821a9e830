//! Lines whose fields the user has named with `--pattern`. They are a table with those columns.

use super::column_names::{DURATION, TIME};
use super::column_values::{self, Fit};
use super::columns::Columns;
use super::csv_row::Row;
use super::pattern::Pattern;
use super::preview::{self, Dialect, Preview};
use super::table::Table;
use super::{Context, Format, Signature, cut_off};
use crate::error::{bad_input, require};
use crate::load::trace::Spec;
use crate::load::trace::collector::Collector;
use crate::load::trace::http::Hashing;
use crate::load::trace::input::Input;
use crate::load::trace::record::Skip;
use anyhow::Result;

pub const FORMAT: Format = Format {
    name: "pattern",
    signature: Signature::None,
    hashing: Hashing::AsPath,
    read,
};

const FLAG: &str = "--pattern (pattern in a campaign)";

fn pattern(spec: &Spec) -> Result<Pattern> {
    require!(
        spec.format.is_none(),
        "{FLAG} takes the place of --format; give only one of them"
    );
    let text = spec.pattern.as_deref().unwrap_or_default();
    Pattern::new(text).map_err(|fault| bad_input!("{FLAG}: {fault}"))
}

fn is_record(line: &[u8]) -> bool {
    !line.is_empty() && !line.starts_with(b"#")
}

fn preview(pattern: &Pattern, input: &Input) -> Preview {
    let mut cells = Vec::new();
    let lines = input.lines_ahead().filter(|line| is_record(line));
    let rows = lines.filter_map(|line| {
        pattern.split(line, &mut cells).ok()?;
        Some(Row::new(line, &cells).texts())
    });
    Preview {
        names: pattern.names(),
        rows: rows.take(preview::ROWS).collect(),
        dialect: Dialect {
            has_buckets_in_paths: true,
            ..Dialect::default()
        },
    }
}

/// Whether the pattern finds times in most lines as they are. If not, it may be for what an
/// envelope holds.
pub fn fits(input: &Input, spec: &Spec) -> Result<bool> {
    let pattern = pattern(spec)?;
    let lines = input
        .lines_ahead()
        .filter(|line| is_record(line))
        .take(preview::ROWS);
    let (matched, others): (Vec<_>, Vec<_>) =
        lines.partition(|line| pattern.split(line, &mut Vec::new()).is_ok());
    let preview = preview(&pattern, input);
    let columns = preview.columns();
    let has_dates = columns.iter().any(|column| column.name.is_among("date"));
    let given = Columns::guess(&preview, spec).ok().map(|found| found.time);
    let mut times = columns
        .iter()
        .filter(|column| given.map_or(column.name.is_among(TIME), |time| time == column.number));
    let has_times = times.any(|column| column_values::time(column, has_dates, spec) > Fit::Poor);
    Ok(matched.len() > others.len() && has_times)
}

fn columns(pattern: &Pattern, input: &Input, spec: &Spec) -> Result<Columns> {
    let preview = preview(pattern, input);
    let first = (1..)
        .zip(input.lines_ahead())
        .find(|(_, line)| is_record(line));
    if let Some((number, line)) = first.filter(|_| preview.rows.is_empty())
        && let Err(mismatch) = pattern.split(line, &mut Vec::new())
    {
        return Err(bad_input!(
            "{}:{number}: the line does not fit {FLAG}: {}; write the text between the fields as \
             the log has it",
            input.name,
            mismatch.describe()
        ));
    }
    let columns = Columns::guess(&preview, spec)
        .map_err(|fault| bad_input!("{}:1: in {FLAG}, {fault}", input.name))?;
    let fields = preview.columns();
    let mut others = fields.iter().filter(|field| field.number != columns.time);
    if let Some(field) = others.find(|field| field.name.is_among(DURATION)) {
        require!(
            columns.duration.is_some(),
            "{FLAG}: the unit of `${}` is not known; call it $duration_s, $duration_ms, \
             $duration_us or $duration_ns",
            field.name.text
        );
    }
    Ok(columns)
}

fn read(input: &mut Input, collector: &mut Collector, context: &mut Context) -> Result<()> {
    let pattern = pattern(&context.spec)?;
    let columns = columns(&pattern, input, &context.spec)?;
    let mut table = Table::new(input.name.clone(), columns, context);
    let mut cells = Vec::new();
    while let Some(line) = input.next_line(false)? {
        let text = line.text.trim_ascii();
        if !is_record(text) {
            continue;
        }
        match pattern.split(text, &mut cells) {
            Ok(()) => table.take(&Row::new(text, &cells), &line, collector)?,
            Err(_) => collector.take(line.place(), Err(cut_off(Skip::Malformed, line.complete)))?,
        }
    }
    table.finish(collector);
    Ok(())
}
