//! A trace's bytes: decompressed, in UTF-8, and cut into lines of bounded length.

use crate::error::{bad_input, require};
use crate::files::text;
use crate::interrupt;
use anyhow::Result;
use std::io::{self, Cursor, ErrorKind, Read};
use std::ops::Range;
use std::path::Path;

pub const MAX_LINE_BYTES: usize = 1 << 20;
const BUFFER_BYTES: usize = MAX_LINE_BYTES + (256 << 10);
const READ_BYTES: usize = 128 << 10;

pub struct Input {
    pub name: String,
    source: Box<dyn Read>,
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
    /// False for a last line with no line end, which may have been cut.
    pub complete: bool,
}

pub fn open(path: &Path) -> Result<Input> {
    if path == Path::new("-") {
        return Input::new("standard input".to_owned(), Box::new(io::stdin()));
    }
    Input::new(path.display().to_string(), Box::new(text::open(path)?))
}

/// The first bytes of a stream, and the whole stream again. An error comes up anew when it is read.
fn peek(mut source: Box<dyn Read>) -> (Vec<u8>, Box<dyn Read>) {
    let mut head = Vec::new();
    let _ = source.by_ref().take(24).read_to_end(&mut head);
    (head.clone(), Box::new(Cursor::new(head).chain(source)))
}

impl Input {
    pub fn new(name: String, source: Box<dyn Read>) -> Result<Self> {
        let (head, source) = peek(source);
        let source: Box<dyn Read> = match head.as_slice() {
            [0x1F, 0x8B, 8, ..] => Box::new(flate2::read::MultiGzDecoder::new(source)),
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
                Box::new(zstd::Decoder::new(source)?)
            }
            [b'P', b'K', 3, 4, ..] => {
                return Err(bad_input!(
                    "{name}: is a zip archive or a spreadsheet; unpack it, or save it as CSV"
                ));
            }
            [b'B', b'Z', b'h', b'1'..=b'9', ..] | [0xFD, b'7', b'z', ..] => {
                return Err(bad_input!(
                    "{name}: only gzip and zstd are read; decompress it and pipe it in as `-`"
                ));
            }
            _ => source,
        };
        let (head, mut source) = peek(source);
        if let Some(encoding) = text::utf16(&head) {
            source = Box::new(
                encoding_rs_io::DecodeReaderBytesBuilder::new()
                    .encoding(Some(encoding))
                    .build(source),
            );
        }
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
