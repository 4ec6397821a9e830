//! Tells what kind of file a path is.

use crate::files::text;
use std::io::Read;
use std::path::Path;

#[derive(PartialEq)]
pub enum FileKind {
    Cosbench,
    Toml,
    Problem,
    Plan,
    Results,
    Trace,
}

/// By the start of its content, and by its name where that does not tell.
pub fn kind_of(path: &Path) -> FileKind {
    let mut head = Vec::new();
    if path.is_file() {
        let _ = std::fs::File::open(path).and_then(|file| file.take(4096).read_to_end(&mut head));
    }
    let head = text::utf16(&head)
        .unwrap_or(encoding_rs::UTF_8)
        .decode(&head)
        .0;
    let head = head.trim_start();
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    // Our own JSON files are one object, and a log's lines may have any keys.
    let is_one_object = head.starts_with('{') && !head.contains("}\n{") && !head.contains("}\r\n{");
    let has = |keys: &[&str]| {
        (is_one_object || extension == "json" && !head.contains("\"time\""))
            && keys.iter().any(|key| head.contains(&format!("\"{key}\"")))
    };
    let is_xml = extension == "xml"
        || ["<?xml", "<workload", "<!"]
            .iter()
            .any(|start| head.starts_with(start));
    let may_be_built_in = !path.exists() && path != Path::new("-") && extension.is_empty();
    if is_xml {
        FileKind::Cosbench
    } else if has(&["cells", "backend"]) {
        FileKind::Results
    } else if has(&["cached_chunks", "bound_s"]) {
        FileKind::Plan
    } else if has(&["nodes", "objects", "cache_chunks", "format"]) {
        FileKind::Problem
    } else if extension == "toml" || may_be_built_in || starts_like_toml(head) {
        FileKind::Toml
    } else {
        FileKind::Trace
    }
}

/// With a key or a table's header. A spreadsheet's `sep=;` is neither.
fn starts_like_toml(text: &str) -> bool {
    let mut lines = text.lines().map(str::trim);
    let first = lines
        .find(|line| !line.is_empty() && !line.starts_with('#'))
        .unwrap_or_default();
    let name = match first.split_once('=') {
        Some((key, _)) => key.trim(),
        None if first.starts_with('[') => first.trim_matches(['[', ']']),
        None => return false,
    };
    !name.is_empty()
        && name != "sep"
        && name
            .chars()
            .all(|c| c.is_ascii_alphabetic() || "_.".contains(c))
}
