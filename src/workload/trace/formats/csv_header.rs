//! Finds the header of delimited text, its delimiter, and which column holds what.

use super::csv_fields as fields;
use super::csv_row::Splitter;
use crate::error::{bad_input, excerpt, suggest};
use crate::workload::trace::Spec;
use crate::workload::trace::input::Input;
use anyhow::Result;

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

const SIZE: &[&str] = &[
    "size",
    "objectsize",
    "objsize",
    "filesize",
    "bytes",
    "length",
    "contentlength",
    "len",
];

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

pub struct Columns {
    pub delimiter: u8,
    pub time: usize,
    /// Where the date has a column of its own.
    pub date: Option<usize>,
    pub object: usize,
    pub size: Option<usize>,
    pub operation: Option<usize>,
    pub status: Option<usize>,
    pub bucket: Option<usize>,
    pub names: Vec<String>,
}

impl Columns {
    fn in_header(names: Vec<String>, delimiter: u8, spec: &Spec) -> Result<Self, String> {
        let stems: Vec<String> = names
            .iter()
            .map(|name| fields::stem_and_unit(name).0)
            .collect();
        let by_alias = |aliases: &[&str]| {
            aliases
                .iter()
                .find_map(|alias| stems.iter().position(|stem| stem == alias))
        };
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
                let found = by_number().or_else(|| {
                    names
                        .iter()
                        .position(|name| name.eq_ignore_ascii_case(given.trim()))
                });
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
                    "no {what} column among `{}`; name it with --{what}-column ({what}_column in a \
                     campaign)",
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
    pub fn describe(&self) -> String {
        let roles = [
            ("time", Some(self.time)),
            ("date", self.date),
            ("object", Some(self.object)),
            ("bucket", self.bucket),
            ("size", self.size),
            ("operation", self.operation),
            ("status", self.status),
        ];
        let used: Vec<String> = roles
            .iter()
            .filter_map(|(role, column)| Some(format!("{role} {}", (*column)? + 1)))
            .collect();
        let all_reads = if self.operation.is_none() {
            " With no operation column, every record is a read."
        } else {
            ""
        };
        format!(
            "Of {} columns, these are used: {}.{all_reads}",
            self.names.len(),
            used.join(", ")
        )
    }

    /// The columns, and the line that they were found on.
    pub fn find(input: &Input, spec: &Spec) -> Result<(Self, u64)> {
        let mut splitter = Splitter::default();
        // What is wrong with the line that looks most like a header.
        let mut complaint = None;
        let mut most_recognized = 0;
        for (number, line) in (1..).zip(input.lines_ahead().take(HEADER_WITHIN_LINES)) {
            let comment = line.starts_with(b"#");
            let line = line.strip_prefix(b"#").unwrap_or(line);
            for delimiter in DELIMITERS.into_iter().filter(|&delimiter| {
                delimiter != b' ' || !line.iter().any(|byte| b",;\t|".contains(byte))
            }) {
                let names = splitter.split(line, delimiter).texts();
                let known = |name: &&String| {
                    [TIME, OBJECT, SIZE, OPERATION]
                        .concat()
                        .contains(&fields::stem_and_unit(name).0.as_str())
                };
                let count = names.len();
                let recognized = names.iter().filter(known).count();
                // Prose can hold the words too, so a comment or a line of words must be mostly
                // column names.
                if (comment || delimiter == b' ')
                    && 2 * recognized <= count
                    && (comment || spec.time_column.is_none())
                {
                    continue;
                }
                match Self::in_header(names, delimiter, spec) {
                    Ok(columns) if count > 1 => return Ok((columns, number)),
                    Err(fault)
                        if count > 1 && (complaint.is_none() || recognized > most_recognized) =>
                    {
                        complaint = Some(bad_input!("{}:{number}: {fault}", input.name));
                        most_recognized = recognized;
                    }
                    _ => {}
                }
            }
        }
        Err(complaint.unwrap_or_else(|| {
            bad_input!(
                "{}:1: not a trace in any known format; a CSV trace needs a header with time, \
                 object and size",
                input.name
            )
        }))
    }
}
