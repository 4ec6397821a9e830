//! The files that a trace is made of.

use crate::error::{bad_input, require};
use anyhow::Result;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const MAX_FILES: usize = 100_000;

/// The files that are named, and all in the folders that are named, but for hidden ones. Each comes
/// once, and in one order however they were named.
pub fn list(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut by_real_path = BTreeMap::new();
    for path in paths {
        add(path, &mut by_real_path)?;
    }
    require!(
        !by_real_path.is_empty(),
        "{}: has no files in it; check that it is the right folder",
        name(paths)
    );
    Ok(by_real_path.into_values().collect())
}

fn add(path: &Path, found: &mut BTreeMap<PathBuf, PathBuf>) -> Result<()> {
    let shown = path.display();
    if !path.is_dir() {
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        found.entry(real).or_insert_with(|| path.to_owned());
        require!(
            found.len() <= MAX_FILES,
            "{shown}: the trace is over the limit of {MAX_FILES} files; join some, or name fewer"
        );
        return Ok(());
    }
    let unreadable = |error| bad_input!("{shown}: {error}; check the folder's permissions");
    for entry in std::fs::read_dir(path).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        // A link to a folder could lead in a circle, and a pipe would never end.
        let is_folder = entry.file_type().is_ok_and(|kind| kind.is_dir());
        if !is_hidden && (is_folder || entry.path().is_file()) {
            add(&entry.path(), found)?;
        }
    }
    Ok(())
}

/// What messages call all of these paths together.
pub fn name(paths: &[PathBuf]) -> String {
    match paths {
        [path] if path == Path::new("-") => "standard input".to_owned(),
        [path] => path.display().to_string().trim_end_matches('/').to_owned(),
        [first, more @ ..] => format!("{} and {} more", first.display(), more.len()),
        [] => String::new(),
    }
}
