//! The W3C extended log of CloudFront and IIS. A `#Fields:` line names the columns of the rows
//! after it, and may come again with others.

use super::columns::Columns;
use super::csv_row::{Row, Splitter};
use super::preview::{self, Preview};
use super::table::Table;
use super::{Context, Format, Signature};
use crate::error::bad_input;
use crate::load::trace::collector::Collector;
use crate::load::trace::http::Hashing;
use crate::load::trace::input::Input;
use crate::load::trace::record::Skip;
use anyhow::Result;

pub const FORMAT: Format = Format {
    name: "w3c",
    signature: Signature::Line(|line, _| names_in(line).is_some()),
    hashing: Hashing::AsPath,
    read,
};

fn names_in(line: &[u8]) -> Option<Vec<String>> {
    // Each of several joined files may start with a byte order mark.
    let line = line.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(line);
    let names = String::from_utf8_lossy(line.strip_prefix(b"#Fields:")?);
    let is_of_requests = names.contains("cs-uri");
    is_of_requests.then(|| names.split_whitespace().map(str::to_owned).collect())
}

fn is_directive(line: &[u8]) -> bool {
    line.starts_with(b"#") || line.starts_with(b"\xEF\xBB\xBF#")
}

/// CloudFront has tabs between the cells, and IIS has spaces.
fn split<'a>(splitter: &'a mut Splitter, line: &'a [u8]) -> Row<'a> {
    splitter.split(line, if line.contains(&b'\t') { b'\t' } else { b' ' })
}

fn columns(names: &[String], input: &Input, context: &Context) -> Result<Columns> {
    let mut splitter = Splitter::default();
    let lines = input
        .lines_ahead()
        .take_while(|line| names_in(line).is_none());
    let rows = lines.filter(|line| !is_directive(line)).take(preview::ROWS);
    let preview = Preview {
        names: names.to_vec(),
        rows: rows
            .map(|line| split(&mut splitter, line).texts())
            .collect(),
        ..Preview::default()
    };
    Columns::guess(&preview, &context.spec)
        .map_err(|fault| bad_input!("{}:{}: {fault}", input.name, input.line_number))
}

fn read(input: &mut Input, collector: &mut Collector, context: &mut Context) -> Result<()> {
    let mut splitter = Splitter::default();
    let mut names = Vec::new();
    let mut table: Option<Table<'_>> = None;
    while let Some(line) = input.next_line(false)? {
        if !is_directive(line.text) {
            match &mut table {
                Some(table) => table.take(&split(&mut splitter, line.text), &line, collector)?,
                None => collector.take(line.place(), Err(Skip::Malformed))?,
            }
        } else if let Some(new_names) = names_in(line.text).filter(|new| *new != names) {
            if let Some(table) = table {
                table.finish(collector);
            }
            names = new_names;
            let columns = columns(&names, input, context)?;
            table = Some(Table::new(input.name.clone(), columns, context));
        }
    }
    if let Some(table) = table {
        table.finish(collector);
    }
    Ok(())
}
