//! One reader per trace format, and telling them apart by content.

mod beast;
mod csv;
mod csv_fields;
mod csv_header;
mod csv_row;
mod ibm;
mod ops_entry;
mod ops_log;
mod oracle_general;
mod s3_access;

use super::Spec;
use super::collector::Collector;
use super::input::Input;
use super::loaded::Trace;
use super::record::{Record, Skip};
use super::time::Dates;
use crate::error::require;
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
    s3_access::FORMAT,
];

struct Format {
    name: &'static str,
    signature: Signature,
    read: fn(&mut Input, &mut Collector, &Spec, Dates) -> Result<()>,
}

/// How a file shows that it is of a format.
enum Signature {
    /// By its first bytes.
    Bytes(fn(&[u8]) -> bool),
    /// By any one of its first lines.
    Line(fn(&[u8], &mut Dates) -> bool),
    /// By being of no other.
    None,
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

pub fn read(mut input: Input, spec: &Spec) -> Result<Trace> {
    require!(
        !input.bytes().trim_ascii().is_empty(),
        "{}: is empty; check that it is the right file",
        input.name
    );
    let mut dates = Dates::new(spec)?;
    let format = match spec.format {
        Some(name) => name.format(),
        None => detect(&input, &mut dates),
    };
    let mut collector = Collector::new(input.name.clone(), format.name, spec)?;
    let says_synthetic = |line: &[u8]| {
        line.starts_with(b"#")
            && String::from_utf8_lossy(line)
                .to_lowercase()
                .contains("synthetic")
    };
    collector.synthetic = input.lines_ahead().take(3).any(says_synthetic);
    (format.read)(&mut input, &mut collector, spec, dates)?;
    if input.truncated {
        collector
            .notes
            .push("The compressed file stops short; what came before that was read.".to_owned());
    }
    collector.finish()
}

fn detect(input: &Input, dates: &mut Dates) -> &'static Format {
    for format in FORMATS {
        if let Signature::Bytes(matches) = format.signature
            && matches(input.bytes())
        {
            return format;
        }
    }
    for line in input.lines_ahead() {
        for format in FORMATS {
            if let Signature::Line(matches) = format.signature
                && matches(line, dates)
            {
                return format;
            }
        }
    }
    &csv::FORMAT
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
            collector.take(
                line.number,
                parse(text, line.complete).map_err(|skip| cut_off(skip, line.complete)),
            )?;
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
