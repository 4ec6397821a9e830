//! Imports point down the table in docs/architecture.md, and no two files import each other.

use crate::support::project;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// From the top down.
const LAYERS: &str = "cli study report run analysis backend sandbox ceph engine results experiment \
    strategy optimizer load coding stats model files parallel console interrupt memory process error";

type Module = Vec<String>;

/// Each module with the paths that it names, through `use` or in place. Tests are left out.
fn collect(path: &Path, module: Module, found: &mut BTreeMap<Module, BTreeSet<Module>>) {
    if path.is_dir() {
        for entry in std::fs::read_dir(path).unwrap() {
            let inner = entry.unwrap().path();
            let mut inner_module = module.clone();
            match inner.file_stem().unwrap().to_str().unwrap() {
                "tests" | "lib" | "main" => continue,
                "mod" => {}
                name => inner_module.push(name.to_owned()),
            }
            collect(&inner, inner_module, found);
        }
        return;
    }
    let text = std::fs::read_to_string(path).unwrap();
    let source = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code: Vec<&str> = source
        .lines()
        .filter(|line| !line.trim().starts_with("//"))
        .collect();
    let code = code.join(" ");
    let mut named = BTreeSet::new();
    for (start, base) in [
        ("crate::", &[][..]),
        ("super::", &module[..module.len() - 1]),
    ] {
        for rest in code.split(start).skip(1) {
            named.extend(
                paths_in(rest)
                    .into_iter()
                    .map(|path| [base, &path].concat()),
            );
        }
    }
    found.insert(module, named);
}

/// `a::b` gives that path, and `a::{b, c}` gives two.
fn paths_in(text: &str) -> Vec<Module> {
    let is_in_path = |c: char| c.is_alphanumeric() || "_:".contains(c);
    let (head, rest) = text.split_at(text.find(|c| !is_in_path(c)).unwrap());
    let tails = match rest.strip_prefix('{') {
        Some(list) => list.split('}').next().unwrap().split(',').collect(),
        None => vec![""],
    };
    let path = |tail: &str| {
        format!("{head}{}", tail.trim())
            .split("::")
            .map(str::to_owned)
            .collect()
    };
    tails
        .into_iter()
        .filter(|tail| !rest.starts_with('{') || !tail.trim().is_empty())
        .map(path)
        .collect()
}

fn imports() -> BTreeMap<Module, BTreeSet<Module>> {
    let mut found = BTreeMap::new();
    collect(Path::new(&project("src")), Vec::new(), &mut found);
    found
}

#[test]
fn imports_point_down() {
    let depth = |module: &Module| {
        let depth = LAYERS.split(' ').position(|layer| layer == module[0]);
        depth.unwrap_or_else(|| panic!("{module:?} is in no layer"))
    };
    for (module, named) in imports() {
        for path in named {
            assert!(depth(&path) >= depth(&module), "{module:?} names {path:?}");
        }
    }
}

#[test]
fn the_pipeline_names_no_backend() {
    for (module, named) in imports()
        .into_iter()
        .filter(|(module, _)| module[0] == "run")
    {
        for path in named {
            let is_a_backend = path[0] == "backend"
                && path.len() > 1
                && Path::new(&project("src/backend")).join(&path[1]).is_dir();
            assert!(
                !is_a_backend && !["ceph", "sandbox"].contains(&path[0].as_str()),
                "{module:?} names {path:?}"
            );
        }
    }
}

/// A folder's `mod.rs` and the files in it may name each other.
#[test]
fn no_files_import_each_other_in_a_circle() {
    let all = imports();
    let mut left: BTreeMap<&Module, Vec<&Module>> = BTreeMap::new();
    for (module, named) in &all {
        let file_of = |path: &Module| all.keys().rfind(|file| path.starts_with(file));
        let is_related = |other: &&Module| other.starts_with(module) || module.starts_with(other);
        left.insert(
            module,
            named
                .iter()
                .filter_map(file_of)
                .filter(|other| !is_related(other))
                .collect(),
        );
    }
    assert!(left.values().flatten().count() > 500);
    let imports_none_left = |left: &BTreeMap<&Module, Vec<&Module>>, module: &Module| {
        left[module].iter().all(|other| !left.contains_key(other))
    };
    while let Some(&done) = left.keys().find(|module| imports_none_left(&left, module)) {
        left.remove(done);
    }
    assert!(left.is_empty(), "on or above a circle: {:?}", left.keys());
}
