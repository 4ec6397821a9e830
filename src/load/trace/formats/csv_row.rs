//! Splits a line of delimited text into its fields.

use std::ops::Range;

/// A line's fields, with quotes taken off.
#[derive(Default)]
pub struct Splitter {
    unquoted: Vec<u8>,
    fields: Vec<Range<usize>>,
}

pub struct Row<'a> {
    text: &'a [u8],
    fields: &'a [Range<usize>],
}

impl Splitter {
    pub fn split<'a>(&'a mut self, line: &'a [u8], delimiter: u8) -> Row<'a> {
        self.fields.clear();
        let mut start = 0;
        if memchr::memchr(b'"', line).is_none() {
            for end in memchr::memchr_iter(delimiter, line).chain([line.len()]) {
                if delimiter != b' ' || end > start {
                    self.fields.push(start..end);
                }
                start = end + 1;
            }
            return Row {
                text: line,
                fields: &self.fields,
            };
        }
        self.unquoted.clear();
        let mut quoted = false;
        let mut bytes = line.iter().copied().peekable();
        while let Some(byte) = bytes.next() {
            match byte {
                b'"' if quoted && bytes.next_if_eq(&b'"').is_some() => self.unquoted.push(b'"'),
                b'"' if quoted || self.unquoted[start..].trim_ascii().is_empty() => {
                    quoted = !quoted
                }
                _ if byte == delimiter && !quoted => self
                    .fields
                    .push(std::mem::replace(&mut start, self.unquoted.len())..self.unquoted.len()),
                _ => self.unquoted.push(byte),
            }
        }
        self.fields.push(start..self.unquoted.len());
        Row {
            text: &self.unquoted,
            fields: &self.fields,
        }
    }
}

impl<'a> Row<'a> {
    pub fn new(text: &'a [u8], fields: &'a [Range<usize>]) -> Self {
        Self { text, fields }
    }

    pub fn get(&self, column: usize) -> Option<&'a [u8]> {
        let field = self.text[self.fields.get(column)?.clone()].trim_ascii();
        // A spreadsheet may pad with no-break spaces, which are these two bytes.
        let ([0xc2, 0xa0, field @ ..] | field) = field;
        let ([field @ .., 0xc2, 0xa0] | field) = field;
        Some(field)
    }

    pub fn texts(&self) -> Vec<String> {
        (0..self.fields.len())
            .filter_map(|column| self.get(column))
            .map(|field| String::from_utf8_lossy(field).into_owned())
            .collect()
    }
}
