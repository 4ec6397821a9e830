//! Delimited text: finds the header, the delimiter and the columns, then reads the rows.

use super::csv_fields::{self as fields, Times};
use super::{Format, Signature, cut_off};
use crate::error::{bad_input, excerpt, suggest};
use crate::model::seed;
use crate::workload::trace::collector::Collector;
use crate::workload::trace::input::Input;
use crate::workload::trace::record::{Operation, Record, Skip};
use crate::workload::trace::time::{Dates, integer};
use crate::workload::trace::{Spec, http};
use anyhow::Result;
use std::ops::Range;
use xxhash_rust::xxh3::xxh3_64;

pub const FORMAT: Format = Format { name: "csv", signature: Signature::None, read };

const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];
/// Titles and notes may come before the header.
const HEADER_WITHIN_LINES: usize = 30;

/// Header names in order of preference, in lower case and without punctuation or unit.
const TIME: &[&str] = &[
    "time",
    "timestamp",
    "ts",
    "datetime",
    "requesttime",
    "arrivaltime",
    "arrival",
    "eventtime",
    "epoch",
    "date",
    "t",
];
const OBJECT: &[&str] = &[
    "object",
    "objectid",
    "objectname",
    "objectkey",
    "objid",
    "obj",
    "key",
    "oid",
    "path",
    "url",
    "uri",
    "file",
    "filename",
    "name",
    "blob",
    "blobname",
    "lbn",
    "lba",
    "id",
];
const SIZE: &[&str] =
    &["size", "objectsize", "objsize", "filesize", "bytes", "length", "contentlength", "len"];
const OPERATION: &[&str] = &[
    "operation",
    "op",
    "method",
    "httpmethod",
    "verb",
    "requesttype",
    "optype",
    "action",
    "rw",
    "type",
    "command",
];
const STATUS: &[&str] = &["status", "httpstatus", "statuscode"];
const BUCKET: &[&str] = &["bucket", "bucketname", "container", "containername"];

struct Columns {
    delimiter: u8,
    time: usize,
    /// Where the date has a column of its own.
    date: Option<usize>,
    object: usize,
    size: Option<usize>,
    operation: Option<usize>,
    status: Option<usize>,
    bucket: Option<usize>,
    names: Vec<String>,
}

/// A line's fields, with quotes taken off.
#[derive(Default)]
struct Splitter {
    unquoted: Vec<u8>,
    fields: Vec<Range<usize>>,
}

struct Row<'a>(&'a [u8], &'a [Range<usize>]);

impl Splitter {
    fn split<'a>(&'a mut self, line: &'a [u8], delimiter: u8) -> Row<'a> {
        self.fields.clear();
        let mut start = 0;
        if memchr::memchr(b'"', line).is_none() {
            for end in memchr::memchr_iter(delimiter, line).chain([line.len()]) {
                if delimiter != b' ' || end > start {
                    self.fields.push(start..end);
                }
                start = end + 1;
            }
            return Row(line, &self.fields);
        }
        self.unquoted.clear();
        let mut quoted = false;
        let mut bytes = line.iter().copied().peekable();
        while let Some(byte) = bytes.next() {
            match byte {
                b'"' if quoted && bytes.next_if_eq(&b'"').is_some() => self.unquoted.push(b'"'),
                b'"' if quoted || self.unquoted[start..].trim_ascii().is_empty() => quoted = !quoted,
                _ if byte == delimiter && !quoted => {
                    self.fields.push(std::mem::replace(&mut start, self.unquoted.len())..self.unquoted.len())
                }
                _ => self.unquoted.push(byte),
            }
        }
        self.fields.push(start..self.unquoted.len());
        Row(&self.unquoted, &self.fields)
    }
}

