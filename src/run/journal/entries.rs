//! The files of a journal. Each appears whole or not at all.
//!
//! A disk that lost power, or a copy that was cut short, can still leave one that is no JSON. That
//! counts as missing.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use crate::console::say;
use crate::files::json::{self, Format};

/// Each kind has an entry for each of some numbers.
#[derive(Clone, Copy)]
pub enum Kind {
    Testbed,
    /// The cells of a finished step. A campaign's step is one cell; a COSBench stage has one for each of
    /// its operations.
    Cells,
    /// What was last saved of a step that has not finished.
    Unfinished,
    /// The cells of a step that the user had measured again.
    Redone,
}

#[derive(Deserialize, Serialize)]
struct Entry<T> {
    format: Format,
    value: T,
}

impl Kind {
    fn prefix(self) -> &'static str {
        match self {
            Self::Testbed => "testbed-",
            Self::Cells => "cells-",
            Self::Unfinished => "unfinished-",
            Self::Redone => "redone-",
        }
    }

    pub fn path(self, folder: &Path, number: usize) -> PathBuf {
        folder.join(format!("journal/{}{number:06}.json", self.prefix()))
    }

    pub fn write(self, folder: &Path, number: usize, value: impl Serialize) -> Result<()> {
        let format = Format;
        json::write(&self.path(folder, number), &Entry { format, value })
    }

    pub fn read<T: DeserializeOwned>(self, folder: &Path, number: usize) -> Result<Option<T>> {
        Ok(read_if_whole::<Entry<T>>(&self.path(folder, number))?.map(|entry| entry.value))
    }

    pub fn read_all<T: DeserializeOwned>(self, folder: &Path) -> Result<BTreeMap<usize, T>> {
        let number_in = |name: &str| {
            let digits = name.strip_prefix(self.prefix())?.strip_suffix(".json")?;
            digits.parse().ok()
        };
        let mut all = BTreeMap::new();
        for file in fs::read_dir(folder.join("journal"))?.flatten() {
            if let Some(number) = file.file_name().to_str().and_then(number_in) {
                all.extend(self.read(folder, number)?.map(|value| (number, value)));
            }
        }
        Ok(all)
    }
}

/// Whole JSON that this release cannot read is an error, since a later release may have written it.
pub fn read_if_whole<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let error = match json::read(path) {
        Ok(value) => return Ok(Some(value)),
        Err(error) => error,
    };
    match fs::read(path) {
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(None),
        Ok(bytes) if serde_json::from_slice::<IgnoredAny>(&bytes).is_err() => {
            say!(
                "warning: {} is cut short, so it counts as missing",
                path.display()
            );
            Ok(None)
        }
        _ => Err(error),
    }
}
