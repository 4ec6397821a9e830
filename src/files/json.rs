//! JSON files with a `format` version, and errors that name the place.

use super::{atomic, text, toml::explain_serde};
use crate::error::{bad_input, require};
use anyhow::Result;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::path::Path;

const MAX_BYTES: u64 = 2 << 30;

/// The version of every file format that this release writes.
pub const FORMAT: u32 = 1;

/// A file's `format` key. A version that this release does not know fails to parse.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(try_from = "u32", into = "u32")]
pub struct Format;

impl TryFrom<u32> for Format {
    type Error = String;

    fn try_from(version: u32) -> Result<Self, String> {
        match version {
            FORMAT => Ok(Self),
            _ => Err(format!(
                "this sprout reads format {FORMAT}, not {version}; use a newer sprout"
            )),
        }
    }
}

impl From<Format> for u32 {
    fn from(_: Format) -> u32 {
        FORMAT
    }
}

pub fn read<T: DeserializeOwned>(path: &Path) -> Result<T> {
    parse(&text::read(path, MAX_BYTES)?, &path.display().to_string())
}

/// The same for a file that may have millions of objects. Keeping track of the key slows reading,
/// so here it is done only after a failure.
///
/// Other types do without this second reader, since each one lengthens the build.
pub fn read_large<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let text = text::read(path, MAX_BYTES)?;
    serde_json::from_str(&text).or_else(|_| parse(&text, &path.display().to_string()))
}

pub fn parse<T: DeserializeOwned>(text: &str, name: &str) -> Result<T> {
    require!(
        !text.trim().is_empty(),
        "{name}: is empty; it should hold a JSON object"
    );
    let mut reader = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut reader)
        .map_err(|error| explain(error.inner(), &error.path().to_string(), name))?;
    reader.end().map_err(|error| explain(&error, "", name))?;
    Ok(value)
}

/// `key` is `.` at the top.
fn explain(error: &serde_json::Error, key: &str, name: &str) -> anyhow::Error {
    let message = error.to_string();
    let cause = message
        .rsplit_once(" at line ")
        .map_or(&*message, |(cause, _)| cause);
    let key = if key.len() > 1 {
        format!("{key}: ")
    } else {
        String::new()
    };
    let remedy = if error.is_data() {
        ""
    } else {
        "; mend the JSON here (numbers must be finite)"
    };
    bad_input!(
        "{name}:{}:{}: {key}{}{remedy}",
        error.line(),
        error.column(),
        explain_serde(cause)
    )
}

pub fn write(path: &Path, value: &impl Serialize) -> Result<()> {
    atomic::write_with(path, |out| {
        serde_json::to_writer(&mut *out, value)?;
        Ok(writeln!(out)?)
    })
}

pub fn write_pretty(path: &Path, value: &impl Serialize) -> Result<()> {
    atomic::write(path, serde_json::to_string_pretty(value)? + "\n")
}
