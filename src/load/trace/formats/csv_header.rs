//! Finds where delimited text starts, its delimiter, and whether it has a header.

use super::column_names;
use super::columns::Columns;
use super::csv_fields::Times;
use super::csv_row::Splitter;
use super::preview::{self, Dialect, Preview};
use super::{Context, UnknownFormat};
use crate::error::bad_input;
use crate::load::trace::input::Input;
use anyhow::Result;

const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];

/// Titles and notes may come before the header.
const HEADER_WITHIN_LINES: usize = 30;

pub struct Start {
    pub columns: Columns,
    pub delimiter: u8,
    /// The line number of the header, or of the first row where there is none.
    pub line: u64,
    pub has_header: bool,
}

fn is_time(cell: &[u8], delimiter: u8, context: &mut Context) -> bool {
    let mut times = Times::new(&context.spec, "");
    times.parse(cell, delimiter != b',', &mut context.dates) != Ok(None)
}

/// With columns given by number there may be no header. The row is then one of data, unless its
/// time is no time.
fn is_data(columns: &Columns, delimiter: u8, context: &mut Context) -> bool {
    let cell = columns.names[columns.time].as_bytes();
    cell.first().is_some_and(u8::is_ascii_digit) || is_time(cell, delimiter, context)
}

/// The delimiters, in the order in which to try them. A comma may be part of a date or a number, so
/// another goes first if it puts a time in the column that the user gave by number.
fn delimiters(line: &[u8], context: &mut Context) -> [u8; 5] {
    let mut delimiters = DELIMITERS;
    let given = context.spec.time_column.as_ref();
    if let Some(number @ 1..) = given.and_then(|given| given.parse::<usize>().ok()) {
        let mut splitter = Splitter::default();
        delimiters.sort_by_cached_key(|&delimiter| {
            let row = splitter.split(line, delimiter);
            let cell = row.get(number - 1).filter(|_| row.get(1).is_some());
            delimiter == b',' || !cell.is_some_and(|cell| is_time(cell, delimiter, context))
        });
    }
    delimiters
}

pub fn find(input: &Input, context: &mut Context) -> Result<Start> {
    let mut splitter = Splitter::default();
    // What is wrong with the line that looks most like a header.
    let mut complaint = None;
    let mut most_recognized = 0;
    for (number, line) in (1..).zip(input.lines_ahead().take(HEADER_WITHIN_LINES)) {
        let is_comment = line.starts_with(b"#");
        let line = line.strip_prefix(b"#").unwrap_or(line);
        let has_other_delimiter = line.iter().any(|byte| b",;\t|".contains(byte));
        for delimiter in delimiters(line, context) {
            let names = splitter.split(line, delimiter).texts();
            let count = names.len();
            if count < 2 || (delimiter == b' ' && has_other_delimiter) {
                continue;
            }
            let recognized = column_names::recognized(&names);
            // Prose can hold the words too, so a comment or a line of words must be mostly column
            // names.
            let may_be_prose =
                is_comment || (delimiter == b' ' && context.spec.time_column.is_none());
            if may_be_prose && 2 * recognized <= count {
                continue;
            }
            let has_columns = recognized > 0 || context.spec.names_columns();
            let below = input.lines_ahead().skip(number as usize);
            let rows = below.take(if has_columns { preview::ROWS } else { 0 });
            let mut preview = Preview {
                names,
                rows: rows
                    .map(|row| splitter.split(row, delimiter).texts())
                    .collect(),
                dialect: Dialect {
                    has_decimal_comma: delimiter != b',',
                    ..Dialect::default()
                },
            };
            let mut found = Columns::guess(&preview, &context.spec);
            let has_header = !found
                .as_ref()
                .is_ok_and(|columns| is_data(columns, delimiter, context));
            if !has_header {
                preview.names = vec![String::new(); count];
                found = Columns::guess(&preview, &context.spec);
            }
            match found {
                Ok(columns) => {
                    return Ok(Start {
                        columns,
                        delimiter,
                        line: number,
                        has_header,
                    });
                }
                Err(fault) => {
                    let is_first = complaint.is_none() && context.spec.names_columns();
                    if is_first || recognized > most_recognized {
                        complaint = Some(bad_input!("{}:{number}: {fault}", input.name));
                        most_recognized = recognized;
                    }
                }
            }
        }
    }
    Err(complaint.unwrap_or_else(|| UnknownFormat::of(input)))
}