impl<'a> Row<'a> {
    fn get(&self, column: usize) -> Option<&'a [u8]> {
        let field = self.0[self.1.get(column)?.clone()].trim_ascii();
        let field = field.strip_prefix("\u{a0}".as_bytes()).unwrap_or(field);
        Some(field.strip_suffix("\u{a0}".as_bytes()).unwrap_or(field))
    }

    fn texts(&self) -> Vec<String> {
        (0..self.1.len())
            .filter_map(|column| self.get(column))
            .map(|field| String::from_utf8_lossy(field).into_owned())
            .collect()
    }
}

impl Columns {
    fn in_header(names: Vec<String>, delimiter: u8, spec: &Spec) -> Result<Self, String> {
        let stems: Vec<String> = names.iter().map(|name| fields::stem_and_unit(name).0).collect();
        let by_alias =
            |aliases: &[&str]| aliases.iter().find_map(|alias| stems.iter().position(|stem| stem == alias));
        let find = |given: &Option<String>, aliases: &[&str]| match given {
            None => Ok(by_alias(aliases)),
            Some(given) => {
                let by_number = || {
                    given
                        .parse::<usize>()
                        .ok()
                        .filter(|number| (1..=names.len()).contains(number))
                        .map(|number| number - 1)
                };
                let found = by_number()
                    .or_else(|| names.iter().position(|name| name.eq_ignore_ascii_case(given.trim())));
                found.map(Some).ok_or_else(|| {
                    format!(
                        "there is no column `{given}`; {}",
                        suggest(given, names.iter().map(String::as_str))
                    )
                })
            }
        };
        let needed = |found: Option<usize>, what: &str| {
            found.ok_or_else(|| {
                format!(
                    "no {what} column among `{}`; name it with --{what}-column ({what}_column in a campaign)",
                    excerpt(&names.join(", "))
                )
            })
        };
        let time = needed(find(&spec.time_column, TIME)?, "time")?;
        Ok(Self {
            delimiter,
            time,
            date: by_alias(&["date"]).filter(|&date| date != time),
            object: needed(find(&spec.object_column, OBJECT)?, "object")?,
            size: find(&spec.size_column, SIZE)?,
            operation: find(&spec.operation_column, OPERATION)?,
            status: by_alias(STATUS),
            bucket: by_alias(BUCKET),
            names,
        })
    }

    /// By number, since a file with no header has data where the names would be.
    fn describe(&self) -> String {
        let roles = [
            ("time", Some(self.time)),
            ("date", self.date),
            ("object", Some(self.object)),
            ("bucket", self.bucket),
            ("size", self.size),
            ("operation", self.operation),
            ("status", self.status),
        ];
        let used: Vec<String> =
            roles.iter().filter_map(|(role, column)| Some(format!("{role} {}", (*column)? + 1))).collect();
        let all_reads =
            if self.operation.is_none() { " With no operation column, every record is a read." } else { "" };
        format!("Of {} columns, these are used: {}.{all_reads}", self.names.len(), used.join(", "))
    }

    /// The columns, and the line that they were found on.
    fn find(input: &Input, spec: &Spec) -> Result<(Self, u64)> {
        let mut splitter = Splitter::default();
        let mut nearest = (0, 1, String::new());
        for (number, line) in (1..).zip(input.lines_ahead().take(HEADER_WITHIN_LINES)) {
            let comment = line.starts_with(b"#");
            let line = line.strip_prefix(b"#").unwrap_or(line);
            for delimiter in DELIMITERS
                .into_iter()
                .filter(|&delimiter| delimiter != b' ' || !line.iter().any(|byte| b",;\t|".contains(byte)))
            {
                let names = splitter.split(line, delimiter).texts();
                let known = |name: &&String| {
                    [TIME, OBJECT, SIZE, OPERATION].concat().contains(&fields::stem_and_unit(name).0.as_str())
                };
                let count = names.len();
                let recognized = names.iter().filter(known).count();
                // Prose can hold the words too, so a comment or a line of words must be mostly column names.
                if (comment || delimiter == b' ')
                    && 2 * recognized <= count
                    && (comment || spec.time_column.is_none())
                {
                    continue;
                }
                match Self::in_header(names, delimiter, spec) {
                    Ok(columns) if count > 1 => return Ok((columns, number)),
                    Err(fault) if count > 1 && 1 + recognized > nearest.0 => {
                        nearest = (1 + recognized, number, fault)
                    }
                    _ => {}
                }
            }
        }
        Err(match nearest {
            (0, ..) => bad_input!(
                "{}:1: not a trace in any known format; a CSV trace needs a header with time, object and size",
                input.name
            ),
            (_, line, fault) => bad_input!("{}:{line}: {fault}", input.name),
        })
    }
}

