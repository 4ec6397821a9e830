//! What a log collector has put around each line. It is taken off before the format is read.

mod folded;
mod json;
mod prefix;

pub use folded::{is_folded, unfold};
pub use prefix::TIMESTAMP;

use super::input::Input;
use crate::error::BadInput;
use anyhow::Result;
use std::io::{self, Read};

/// Envelopes can nest, as a container runtime's prefix does inside a collector's JSON.
pub const MAX_LAYERS: usize = 4;
/// Most of so many lines must be in an envelope for the file to count as having it.
const LINES_LOOKED_AT: usize = 50;
const BATCH_BYTES: usize = 64 << 10;

#[derive(Clone, Copy)]
pub struct Envelope {
    pub name: &'static str,
    /// Adds the line's content to the buffer. None for a line that is not in this envelope.
    open: fn(&[u8], &mut Vec<u8>) -> Option<Piece>,
}

/// Container runtimes cut long lines.
#[derive(PartialEq)]
enum Piece {
    Last,
    GoesOn,
}

/// These envelopes are tried in this order.
const CERTAIN: [Envelope; 6] = [
    json::ENVELOPE,
    prefix::CONTAINER_RUNTIME,
    prefix::SYSLOG,
    prefix::FLUENTD,
    prefix::POD,
    prefix::COMPOSE,
];

pub fn of(input: &Input) -> Option<Envelope> {
    CERTAIN
        .into_iter()
        .find(|envelope| envelope.is_around(input))
}

impl Envelope {
    pub fn is_around_first_line(self, input: &Input) -> bool {
        let first = input.lines_ahead().find(|line| !line.is_empty());
        first.is_some_and(|line| (self.open)(line, &mut Vec::new()).is_some())
    }

    pub fn is_around(self, input: &Input) -> bool {
        let mut content = Vec::new();
        let mut lead = 0;
        let lines = input.lines_ahead().filter(|line| !line.is_empty());
        for line in lines.filter(|line| !is_remark(line)).take(LINES_LOOKED_AT) {
            lead += (self.open)(line, &mut content).map_or(-1, |_| 1);
            content.truncate(1);
        }
        // A tie is a file of two lines, of which one was cut.
        lead >= 0 && !content.is_empty()
    }

    /// The lines keep their numbers, but after a repeated one. One that is not in the envelope
    /// stays as it is.
    pub fn remove(self, input: Input) -> Result<Input> {
        let mut opener = Opener {
            envelope: self,
            lines_given: 0,
            goes_on: false,
        };
        Contents::of(input, move |input, batch| opener.fill(input, batch))
    }
}

/// journalctl's own, as in `-- Boot 5f3c --`.
fn is_remark(line: &[u8]) -> bool {
    line.starts_with(b"-- ") && line.ends_with(b" --")
}

struct Opener {
    envelope: Envelope,
    lines_given: u64,
    /// Whether the last piece was not the end of its line.
    goes_on: bool,
}

impl Opener {
    fn fill(&mut self, input: &mut Input, batch: &mut Vec<u8>) -> Result<()> {
        while batch.len() < BATCH_BYTES
            && let Some(line) = input.next_line(false)?
        {
            if is_remark(line.text) {
                continue;
            }
            // Blank lines take the place of those that were joined or dropped.
            while !self.goes_on && self.lines_given + 1 < line.number {
                batch.push(b'\n');
                self.lines_given += 1;
            }
            let piece = (self.envelope.open)(line.text, batch);
            if piece.is_none() {
                batch.extend_from_slice(line.text);
            }
            self.goes_on = piece == Some(Piece::GoesOn);
            if !self.goes_on && line.complete {
                batch.push(b'\n');
                self.lines_given += 1;
            }
        }
        Ok(())
    }
}

/// What is left of an input when a layer is taken off it.
struct Contents<F> {
    input: Input,
    /// Puts the next of the contents in the batch, and nothing at their end.
    fill: F,
    batch: Vec<u8>,
    /// The bytes of the batch that have been read.
    given: usize,
}

impl<F: FnMut(&mut Input, &mut Vec<u8>) -> Result<()> + 'static> Contents<F> {
    fn of(input: Input, fill: F) -> Result<Input> {
        let name = input.name.clone();
        let contents = Self {
            input,
            fill,
            batch: Vec::new(),
            given: 0,
        };
        Input::new(name, Box::new(contents))
    }
}

impl<F: FnMut(&mut Input, &mut Vec<u8>) -> Result<()>> Read for Contents<F> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.given == self.batch.len() {
            self.batch.clear();
            self.given = 0;
            (self.fill)(&mut self.input, &mut self.batch)
                .map_err(|error| io::Error::other(BadInput(format!("{error:#}"))))?;
        }
        if self.batch.is_empty() && self.input.truncated {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let count = (&self.batch[self.given..]).read(into)?;
        self.given += count;
        Ok(count)
    }
}
