//! A trace's bytes: decompressed, in UTF-8, and cut into lines of bounded length.

use super::compression::{self, Source};
use super::record::Place;
use crate::error::{BadInput, bad_input, require};
use crate::files::text;
use crate::interrupt;
use anyhow::Result;
use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::path::Path;

pub const MAX_LINE_BYTES: usize = 1 << 20;
const BUFFER_BYTES: usize = MAX_LINE_BYTES + (256 << 10);
const READ_BYTES: usize = 128 << 10;

pub struct Input {
    pub name: String,
    source: Source,
    buffer: Vec<u8>,
    /// The part of the buffer that has been read and not consumed.
    unread: Range<usize>,
    ended: bool,
    /// The compressed stream stopped short.
    pub truncated: bool,
    line_end: u8,
    pub line_number: u64,
}

pub struct Line<'a> {
    pub number: u64,
    pub text: &'a [u8],
    /// This is false for a last line with no line end, which may have been cut.
    pub complete: bool,
}

impl Line<'_> {
    pub fn place(&self) -> Place {
        Place {
            line: self.number,
            bytes: self.text.len() as u32 + u32::from(self.complete),
        }
    }
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::of_file("standard input".to_owned(), Box::new(io::stdin()));
        }
        Self::of_file(path.display().to_string(), Box::new(text::open(path)?))
    }

    /// Its bytes may be compressed.
    pub fn of_file(name: String, source: Source) -> Result<Self> {
        let plain = compression::plain(&name, source)?;
        Self::new(name, plain)
    }

    pub fn new(name: String, source: Source) -> Result<Self> {
        let buffer = vec![0; BUFFER_BYTES];
        let mut input = Self {
            name,
            source,
            buffer,
            unread: 0..0,
            ended: false,
            truncated: false,
            line_end: b'\n',
            line_number: 0,
        };
        while input.unread.len() < READ_BYTES && input.refill()? {}
        while input.bytes().starts_with(b"\xEF\xBB\xBF") {
            input.unread.start += 3;
        }
        if !input.bytes().contains(&b'\n') && input.bytes().contains(&b'\r') {
            input.line_end = b'\r';
        }
        Ok(input)
    }

    /// What has been read ahead: at the start, enough to tell the format.
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.unread.clone()]
    }

    pub fn is_empty(&self) -> bool {
        self.ended && self.bytes().trim_ascii().is_empty()
    }

    /// A crash may leave a few zeros in a log, so this goes by most of the first lines.
    pub fn is_binary(&self) -> bool {
        let is_control = |byte: &u8| *byte < b' ' && !b"\t\r\x1a\x1b".contains(byte);
        let mut lead = 0;
        for line in self.lines_ahead().filter(|line| !line.is_empty()).take(30) {
            lead += if line.iter().any(is_control) { 1 } else { -1 };
        }
        lead >= 0
    }

    pub fn lines_ahead(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes()
            .split(|&byte| byte == self.line_end)
            .map(<[u8]>::trim_ascii)
    }

    pub fn consume(&mut self, count: usize) {
        self.unread.start += count;
    }

    /// Reads more behind what is unread. False at the end.
    pub fn refill(&mut self) -> Result<bool> {
        interrupt::check()?;
        require!(
            self.unread.len() <= MAX_LINE_BYTES,
            "{}:{}: a line or record is over the limit of 1 MiB; check the format, and for an \
             unclosed quote",
            self.name,
            self.line_number + 1
        );
        self.buffer.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        while !self.ended {
            match self
                .source
                .read(&mut self.buffer[self.unread.end..][..READ_BYTES])
            {
                Ok(0) => self.ended = true,
                Ok(count) => {
                    self.unread.end += count;
                    return Ok(true);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.ended = true;
                    self.truncated = true;
                }
                // From the input under an envelope, which has said where.
                Err(error) if error.get_ref().is_some_and(|inner| inner.is::<BadInput>()) => {
                    return Err(bad_input!("{error}"));
                }
                Err(error) => {
                    return Err(bad_input!(
                        "{}:{}: {error}; the file is damaged, so copy it again",
                        self.name,
                        self.line_number + 1
                    ));
                }
            }
        }
        Ok(false)
    }

    /// The next line that is not blank. With `quoted`, a line end inside double quotes does not end
    /// it.
    pub fn next_line(&mut self, quoted: bool) -> Result<Option<Line<'_>>> {
        loop {
            let bytes = self.bytes();
            let mut checked = 0;
            let mut open_quote = false;
            let end = memchr::memchr_iter(self.line_end, bytes).find(|&end| {
                open_quote = quoted && ends_in_quotes(&bytes[checked..end], open_quote);
                checked = end;
                !open_quote
            });
            if end.is_none() && self.refill()? {
                continue;
            }
            if self.unread.is_empty() {
                return Ok(None);
            }
            let line =
                self.unread.start..end.map_or(self.unread.end, |end| self.unread.start + end);
            require!(
                line.len() <= MAX_LINE_BYTES,
                "{}:{}: a line is over the limit of 1 MiB; check the format",
                self.name,
                self.line_number + 1
            );
            require!(
                !open_quote || end.is_some() || self.truncated,
                "{}:{}: a quote is never closed; close or remove it",
                self.name,
                self.line_number + 1
            );
            self.unread.start = self.unread.end.min(line.end + 1);
            self.line_number += 1;
            if !self.buffer[line.clone()]
                .iter()
                .all(|byte| byte.is_ascii_whitespace() || *byte == 0x1A)
            {
                let text = &self.buffer[line];
                return Ok(Some(Line {
                    number: self.line_number,
                    text: text.strip_suffix(b"\r").unwrap_or(text),
                    complete: end.is_some(),
                }));
            }
        }
    }
}

/// A quote opens a field only at the field's start, so `5" disk` is plain text.
fn ends_in_quotes(text: &[u8], mut open: bool) -> bool {
    for at in memchr::memchr_iter(b'"', text) {
        open = !open && (at == 0 || b",;\t|\"".contains(&text[at - 1]));
    }
    open
}