fn read(input: &mut Input, collector: &mut Collector, spec: &Spec, dates: Dates) -> Result<()> {
    let (columns, header_line) = Columns::find(input, spec)?;
    let decimal_comma = columns.delimiter != b',';
    let mut times = Times::new(spec, &columns.names[columns.time], dates);
    let size_unit = columns.size.map_or(1, |size| fields::size_unit(&columns.names[size]));
    let name = input.name.clone();
    let mut splitter = Splitter::default();
    let mut joined = Vec::new();
    // With columns given by number there may be no header, and then the first row is data.
    let has_header = !columns.names[columns.time].starts_with(|first: char| first.is_ascii_digit());
    while let Some(line) = input.next_line(input.line_number >= header_line)? {
        if line.number < header_line + u64::from(has_header)
            || (line.text.starts_with(b"#") && (columns.time == 0 || !line.text.contains(&columns.delimiter)))
        {
            continue;
        }
        let row = splitter.split(line.text, columns.delimiter);
        let time = row.get(columns.time).unwrap_or_default();
        if (time.is_empty() && row.texts().concat().is_empty())
            || (has_header && time == columns.names[columns.time].as_bytes())
        {
            continue;
        }
        let ambiguous = |cause: String| bad_input!("{name}:{}: {cause}", line.number);
        let time = match columns
            .date
            .and_then(|date| row.get(date))
            .filter(|_| time.get(1..3).is_some_and(|part| part.contains(&b':')))
        {
            Some(date) => {
                joined.clear();
                joined.extend([date, b" ", time].into_iter().flatten());
                &joined
            }
            None => time,
        };
        let time_ns = times.parse(time, decimal_comma).map_err(ambiguous)?;
        let size = columns
            .size
            .map_or(Ok(Ok(None)), |size| fields::size(row.get(size), size_unit, decimal_comma))
            .map_err(ambiguous)?;
        if !decimal_comma
            && row.1.len() > columns.names.len()
            && has_header
            && row.get(columns.names.len()).is_some_and(|extra| !extra.is_empty())
        {
            collector.take(line.number, Err(Skip::Malformed))?;
        } else {
            collector.take(
                line.number,
                record(&row, &columns, time_ns, size).map_err(|skip| cut_off(skip, line.complete)),
            )?;
        }
    }
    collector.notes.extend([columns.describe()].into_iter().chain(times.assumption()));
    Ok(())
}

fn record(
    row: &Row<'_>,
    columns: &Columns,
    time_ns: Option<i64>,
    size: Result<Option<u64>, Skip>,
) -> Result<Record, Skip> {
    let object = row.get(columns.object).filter(|object| !object.is_empty()).ok_or(Skip::Malformed)?;
    let time_ns = time_ns.ok_or(Skip::BadTime)?;
    let size = size?;
    let operation = columns
        .operation
        .map_or(Ok(Operation::Read), |column| fields::operation(row.get(column).ok_or(Skip::Malformed)?))?;
    if let Some(status) =
        columns.status.and_then(|column| integer(row.get(column)?.get(..3)?)).filter(|&status| status >= 100)
    {
        http::check_status(status)?;
    }
    let key = columns
        .bucket
        .and_then(|column| row.get(column))
        .map_or(xxh3_64(object), |bucket| seed::combine(xxh3_64(bucket), xxh3_64(object)));
    Ok(Record { time_ns, key, operation, size, range: None })
}
