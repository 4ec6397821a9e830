//! Delimited text with a row for each request.

use super::csv_fields::{self as fields, Size, Times};
use super::csv_header::Columns;
use super::csv_row::{Row, Splitter};
use super::{Format, Signature, cut_off};
use crate::error::bad_input;
use crate::model::seed;
use crate::workload::trace::collector::Collector;
use crate::workload::trace::input::Input;
use crate::workload::trace::record::{Operation, Record, Skip};
use crate::workload::trace::time::{Dates, integer};
use crate::workload::trace::{Spec, http};
use anyhow::Result;
use xxhash_rust::xxh3::xxh3_64;

pub const FORMAT: Format = Format {
    name: "csv",
    signature: Signature::None,
    read,
};

fn read(input: &mut Input, collector: &mut Collector, spec: &Spec, dates: Dates) -> Result<()> {
    let (columns, header_line) = Columns::find(input, spec)?;
    let decimal_comma = columns.delimiter != b',';
    let mut times = Times::new(spec, &columns.names[columns.time], dates);
    let size_unit = columns
        .size
        .map_or(1, |size| fields::size_unit(&columns.names[size]));
    let name = input.name.clone();
    let mut splitter = Splitter::default();
    let mut joined = Vec::new();
    // With columns given by number there may be no header, and then the first row is data.
    let has_header = !columns.names[columns.time].starts_with(|first: char| first.is_ascii_digit());
    while let Some(line) = input.next_line(input.line_number >= header_line)? {
        let is_comment = line.text.starts_with(b"#")
            && (columns.time == 0 || !line.text.contains(&columns.delimiter));
        if is_comment || line.number < header_line + u64::from(has_header) {
            continue;
        }
        let row = splitter.split(line.text, columns.delimiter);
        let mut time = row.get(columns.time).unwrap_or_default();
        let is_blank = time.is_empty() && row.texts().concat().is_empty();
        let repeats_header = has_header && time == columns.names[columns.time].as_bytes();
        if is_blank || repeats_header {
            continue;
        }
        if let Some(date) = columns.date.and_then(|date| row.get(date))
            && is_time_of_day(time)
        {
            joined.clear();
            joined.extend([date, b" ", time].into_iter().flatten());
            time = &joined;
        }
        let ambiguous = |cause: String| bad_input!("{name}:{}: {cause}", line.number);
        let time_ns = times.parse(time, decimal_comma).map_err(ambiguous)?;
        let size = match columns.size {
            Some(column) => {
                fields::size(row.get(column), size_unit, decimal_comma).map_err(ambiguous)?
            }
            None => Size::NotGiven,
        };
        // A comma inside a value has then shifted the columns.
        let has_extra_field = has_header
            && !decimal_comma
            && row
                .get(columns.names.len())
                .is_some_and(|extra| !extra.is_empty());
        let parsed = if has_extra_field {
            Err(Skip::Malformed)
        } else {
            record(&row, &columns, time_ns, size).map_err(|skip| cut_off(skip, line.complete))
        };
        collector.take(line.number, parsed)?;
    }
    collector
        .notes
        .extend([columns.describe()].into_iter().chain(times.assumption()));
    Ok(())
}

fn is_time_of_day(cell: &[u8]) -> bool {
    cell.get(1..3).is_some_and(|part| part.contains(&b':'))
}

fn record(
    row: &Row<'_>,
    columns: &Columns,
    time_ns: Option<i64>,
    size: Size,
) -> Result<Record, Skip> {
    let object = row
        .get(columns.object)
        .filter(|object| !object.is_empty())
        .ok_or(Skip::Malformed)?;
    let time_ns = time_ns.ok_or(Skip::BadTime)?;
    let size = match size {
        Size::Bytes(bytes) => Some(bytes),
        Size::NotGiven => None,
        Size::Unreadable => return Err(Skip::Malformed),
    };
    let operation = columns.operation.map_or(Ok(Operation::Read), |column| {
        fields::operation(row.get(column).ok_or(Skip::Malformed)?)
    })?;
    if let Some(status) = columns
        .status
        .and_then(|column| integer(row.get(column)?.get(..3)?))
        .filter(|&status| status >= 100)
    {
        http::check_status(status)?;
    }
    let key = columns
        .bucket
        .and_then(|column| row.get(column))
        .map_or(xxh3_64(object), |bucket| {
            seed::combine(xxh3_64(bucket), xxh3_64(object))
        });
    Ok(Record {
        time_ns,
        key,
        operation,
        size,
        range: None,
    })
}
