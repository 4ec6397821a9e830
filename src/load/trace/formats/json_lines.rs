//! A JSON object on each line, whose fields are named as a table's columns would be. A field within
//! another is `outer.inner`.

use super::column_names;
use super::columns::Columns;
use super::csv_row::Row;
use super::preview::{self, Preview};
use super::table::Table;
use super::{Context, Format, Signature, UnknownFormat, by_line, cut_off};
use crate::error::bad_input;
use crate::load::trace::collector::Collector;
use crate::load::trace::http::Hashing;
use crate::load::trace::input::Input;
use crate::load::trace::record::{Record, Skip};
use anyhow::Result;
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use std::borrow::Cow;
use std::ops::Range;

pub const FORMAT: Format = Format {
    name: "json-lines",
    signature: Signature::Start(starts_with_an_object),
    hashing: Hashing::AsPair,
    read,
};

const MAX_NAMES: usize = 500;
const MAX_DEPTH: usize = 4;

/// The lines may be those of an array.
pub fn object_in(line: &[u8]) -> &[u8] {
    let line = line.strip_prefix(b"[").unwrap_or(line);
    let is_after = |byte: &u8| b",] \t".contains(byte);
    let end = line.iter().rposition(|byte| !is_after(byte));
    line[..end.map_or(0, |last| last + 1)].trim_ascii_start()
}

pub fn parse_object<'a, T: Deserialize<'a>>(line: &'a [u8]) -> Result<T, Skip> {
    let object = Some(object_in(line)).filter(|object| object.starts_with(b"{"));
    serde_json::from_slice(object.ok_or(Skip::Malformed)?).map_err(|_| Skip::Malformed)
}

/// `parse` gets each line but for those that only open or close an array.
pub fn by_object(
    input: &mut Input,
    collector: &mut Collector,
    mut parse: impl FnMut(&[u8]) -> Result<Record, Skip>,
) -> Result<()> {
    by_line(input, collector, |line, _| match object_in(line) {
        b"" => Err(Skip::OtherLogLine),
        object => parse(object),
    })
}

fn starts_with_an_object(input: &Input) -> bool {
    let lines = input.lines_ahead().map(object_in);
    let mut first = lines.filter(|line| !line.is_empty()).take(3);
    first.any(|line| line.starts_with(b"{"))
}

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// Calls `found` with each field's name and the text of its value.
struct Fields<'a> {
    /// The path of the object that the fields are in, with its dot.
    path: &'a mut String,
    depth: usize,
    found: &'a mut dyn FnMut(&str, &str),
}

impl Fields<'_> {
    fn visit(self, object: &str) -> serde_json::Result<()> {
        let mut parser = serde_json::Deserializer::from_str(object);
        parser.deserialize_map(self)?;
        parser.end()
    }

    fn take(&mut self, value: &str) -> serde_json::Result<()> {
        match value.as_bytes() {
            [b'{', ..] if self.depth < MAX_DEPTH => {
                self.path.push('.');
                let inner = Fields {
                    path: self.path,
                    depth: self.depth + 1,
                    found: self.found,
                };
                inner.visit(value)?;
            }
            [b'"', inner @ .., _] if !inner.contains(&b'\\') => {
                (self.found)(self.path, &value[1..value.len() - 1]);
            }
            [b'"', ..] => (self.found)(self.path, &serde_json::from_str::<String>(value)?),
            b"null" => (self.found)(self.path, ""),
            _ => (self.found)(self.path, value),
        }
        Ok(())
    }
}

impl<'de> Visitor<'de> for Fields<'_> {
    type Value = ();

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<(), A::Error> {
        let outer = self.path.len();
        while let Some((Text(name), value)) = object.next_entry::<Text<'de>, &RawValue>()? {
            self.path.truncate(outer);
            self.path.push_str(&name);
            self.take(value.get()).map_err(serde::de::Error::custom)?;
        }
        Ok(())
    }
}

/// Returns false for a line that is no JSON object. `path` is only room to work in.
fn for_each_field(line: &[u8], path: &mut String, found: &mut dyn FnMut(&str, &str)) -> bool {
    path.clear();
    let fields = Fields {
        path,
        depth: 0,
        found,
    };
    str::from_utf8(line).is_ok_and(|text| fields.visit(text).is_ok())
}

fn preview(input: &Input) -> Preview {
    let mut preview = Preview::default();
    for line in input.lines_ahead().take(preview::ROWS) {
        let names = &mut preview.names;
        let mut row = Vec::new();
        for_each_field(object_in(line), &mut String::new(), &mut |name, value| {
            let known = names.iter().position(|known| known == name);
            let column = known.unwrap_or(names.len());
            if column < MAX_NAMES {
                names.extend(known.is_none().then(|| name.to_owned()));
                row.resize(names.len(), String::new());
                value.trim().clone_into(&mut row[column]);
            }
        });
        preview.rows.push(row);
    }
    preview
}

fn columns(input: &Input, context: &Context) -> Result<Columns> {
    let preview = preview(input);
    let has_name = |list| {
        preview
            .columns()
            .iter()
            .any(|column| column.name.is_among(list))
    };
    let is_table = column_names::recognized(&preview.names) >= 2
        || (has_name(column_names::TIME) && has_name(column_names::OBJECT))
        || context.spec.names_columns();
    Columns::guess(&preview, &context.spec).map_err(|fault| {
        if is_table {
            bad_input!("{}:1: {fault}", input.name)
        } else {
            UnknownFormat::of(input)
        }
    })
}

fn read(input: &mut Input, collector: &mut Collector, context: &mut Context) -> Result<()> {
    let columns = columns(input, context)?;
    let used: Vec<(String, usize)> = columns
        .used()
        .map(|(_, column)| (columns.names[column].clone(), column))
        .collect();
    let mut cells: Vec<Range<usize>> = vec![0..0; columns.names.len()];
    let request_columns = [Some(columns.object), columns.operation];
    let has_urls = columns.has_urls;
    let mut table = Table::new(input.name.clone(), columns, context);
    let mut text = Vec::new();
    let mut path = String::new();
    while let Some(line) = input.next_line(false)? {
        let object = object_in(line.text.trim_ascii());
        if object.is_empty() || object.starts_with(b"#") {
            continue;
        }
        text.clear();
        cells.fill(0..0);
        // A web server's other messages may be among its requests.
        let mut is_message = has_urls;
        let is_object = for_each_field(object, &mut path, &mut |name, value| {
            if let Some((_, column)) = used.iter().find(|(known, _)| known == name) {
                cells[*column] = text.len()..text.len() + value.len();
                text.extend_from_slice(value.as_bytes());
                is_message &= !request_columns.contains(&Some(*column));
            }
        });
        if is_object && is_message {
            collector.take(line.place(), Err(Skip::OtherLogLine))?;
        } else if is_object {
            table.take(&Row::new(&text, &cells), &line, collector)?;
        } else {
            let skip = cut_off(Skip::Malformed, line.complete);
            collector.take(line.place(), Err(skip))?;
        }
    }
    table.finish(collector);
    Ok(())
}
