//! Delimited text with a row for each request.

use super::csv_header::{self, Start};
use super::csv_row::Splitter;
use super::table::Table;
use super::{Context, Format, Signature};
use crate::load::trace::collector::Collector;
use crate::load::trace::http::Hashing;
use crate::load::trace::input::Input;
use crate::load::trace::record::Skip;
use anyhow::Result;

pub const FORMAT: Format = Format {
    name: "csv",
    signature: Signature::None,
    hashing: Hashing::AsPair,
    read,
};

/// A spreadsheet's errors, such as `#DIV/0!`, start with the same mark.
fn starts_like_comment(line: &[u8]) -> bool {
    let errors = ["#N/A", "#DIV/0!", "#NAME?", "#NUM!", "#REF!", "#VALUE!"];
    let is_error = |error: &str| line.starts_with(error.as_bytes());
    line.starts_with(b"#") && !errors.into_iter().any(is_error)
}

fn read(input: &mut Input, collector: &mut Collector, context: &mut Context) -> Result<()> {
    let Start {
        columns,
        delimiter,
        line: first_line,
        has_header,
    } = csv_header::find(input, context)?;
    let time_column = columns.time;
    let time_name = columns.names[time_column].clone();
    let column_count = columns.names.len();
    let decimal_comma = columns.dialect.has_decimal_comma;
    let mut table = Table::new(input.name.clone(), columns, context);
    let mut splitter = Splitter::default();
    while let Some(line) = input.next_line(input.line_number >= first_line)? {
        let is_comment =
            starts_like_comment(line.text) && (time_column == 0 || !line.text.contains(&delimiter));
        if is_comment || line.number < first_line + u64::from(has_header) {
            continue;
        }
        let row = splitter.split(line.text, delimiter);
        let time = row.get(time_column).unwrap_or_default();
        let is_blank = time.is_empty() && row.texts().concat().is_empty();
        let repeats_header = has_header && time == time_name.as_bytes();
        if is_blank || repeats_header {
            continue;
        }
        // A comma inside a value has then shifted the columns.
        let has_extra_field = row.get(column_count).is_some_and(|extra| !extra.is_empty());
        if has_extra_field && has_header && !decimal_comma {
            collector.take(line.place(), Err(Skip::Malformed))?;
        } else {
            table.take(&row, &line, collector)?;
        }
    }
    table.finish(collector);
    Ok(())
}
