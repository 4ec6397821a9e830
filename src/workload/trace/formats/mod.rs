//! One reader per trace format, and telling them apart by content.

mod beast;
mod csv;
mod csv_fields;
mod ibm;
mod ops_entry;
mod ops_log;
mod oracle_general;
mod s3_access;

use super::collector::{Collector, Trace};
use super::input::Input;
use super::time::Dates;
use super::{FormatName, Reading, Record, Skip};
use crate::error::require;
use anyhow::Result;

pub fn read(mut input: Input, reading: &Reading) -> Result<Trace> {
    require!(
        !input.bytes().trim_ascii().is_empty(),
        "{}: is empty; check that it is the right file",
        input.name
    );
    let mut dates = Dates::new(reading)?;
    let format = reading.format.unwrap_or_else(|| detect(&input, &mut dates));
    let mut collector = Collector::new(input.name.clone(), format, reading)?;
    let labelled = |line: &[u8]| {
        line.starts_with(b"#") && String::from_utf8_lossy(line).to_lowercase().contains("synthetic")
    };
    collector.synthetic = input.lines_ahead().take(3).any(labelled);
    match format {
        FormatName::Csv => csv::read(&mut input, &mut collector, reading, dates)?,
        FormatName::OracleGeneral => oracle_general::read(&mut input, &mut collector)?,
        FormatName::RgwOpsLog => ops_log::read(&mut input, &mut collector, dates)?,
        FormatName::IbmCos => by_line(&mut input, &mut collector, ibm::parser())?,
        FormatName::RgwBeast => by_line(&mut input, &mut collector, |line, _| {
            beast::parse(line, &mut dates, reading.virtual_hosted)
        })?,
        FormatName::S3Access => {
            by_line(&mut input, &mut collector, |line, _| s3_access::parse(line, &mut dates))?
        }
    }
    if input.truncated {
        collector.notes.push("The compressed file stops short; what came before that was read.".to_owned());
    }
    collector.finish()
}

fn detect(input: &Input, dates: &mut Dates) -> FormatName {
    if oracle_general::looks_like(input.bytes()) {
        return FormatName::OracleGeneral;
    }
    let fits = |parsed: Result<Record, Skip>| {
        !matches!(parsed, Err(Skip::Malformed | Skip::BadTime | Skip::OtherLogLine))
    };
    for line in input.lines_ahead() {
        if line.strip_prefix(b"[").unwrap_or(line).trim_ascii_start().starts_with(b"{") {
            return FormatName::RgwOpsLog;
        } else if fits(ibm::parser()(line, true)) {
            return FormatName::IbmCos;
        } else if beast::is_from_gateway(line) {
            return FormatName::RgwBeast;
        } else if fits(s3_access::parse(line, dates)) {
            return FormatName::S3Access;
        }
    }
    FormatName::Csv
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
            collector
                .take(line.number, parse(text, line.complete).map_err(|skip| cut_off(skip, line.complete)))?;
        }
    }
    Ok(())
}

fn cut_off(skip: Skip, complete: bool) -> Skip {
    if !complete && matches!(skip, Skip::Malformed | Skip::BadTime) { Skip::CutOff } else { skip }
}
