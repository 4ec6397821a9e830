//! TOML settings: keys in any letter case, and errors with a line and a suggestion.

use super::{builtin, text};
use crate::error::{bad_input, require, suggest};
use anyhow::Result;
use serde::de::DeserializeOwned;
use serde_path_to_error::Segment;
use std::path::Path;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

/// A parsed file that remembers its text, to point at lines after its table has been edited.
#[derive(Clone, Debug)]
pub struct Document {
    pub name: String,
    pub text: String,
    pub table: Table,
}

impl Document {
    /// Reads `path`, or where there is no such file the built-in file of that name in `folder`.
    pub fn open(path: &Path, folder: &str) -> Result<Self> {
        let name = path.display().to_string();
        if !path.is_file() {
            if let Some(text) = builtin::find(folder, &name) {
                return Self::parse(name, text.to_owned());
            }
            require!(
                path.exists(),
                "{name}: no such file, and not one of the built-in {folder}; {}",
                suggest(&name, builtin::names(folder))
            );
        }
        Self::parse(name, text::read(path, text::MAX_SETTINGS_BYTES)?)
    }

    pub fn parse(name: String, text: String) -> Result<Self> {
        let table: Table = toml::from_str(&text).map_err(|error| {
            let (line, column) =
                text::line_and_column(text.as_bytes(), error.span().map_or(0, |span| span.start));
            let at_fault = text.lines().nth(line - 1).unwrap_or_default();
            let remedy = if at_fault.contains(['“', '”', '‘', '’', '\u{a0}']) {
                "replace the curly quotes or no-break spaces with plain ones"
            } else if at_fault.contains('\\') {
                "write a path with backslashes in 'single quotes'"
            } else {
                "write `key = value`, with text and sizes in \"quotes\" and decimals with a point"
            };
            bad_input!(
                "{name}:{line}:{column}: {}; {remedy}",
                error.message().trim()
            )
        })?;
        let table = lower_keys(table, &name)?;
        Ok(Self { name, text, table })
    }

    /// Turns `table`, which is this file's own or derived from it, into settings.
    pub fn extract<T: DeserializeOwned>(&self, table: Table) -> Result<T> {
        serde_path_to_error::deserialize(Value::Table(table)).map_err(|error| {
            let line = self
                .line_of(error.path().iter())
                .map_or(String::new(), |line| format!(":{line}"));
            bad_input!(
                "{}{line}: {}: {}",
                self.name,
                error.path(),
                explain_serde(error.inner().message())
            )
        })
    }

    /// The line of the deepest part of `path` that the text has.
    fn line_of<'a>(&self, path: impl Iterator<Item = &'a Segment>) -> Option<usize> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let mut value = &root;
        let mut offset = None;
        for segment in path {
            let child = match (segment, value) {
                (Segment::Seq { index }, DeValue::Array(items)) => items.get(*index),
                (Segment::Map { key }, DeValue::Table(table)) => table
                    .iter()
                    .find(|(name, _)| name.get_ref().eq_ignore_ascii_case(key))
                    .map(|(_, child)| child),
                _ => None,
            };
            let Some(child) = child else { break };
            value = child.get_ref();
            offset = Some(child.span().start);
        }
        Some(text::line_and_column(self.text.as_bytes(), offset?).0)
    }
}

fn lower_keys(table: Table, name: &str) -> Result<Table> {
    fn lower(value: Value, name: &str) -> Result<Value> {
        Ok(match value {
            Value::Table(table) => Value::Table(lower_keys(table, name)?),
            Value::Array(items) => Value::Array(
                items
                    .into_iter()
                    .map(|item| lower(item, name))
                    .collect::<Result<_>>()?,
            ),
            other => other,
        })
    }
    let mut lowered = Table::new();
    for (key, value) in table {
        let earlier = lowered.insert(key.trim().to_lowercase(), lower(value, name)?);
        require!(
            earlier.is_none(),
            "{name}: `{key}` is given twice, in different letter case; keep one"
        );
    }
    Ok(lowered)
}

/// Overlays `changes` on `base`, table by table.
pub fn merge(base: &mut Table, changes: &Table) {
    for (key, change) in changes {
        match (base.get_mut(key), change) {
            (Some(Value::Table(inner)), Value::Table(change)) => merge(inner, change),
            _ => drop(base.insert(key.clone(), change.clone())),
        }
    }
}

/// Rewords serde's messages about keys, adding the likely spelling.
pub fn explain_serde(message: &str) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    match quoted.next() {
        Some(key) if message.starts_with("unknown field") => {
            format!("unknown key `{key}`; {}", suggest(key, quoted))
        }
        Some(key) if message.starts_with("missing field") => {
            format!("the key `{key}` is missing; add it")
        }
        _ => message.trim().to_owned(),
    }
}
