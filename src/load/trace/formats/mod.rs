//! One reader per trace format, and telling them apart by content.

mod access_line;
mod beast;
mod calls;
mod civetweb;
mod cloudtrail;
mod column_choice;
mod column_names;
mod column_values;
mod columns;
mod combined;
mod csv;
mod csv_fields;
mod csv_header;
mod csv_row;
mod haproxy;
mod ibm;
mod json_lines;
mod json_number;
mod layouts;
mod mc_trace;
mod minio;
mod ops_entry;
mod ops_log;
mod oracle_general;
mod pattern;
mod preview;
mod s3_access;
mod table;
mod unknown;
mod user_pattern;
mod verbs;
mod w3c;

pub use json_lines::parse_object;
pub use unknown::UnknownFormat;

use super::Spec;
use super::collector::Collector;
use super::http::{Hashing, Interpreter};
use super::input::Input;
use super::record::{Record, Skip};
use super::time::Dates;
use crate::model::named;
use anyhow::Result;
use clap::ValueEnum;
use clap::builder::PossibleValue;
use serde::{Deserialize, Serialize};
use std::sync::LazyLock;

/// Every format, in the order in which they are tried on a file.
const FORMATS: &[Format] = &[
    csv::FORMAT,
    ibm::FORMAT,
    oracle_general::FORMAT,
    ops_log::FORMAT,
    beast::FORMAT,
    civetweb::FORMAT,
    s3_access::FORMAT,
    haproxy::FORMAT,
    combined::FORMAT,
    layouts::format::<0>(),
    layouts::format::<1>(),
    layouts::format::<2>(),
    w3c::FORMAT,
    minio::FORMAT,
    mc_trace::FORMAT,
    cloudtrail::FORMAT,
    json_lines::FORMAT,
];

pub struct Format {
    pub name: &'static str,
    signature: Signature,
    pub hashing: Hashing,
    pub read: fn(&mut Input, &mut Collector, &mut Context) -> Result<()>,
}

/// How a file shows that it is of a format. The kinds are tried in this order.
enum Signature {
    /// The file's first bytes show the format.
    Bytes(fn(&[u8]) -> bool),
    /// Any one of the file's first lines shows it.
    Line(fn(&[u8], &mut Context) -> bool),
    /// The way that the file starts suggests it, which says less.
    Start(fn(&Input) -> bool),
    /// The file is of no other format.
    None,
}

/// What the readers of all of a trace's files share.
pub struct Context {
    pub spec: Spec,
    pub dates: Dates,
    pub http: Interpreter,
}

impl Context {
    pub fn new(spec: &Spec) -> Result<Self> {
        Ok(Self {
            spec: spec.clone(),
            dates: Dates::new(spec)?,
            http: Interpreter::new(spec),
        })
    }
}

/// A format as the user names it.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct FormatName(usize);

impl FormatName {
    fn format(self) -> &'static Format {
        &FORMATS[self.0]
    }
}

impl TryFrom<String> for FormatName {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let names: Vec<&str> = FORMATS.iter().map(|format| format.name).collect();
        named::position(&text, &names).map(Self)
    }
}

impl From<FormatName> for String {
    fn from(name: FormatName) -> Self {
        name.format().name.to_owned()
    }
}

impl ValueEnum for FormatName {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<FormatName>> =
            LazyLock::new(|| (0..FORMATS.len()).map(FormatName).collect());
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.format().name))
    }
}

/// The format that the user names, or that the file shows. None for other binary data.
pub fn of(input: &Input, spec: &Spec) -> Result<Option<&'static Format>> {
    if spec.pattern.is_some() {
        return Ok(Some(&user_pattern::FORMAT));
    }
    if let Some(name) = spec.format {
        return Ok(Some(name.format()));
    }
    if let Some(format) = by_bytes(input) {
        return Ok(Some(format));
    }
    // Not the trace's own, which would remember the lines that are tried here.
    let mut context = Context::new(spec)?;
    for line in input.lines_ahead() {
        for format in FORMATS {
            if let Signature::Line(matches) = format.signature
                && matches(line, &mut context)
            {
                return Ok(Some(format));
            }
        }
    }
    if input.lines_ahead().any(beast::is_from_gateway) {
        return Ok(Some(&beast::FORMAT));
    }
    if input.is_binary() {
        return Ok(None);
    }
    let by_start =
        |format: &&Format| matches!(format.signature, Signature::Start(matches) if matches(input));
    Ok(Some(FORMATS.iter().find(by_start).unwrap_or(&csv::FORMAT)))
}

/// The format that the file's first bytes show. Its reader needs no lines.
pub fn by_bytes(input: &Input) -> Option<&'static Format> {
    FORMATS.iter().find(|format| match format.signature {
        Signature::Bytes(matches) => matches(input.bytes()),
        _ => false,
    })
}

/// Whether the user's pattern is for the lines as they are, with whatever is around them.
pub fn fits_pattern(input: &Input, spec: &Spec) -> Result<bool> {
    Ok(spec.pattern.is_some() && user_pattern::fits(input, spec)?)
}

/// Whether a time before each line is the format's own, or one that its reader does not mind.
pub fn has_lines_that_may_start_with_time(input: &Input) -> bool {
    input.lines_ahead().any(beast::is_from_gateway)
        || input.lines_ahead().take(3).any(layouts::has_line)
}

/// Whether a line is of the parser's format, though it may be a request that is skipped.
fn is_understood(parsed: Result<Record, Skip>) -> bool {
    !matches!(
        parsed,
        Err(Skip::Malformed | Skip::BadTime | Skip::OtherLogLine)
    )
}

/// `parse` gets each line, and whether it had a line end.
fn by_line(
    input: &mut Input,
    collector: &mut Collector,
    mut parse: impl FnMut(&[u8], bool) -> Result<Record, Skip>,
) -> Result<()> {
    while let Some(line) = input.next_line(false)? {
        let text = line.text.trim_ascii();
        if !text.starts_with(b"#") {
            let parsed = parse(text, line.complete).map_err(|skip| cut_off(skip, line.complete));
            collector.take(line.place(), parsed)?;
        }
    }
    Ok(())
}

fn cut_off(skip: Skip, complete: bool) -> Skip {
    if !complete && matches!(skip, Skip::Malformed | Skip::BadTime) {
        Skip::CutOff
    } else {
        skip
    }
}
