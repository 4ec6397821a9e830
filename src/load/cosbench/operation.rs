//! An operation of a COSBench file, from the config that it inherits.

use super::config::Config;
use super::xml::Element;
use super::{Division, Kind, Names, Operation, Selector};
use crate::error::excerpt;
use anyhow::Result;
use std::path::Path;

const MAX_OBJECTS_IN_A_SCAN: u128 = 10_000_000_000;
const MAX_OBJECT_BYTES: u64 = 5 << 40;

/// `folder` is where relative paths start from.
pub fn operation(
    element: Element<'_>,
    kind: Kind,
    division: Division,
    config: &Config<'_>,
    folder: &Path,
) -> Result<Operation> {
    let keys = Keys {
        element,
        kind,
        config,
    };
    let stated_sizes = keys.sizes()?;
    let has_sizes = stated_sizes.is_some();
    let (sizes, size_unit) = stated_sizes.unwrap_or((Selector::Constant(0), 1));
    let files = keys.files(folder)?;
    let objects = keys.objects(files.len() as u64)?;
    let containers = if kind == Kind::Delay {
        UNUSED
    } else {
        keys.selector("containers")?
    };
    let scans = matches!(
        kind,
        Kind::Init | Kind::Prepare | Kind::Cleanup | Kind::Dispose
    );
    let count = u128::from(containers.count()) * u128::from(objects.count().max(1));
    if scans && count > MAX_OBJECTS_IN_A_SCAN {
        let message = format!(
            "containers times objects is over the limit of {MAX_OBJECTS_IN_A_SCAN} objects; narrow \
             the ranges"
        );
        return Err(element.error("config", message));
    }
    let container_key = if kind == Kind::Prepare {
        "createcontainer"
    } else {
        "deletecontainer"
    };
    let container_default = if element.is("work") { "false" } else { "true" };
    Ok(Operation {
        kind,
        ratio: 100,
        division,
        containers: Names {
            prefix: keys.text("cprefix", "mycontainers"),
            suffix: keys.text("csuffix", ""),
            numbers: containers,
        },
        objects: Names {
            prefix: keys.text("oprefix", "myobjects"),
            suffix: keys.text("osuffix", ""),
            numbers: objects,
        },
        sizes,
        size_unit,
        has_sizes,
        zeros: keys.text("content", "random").eq_ignore_ascii_case("zero"),
        with_container: keys
            .text(container_key, container_default)
            .eq_ignore_ascii_case("true"),
        files,
        ranges: None,
    })
}

/// Stands in for a selector that this kind of operation never uses.
const UNUSED: Selector = Selector::Cursor(0..1);

/// The config as one operation sees it.
struct Keys<'a> {
    element: Element<'a>,
    kind: Kind,
    config: &'a Config<'a>,
}

impl<'a> Keys<'a> {
    fn text(&self, key: &str, default: &str) -> String {
        self.config
            .get(key)
            .map_or(default, |(value, _)| value)
            .to_owned()
    }

    /// The value, and the element that gave it.
    fn required(&self, key: &str, example: &str) -> Result<(&'a str, Element<'a>)> {
        self.config.get(key).copied().ok_or_else(|| {
            let message = format!(
                "{} needs `{key}` in its config, such as {key}={example}",
                self.kind
            );
            self.element.error("config", message)
        })
    }

    fn selector(&self, key: &str) -> Result<Selector> {
        let (value, from) = self.required(key, "r(1,100)")?;
        let fault = match Selector::parse(value) {
            Ok((selector, "")) => return Ok(selector),
            Ok((_, rest)) => {
                let word = excerpt(rest.split('=').next().unwrap_or(rest));
                format!("`{word}` follows the selector; is a `;` missing?")
            }
            Err(fault) => fault,
        };
        Err(from.error("config", format!("{key}: {fault}")))
    }

    /// The selector of sizes, with its unit in bytes.
    fn sizes(&self) -> Result<Option<(Selector, u64)>> {
        if !matches!(self.kind, Kind::Write | Kind::Prepare) {
            let stated = self.config.get("sizes");
            return Ok(stated.and_then(|(value, _)| Selector::parse_sizes(value).ok()));
        }
        let (value, from) = self.required("sizes", "c(64)KB")?;
        let (sizes, unit) = Selector::parse_sizes(value)
            .map_err(|fault| from.error("config", format!("sizes: {fault}")))?;
        if matches!(sizes, Selector::Constant(_)) && value.contains(',') {
            let warning = format!(
                "sizes={value} means its first number only, as in COSBench; u(a,b) gives a range"
            );
            from.file.warn(from.offset("config"), warning);
        }
        let (_, largest) = sizes.bounds();
        if largest.saturating_mul(unit) > MAX_OBJECT_BYTES {
            return Err(from.error(
                "config",
                "sizes: over the limit of 5 TiB an object; choose smaller ones",
            ));
        }
        Ok(Some((sizes, unit)))
    }

    fn files(&self, folder: &Path) -> Result<Vec<(String, u64)>> {
        if self.kind != Kind::FileWrite {
            return Ok(Vec::new());
        }
        let (path, from) = self.required("files", "/data")?;
        list_files(&folder.join(path)).ok_or_else(|| {
            let message = format!(
                "files: `{}` is not a folder with files in it; check the path",
                excerpt(path)
            );
            from.error("config", message)
        })
    }

    fn objects(&self, file_count: u64) -> Result<Selector> {
        let all_files = 1..file_count + 1;
        match self.kind {
            Kind::FileWrite => match self.text("fileselection", "s").to_lowercase().as_str() {
                "s" => Ok(Selector::Shared(all_files)),
                "r" => Ok(Selector::Cursor(all_files)),
                "u" => Ok(Selector::Uniform(all_files)),
                _ => self.selector("fileselection"),
            },
            Kind::Read | Kind::Write | Kind::Delete | Kind::Prepare | Kind::Cleanup => {
                self.selector("objects")
            }
            Kind::List | Kind::Init | Kind::Dispose | Kind::Delay => Ok(UNUSED),
        }
    }
}

/// Names and sizes only: the objects get seeded content like any other, so that reads can be
/// checked.
fn list_files(folder: &Path) -> Option<Vec<(String, u64)>> {
    let described = |entry: std::fs::DirEntry| {
        let found = entry
            .path()
            .metadata()
            .ok()
            .filter(|found| found.is_file())?;
        Some((
            entry.file_name().to_string_lossy().into_owned(),
            found.len(),
        ))
    };
    let mut files: Vec<_> = std::fs::read_dir(folder)
        .ok()?
        .flatten()
        .filter_map(described)
        .collect();
    files.sort();
    Some(files).filter(|files| !files.is_empty())
}
