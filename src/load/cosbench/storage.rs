//! The servers that a file names. They are used only where the user asks for that.
//!
//! These types hold keys, so they have no `Debug` and no `Serialize`.

use super::xml::{Concern, Element};
use crate::error::excerpt;

/// Finding the place of each takes a pass over the file.
const MAX_S3_STORAGES: usize = 1000;

/// That of a librados storage.
#[derive(Clone, PartialEq)]
pub struct Endpoint {
    pub monitor: String,
    pub id: String,
    pub key: String,
}

pub struct S3Storage {
    /// The file, line and column.
    pub place: String,
    pub endpoint: String,
    pub access_key: String,
    pub secret_key: String,
    pub has_path_style: bool,
    pub region: Option<String>,
}

/// Those that have an endpoint and keys.
#[derive(Default)]
pub struct Storages {
    /// The first.
    pub librados: Option<Endpoint>,
    pub s3: Vec<S3Storage>,
}

fn value(storage: Element<'_>, name: &str) -> Option<String> {
    let named = storage
        .config()
        .filter(|(key, _)| key.eq_ignore_ascii_case(name));
    let (_, value) = named.last()?;
    value.map(str::to_owned)
}

fn librados(storage: Element<'_>) -> Option<Endpoint> {
    Some(Endpoint {
        monitor: value(storage, "endpoint")?,
        id: value(storage, "accesskey")?,
        key: value(storage, "secretkey")?,
    })
}

fn s3(storage: Element<'_>) -> Option<S3Storage> {
    let path_style = value(storage, "path_style_access");
    Some(S3Storage {
        place: storage.file.place(storage.offset("config")),
        endpoint: value(storage, "endpoint")?,
        access_key: value(storage, "accesskey")?,
        secret_key: value(storage, "secretkey")?,
        has_path_style: path_style.is_some_and(|style| style.eq_ignore_ascii_case("true")),
        region: value(storage, "aws_region").or_else(|| value(storage, "region")),
    })
}

/// Gives notice of the triggers and storage that are not used.
pub fn note_outside_world(root: Element<'_>) -> Storages {
    let mut storages = Storages::default();
    for node in root.node.descendants().filter(|node| node.is_element()) {
        let element = Element { node, ..root };
        let warn = |attribute: &str, message: &str| {
            root.file.warn(element.offset(attribute), message);
        };
        if element.get("trigger").is_some() {
            warn("trigger", "triggers are never executed");
        }
        if element.get("driver").is_some() {
            warn(
                "driver",
                "`driver` is ignored: every work runs in this process",
            );
        }
        if element.is("storage") || element.is("auth") {
            element.expect(&["type", "config"], &[]);
        }
        let Some(kind) = element.get("type").filter(|_| element.is("storage")) else {
            continue;
        };
        if kind.eq_ignore_ascii_case("librados") {
            storages.librados = storages.librados.or_else(|| librados(element));
            continue;
        }
        if is_s3(kind) && storages.s3.len() < MAX_S3_STORAGES {
            storages.s3.extend(s3(element));
        }
        root.file
            .add_warning(element.offset("type"), Concern::StorageType(excerpt(kind)));
    }
    storages
}

/// Forks of COSBench have the last two.
fn is_s3(kind: &str) -> bool {
    ["s3", "sio", "siov2"].contains(&kind.to_lowercase().as_str())
}

/// None for a storage that runs as the file has it.
pub fn warning_of_type(kind: &str, runs_over_s3: bool) -> Option<String> {
    let place = if runs_over_s3 { "over S3" } else { "on RADOS" };
    (!runs_over_s3 || !is_s3(kind)).then(|| {
        format!("storage type `{kind}` runs {place} instead; its endpoint is not contacted")
    })
}
