//! Output that goes to a new file or to standard output.

use crate::console::say;
use crate::error::require;
use crate::files::atomic;
use anyhow::Result;
use std::io::Write;
use std::path::Path;

pub fn require_new(path: &Path) -> Result<()> {
    require!(
        !path.metadata().is_ok_and(|found| found.len() > 0),
        "{} exists already and is not overwritten; choose another --out",
        path.display()
    );
    Ok(())
}

/// To a file that does not exist yet, or to standard output.
pub fn write_new(
    path: Option<&Path>,
    fill: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    let Some(path) = path else {
        let mut out = std::io::BufWriter::new(std::io::stdout().lock());
        let left_early = |error: &anyhow::Error| {
            error
                .downcast_ref::<std::io::Error>()
                .is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe)
        };
        return fill(&mut out)
            .and_then(|()| Ok(out.flush()?))
            .or_else(|error| {
                if left_early(&error) {
                    Ok(())
                } else {
                    Err(error)
                }
            });
    };
    require_new(path)?;
    atomic::write_with(path, fill)?;
    say!("wrote {}", path.display());
    Ok(())
}
