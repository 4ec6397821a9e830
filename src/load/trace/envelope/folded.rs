//! JSON whose records are not one a line: they are indented, run together, or in an array that may
//! be the first field of an object, as CloudTrail's `Records` is. Each gets a line of its own.
//!
//! Such a file may be one line of any length, so this goes by its brackets and parses nothing.

use super::Contents;
use crate::load::trace::formats::parse_object;
use crate::load::trace::input::Input;
use anyhow::Result;
use serde::de::IgnoredAny;

/// A first field with one of these names holds the records, if it is an array of objects.
const ARRAY_NAMES: &str = "records events entries items requests results logs data";
/// This is enough to see such a field after a brace.
const LOOK_AHEAD_BYTES: usize = 256;

/// Whether the text starts with an object that holds the array of records.
fn starts_with_holder(text: &[u8]) -> bool {
    let after = |text, mark: &[u8]| <[u8]>::trim_ascii_start(text).strip_prefix(mark);
    let has_name = |name: &str| {
        let (found, rest) = after(after(text, b"{")?, b"\"")?.split_at_checked(name.len())?;
        let array = after(after(rest.strip_prefix(b"\"")?, b":")?, b"[")?;
        after(array, b"{").or_else(|| after(after(array, b"]")?, b"}"))?;
        Some(found.eq_ignore_ascii_case(name.as_bytes()))
    };
    ARRAY_NAMES
        .split(' ')
        .any(|name| has_name(name) == Some(true))
}

pub fn is_folded(input: &Input) -> bool {
    let start = input.bytes().trim_ascii_start();
    let in_array = start.strip_prefix(b"[").unwrap_or(start).trim_ascii_start();
    let mut lines = input.lines_ahead().filter(|line| !line.is_empty()).take(3);
    let has_whole_line = lines.any(|line| parse_object::<IgnoredAny>(line).is_ok());
    in_array.starts_with(b"{") && (starts_with_holder(start) || !has_whole_line)
}

/// A record keeps the number of its first line, unless it shares that with another.
pub fn unfold(input: Input) -> Result<Input> {
    let mut unfolder = Unfolder::default();
    Contents::of(input, move |input, batch| {
        loop {
            let has_more = input.refill()?;
            let bytes = input.bytes();
            let end = bytes
                .len()
                .saturating_sub(if has_more { LOOK_AHEAD_BYTES } else { 0 });
            for at in 0..end {
                unfolder.take(&bytes[at..], batch);
            }
            input.consume(end);
            if !has_more || !batch.is_empty() {
                return Ok(());
            }
        }
    })
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Within {
    #[default]
    Gap,
    /// The object that holds the records, before its array opens.
    HolderStart,
    /// That object's other fields, after the array.
    HolderEnd,
    Record,
    /// Text that is no JSON. It is passed on up to the line's end, to be counted.
    Stray,
}

#[derive(Default)]
struct Unfolder {
    within: Within,
    has_holder: bool,
    open_objects: u64,
    open_arrays: u64,
    is_in_string: bool,
    is_escaped: bool,
    is_after_colon: bool,
    lines_taken: u64,
    lines_given: u64,
}

impl Unfolder {
    /// Takes the first byte of `rest`.
    fn take(&mut self, rest: &[u8], out: &mut Vec<u8>) {
        let byte = rest[0];
        self.lines_taken += u64::from(byte == b'\n');
        match (self.within, byte) {
            (Within::Record | Within::HolderEnd, _) => self.take_in_object(byte, out),
            (Within::Gap, b'{') if !self.has_holder && starts_with_holder(rest) => {
                self.within = Within::HolderStart;
            }
            (Within::HolderStart, b'[') => (self.within, self.has_holder) = (Within::Gap, true),
            (Within::Gap, b']') if self.has_holder => {
                self.has_holder = false;
                self.enter(Within::HolderEnd);
            }
            (Within::HolderStart, _) => {}
            (Within::Gap, _) if byte.is_ascii_whitespace() || b",[]\x1a".contains(&byte) => {}
            (Within::Gap, _) => self.start_line(byte, out),
            (Within::Stray, b'\n') => self.end_line(out),
            (Within::Stray, _) => out.push(byte),
        }
    }

    fn enter(&mut self, within: Within) {
        (self.within, self.open_objects, self.open_arrays) = (within, 1, 0);
    }

    fn start_line(&mut self, byte: u8, out: &mut Vec<u8>) {
        while self.lines_given < self.lines_taken {
            self.end_line(out);
        }
        self.enter(if byte == b'{' {
            Within::Record
        } else {
            Within::Stray
        });
        out.push(byte);
    }

    fn end_line(&mut self, out: &mut Vec<u8>) {
        out.push(b'\n');
        self.lines_given += 1;
        self.within = Within::Gap;
    }

    fn take_in_object(&mut self, byte: u8, out: &mut Vec<u8>) {
        if self.is_in_string && byte != b'\n' {
            self.is_in_string = self.is_escaped || byte != b'"';
            self.is_escaped = !self.is_escaped && byte == b'\\';
        } else {
            // No string has a line end in it, so a cut one stops there.
            (self.is_in_string, self.is_escaped) = (byte == b'"', false);
            match byte {
                _ if byte.is_ascii_whitespace() => return,
                // No value can start here, so the record was cut and this is the next.
                b'{' if !self.is_after_colon && self.open_arrays == 0 => {
                    self.end_line(out);
                    return self.start_line(byte, out);
                }
                b'{' => self.open_objects += 1,
                b'}' => self.open_objects -= 1,
                b'[' => self.open_arrays += 1,
                b']' => self.open_arrays = self.open_arrays.saturating_sub(1),
                _ => {}
            }
            self.is_after_colon = byte == b':';
        }
        if self.within == Within::Record {
            out.push(byte);
        }
        match (self.open_objects, self.within) {
            (0, Within::Record) => self.end_line(out),
            (0, _) => self.within = Within::Gap,
            _ => {}
        }
    }
}
