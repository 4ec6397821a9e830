//! The error for a file of no known format. It shows nothing of the file, which may be binary.

use crate::load::trace::input::Input;
use std::fmt;

#[derive(Debug)]
pub struct UnknownFormat {
    name: String,
    is_binary: bool,
}

impl UnknownFormat {
    pub fn of(input: &Input) -> anyhow::Error {
        anyhow::Error::new(Self {
            name: input.name.clone(),
            is_binary: input.is_binary(),
        })
    }
}

impl fmt::Display for UnknownFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let remedy = if self.is_binary {
            "it is binary, so export it as text"
        } else {
            "a table needs a header with time, object and size, or its columns' numbers in \
             --time-column, --object-column and --size-column, and other lines need their fields \
             in --pattern"
        };
        write!(
            f,
            "{}:1: the format is unknown: not a trace in any known format; {remedy}. `sprout trace \
             stats --help` lists the formats",
            self.name
        )
    }
}

impl std::error::Error for UnknownFormat {}
