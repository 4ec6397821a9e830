//! From COSBench's XML to a [`CosbenchFile`], with its defaults and its inheritance.

use super::xml::{Element, File};
use super::{CosbenchFile, Division, Endpoint, Kind, Names, Operation, Selector, Stage, Work};
use crate::error::{excerpt, suggest};
use crate::files::text;
use anyhow::Result;
use std::collections::HashMap;
use std::path::Path;

const MAX_WORKERS: u64 = 100_000;
const MAX_SECONDS: u64 = 1 << 31;
const MAX_OBJECTS_IN_A_SCAN: u128 = 10_000_000_000;
const MAX_OBJECT_BYTES: u64 = 5 << 40;
const CONFIG_KEYS: [&str; 14] = [
    "containers",
    "objects",
    "sizes",
    "cprefix",
    "oprefix",
    "csuffix",
    "osuffix",
    "content",
    "hashCheck",
    "chunked",
    "createContainer",
    "deleteContainer",
    "files",
    "fileselection",
];
const WORK_ATTRIBUTES: [&str; 13] = [
    "name",
    "type",
    "workers",
    "interval",
    "division",
    "runtime",
    "rampup",
    "rampdown",
    "totalOps",
    "totalBytes",
    "afr",
    "driver",
    "config",
];

/// Keys in lower case, each with its value and the element that gave it.
type Config<'a> = HashMap<String, (&'a str, Element<'a>)>;

pub fn read(path: &Path) -> Result<CosbenchFile> {
    parse(
        &path.display().to_string(),
        &text::read(path, text::MAX_SETTINGS_BYTES)?,
        path.parent().unwrap_or(Path::new("")),
    )
}

/// `folder` is where relative paths in the file start from.
pub fn parse(name: &str, text: &str, folder: &Path) -> Result<CosbenchFile> {
    // A declaration must come first, which a blank line at the top would break. Blanking it keeps the places.
    let declaration =
        text.trim_start().starts_with("<?xml").then(|| text.find("?>")).flatten().map_or(0, |end| end + 2);
    let text = text[..declaration].replace(|c: char| c != '\n', " ") + &text[declaration..];
    let file = File { name, text: &text, warnings: Default::default() };
    let document = file.parse()?;
    let root = Element { file: &file, node: document.root_element() };
    if !root.is("workload") {
        return Err(root.error("", "not a COSBench workload, whose outermost element is <workload>"));
    }
    root.expect(&["name", "description", "trigger", "config"], &["auth", "storage", "workflow"]);
    let config = inherit(&Config::new(), root);
    let mut stages = Vec::new();
    for workflow in root.children("workflow") {
        workflow.expect(&["config"], &["workstage"]);
        let config = inherit(&config, workflow);
        for element in workflow.children("workstage") {
            stages.push(stage(element, &config, folder)?);
        }
    }
    if stages.is_empty() {
        return Err(root.error("", "has no <workflow> with a <workstage> in it; add one"));
    }
    let librados = note_outside_world(root);
    let text_of = |attribute: &str| {
        root.get(attribute).unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
    };
    Ok(CosbenchFile {
        name: text_of("name"),
        description: text_of("description"),
        stages,
        librados,
        warnings: file.warnings.take(),
    })
}

/// Gives notice of the triggers and storage that are not used, and returns the first librados endpoint.
fn note_outside_world(root: Element<'_>) -> Option<Endpoint> {
    let mut endpoint = None;
    for element in
        root.node.descendants().filter(|node| node.is_element()).map(|node| Element { node, ..root })
    {
        if element.get("trigger").is_some() {
            root.file.warn(element.offset("trigger"), "triggers are never executed");
        }
        if element.get("driver").is_some() {
            root.file.warn(element.offset("driver"), "`driver` is ignored: every work runs in this process");
        }
        if element.is("storage") || element.is("auth") {
            element.expect(&["type", "config"], &[]);
        }
        match element.get("type").filter(|_| element.is("storage")) {
            Some(kind) if kind.eq_ignore_ascii_case("librados") => {
                let value = |name: &str| {
                    element
                        .config()
                        .filter(|pair| pair.0.eq_ignore_ascii_case(name))
                        .last()
                        .and_then(|pair| pair.1)
                        .map(str::to_owned)
                };
                let named = || {
                    Some(Endpoint {
                        monitor: value("endpoint")?,
                        id: value("accesskey")?,
                        key: value("secretkey")?,
                    })
                };
                endpoint = endpoint.or_else(named);
            }
            Some(kind) => root.file.warn(
                element.offset("type"),
                format!(
                    "storage type `{}` runs on RADOS instead; its endpoint is not contacted",
                    excerpt(kind)
                ),
            ),
            None => {}
        }
    }
    endpoint
}

fn inherit<'a>(parent: &Config<'a>, element: Element<'a>) -> Config<'a> {
    let mut config = parent.clone();
    for (key, value) in element.config() {
        let warn = |message: String| element.file.warn(element.offset("config"), message);
        match value {
            Some(value) if CONFIG_KEYS.iter().any(|known| known.eq_ignore_ascii_case(key)) => {
                config.extend([(key.to_lowercase(), (value, element))]);
            }
            Some(_) => warn(format!(
                "unknown config key `{}` is ignored; {}",
                excerpt(key),
                suggest(key, CONFIG_KEYS)
            )),
            None => warn("a config entry without `=` is ignored".to_owned()),
        }
    }
    config
}

fn stage<'a>(element: Element<'a>, config: &Config<'a>, folder: &Path) -> Result<Stage> {
    element.expect(&["name", "closuredelay", "trigger", "config"], &["auth", "storage", "work"]);
    let config = inherit(config, element);
    let works: Vec<Work> =
        element.children("work").map(|child| work(child, &config, folder)).collect::<Result<_>>()?;
    if works.is_empty() {
        return Err(element.error("", "has no <work>; add one, of type delay if the stage only waits"));
    }
    let closure_delay_s = element.number("closuredelay", 0, MAX_SECONDS)? as f64;
    Ok(Stage { name: element.get("name").unwrap_or("stage").to_owned(), closure_delay_s, works })
}

fn work<'a>(element: Element<'a>, config: &Config<'a>, folder: &Path) -> Result<Work> {
    element.expect(&WORK_ATTRIBUTES, &["auth", "storage", "operation"]);
    let normal = element.get("type").is_none_or(|kind| kind.eq_ignore_ascii_case("normal"));
    let kind: Option<Kind> = if normal { None } else { kind_of(element)? };
    let config = inherit(config, element);
    let operations = match kind {
        None => normal_operations(element, &config, folder)?,
        Some(kind @ (Kind::Init | Kind::Prepare | Kind::Cleanup | Kind::Dispose | Kind::Delay)) => {
            // COSBench makes these works' operation itself, so one written out only fills gaps.
            let mut merged = element
                .children("operation")
                .next()
                .map_or_else(Config::new, |child| inherit(&Config::new(), child));
            merged.extend(config);
            let usual = if matches!(kind, Kind::Prepare | Kind::Cleanup) {
                Division::Object
            } else {
                Division::Container
            };
            let division = element
                .named("division")?
                .filter(|&division| usual == Division::Object && division != Division::None);
            vec![operation(element, kind, division.unwrap_or(usual), &merged, folder)?]
        }
        Some(kind) => return Err(element.error(
            "type",
            format!(
                "`{kind}` is an operation's type; a work is normal, init, prepare, cleanup, dispose or delay"
            ),
        )),
    };
    let timing = |attribute: &str, most: u64| {
        element.number(attribute, 0, most).map(|number| if normal { number } else { 0 })
    };
    let runtime_s = timing("runtime", MAX_SECONDS)? as f64;
    // COSBench ignores the ramps of a work that has no runtime.
    let ramp = |attribute: &str| {
        timing(attribute, MAX_SECONDS).map(|seconds| if runtime_s > 0.0 { seconds as f64 } else { 0.0 })
    };
    let work = Work {
        name: element.get("name").unwrap_or(kind.map_or("normal", Kind::name)).to_owned(),
        kind,
        workers: element.number("workers", 1, MAX_WORKERS)?.max(u64::from(kind == Some(Kind::Delay))) as u32,
        interval_s: element.number("interval", 5, MAX_SECONDS)?.max(1) as f64,
        runtime_s,
        rampup_s: ramp("rampup")?,
        rampdown_s: ramp("rampdown")?,
        total_operations: timing("totalOps", 1 << 62)?,
        total_bytes: timing("totalBytes", 1 << 62)?,
        failures_per_million: element.number("afr", if normal { 200_000 } else { 0 }, 1_000_000)?,
        operations,
    };
    if work.workers == 0 {
        return Err(element.error("workers", "workers is 0; give 1 or more"));
    }
    if normal && work.runtime_s == 0.0 && work.total_operations == 0 && work.total_bytes == 0 {
        return Err(
            element.error("", "a normal work would never end; give it runtime, totalOps or totalBytes")
        );
    }
    Ok(work)
}

/// A fork's multipart types run as the plain ones, since RADOS has no multipart uploads.
fn kind_of(element: Element<'_>) -> Result<Option<Kind>> {
    let plain = match element.get("type").unwrap_or_default().to_lowercase().as_str() {
        "mprepare" => Kind::Prepare,
        "mwrite" => Kind::Write,
        "mfilewrite" => Kind::FileWrite,
        _ => return element.named("type"),
    };
    element.file.warn(element.offset("type"), format!("the multipart type m{plain} runs as {plain}"));
    Ok(Some(plain))
}

fn normal_operations<'a>(element: Element<'a>, config: &Config<'a>, folder: &Path) -> Result<Vec<Operation>> {
    let mut operations = Vec::new();
    for child in element.children("operation") {
        child.expect(&["type", "ratio", "division", "config", "id"], &[]);
        let kind =
            kind_of(child)?.ok_or_else(|| child.error("", "has no type; give one, such as read or write"))?;
        let division = child.named("division")?.or(element.named("division")?).unwrap_or(Division::None);
        let ratio = child.number("ratio", 100, 100)? as u32;
        if ratio > 0 {
            operations.push(Operation {
                ratio,
                ..operation(child, kind, division, &inherit(config, child), folder)?
            });
        }
    }
    match operations.iter().map(|operation| operation.ratio).sum::<u32>() {
        100 => Ok(operations),
        0 => Err(element.error("", "a normal work has no <operation> with a ratio; add one")),
        sum => {
            Err(element.error("", format!("the operations' ratios add up to {sum}; make them add up to 100")))
        }
    }
}

fn operation(
    element: Element<'_>,
    kind: Kind,
    division: Division,
    config: &Config<'_>,
    folder: &Path,
) -> Result<Operation> {
    let text = |key: &str, default: &str| config.get(key).map_or(default, |entry| entry.0).to_owned();
    let entry = |key: &str, example: &str| {
        config.get(key).copied().ok_or_else(|| {
            element.error("config", format!("{kind} needs `{key}` in its config, such as {key}={example}"))
        })
    };
    let selector = |key: &str, needed: bool| -> Result<Selector> {
        if !needed {
            return Ok(Selector::Cursor(0..1));
        }
        let (value, from) = entry(key, "r(1,100)")?;
        match Selector::parse(value) {
            Ok((selector, "")) => Ok(selector),
            Ok((_, rest)) => Err(from.error(
                "config",
                format!(
                    "{key}: `{}` follows the selector; is a `;` missing?",
                    excerpt(rest.split('=').next().unwrap_or(rest))
                ),
            )),
            Err(fault) => Err(from.error("config", format!("{key}: {fault}"))),
        }
    };
    let (sizes, size_unit) = if matches!(kind, Kind::Write | Kind::Prepare) {
        let (value, from) = entry("sizes", "c(64)KB")?;
        let (sizes, unit) =
            Selector::parse_sizes(value).map_err(|fault| from.error("config", format!("sizes: {fault}")))?;
        if matches!(sizes, Selector::Constant(_)) && value.contains(',') {
            from.file.warn(
                from.offset("config"),
                format!("sizes={value} means its first number only, as in COSBench; u(a,b) gives a range"),
            );
        }
        if sizes.bounds().1.saturating_mul(unit) > MAX_OBJECT_BYTES {
            return Err(from.error("config", "sizes: over the limit of 5 TiB an object; choose smaller ones"));
        }
        (sizes, unit)
    } else {
        (Selector::Constant(0), 1)
    };
    let files = if kind == Kind::FileWrite {
        let (path, from) = entry("files", "/data")?;
        list_files(&folder.join(path)).ok_or_else(|| {
            from.error(
                "config",
                format!("files: `{}` is not a folder with files in it; check the path", excerpt(path)),
            )
        })?
    } else {
        Vec::new()
    };
    let objects = match (kind, text("fileselection", "s").to_lowercase().as_str()) {
        (Kind::FileWrite, "s") => Selector::Shared(1..files.len() as u64 + 1),
        (Kind::FileWrite, "r") => Selector::Cursor(1..files.len() as u64 + 1),
        (Kind::FileWrite, "u") => Selector::Uniform(1..files.len() as u64 + 1),
        (Kind::FileWrite, _) => selector("fileselection", true)?,
        _ => selector(
            "objects",
            matches!(kind, Kind::Read | Kind::Write | Kind::Delete | Kind::Prepare | Kind::Cleanup),
        )?,
    };
    let containers = selector("containers", kind != Kind::Delay)?;
    let scans = matches!(kind, Kind::Init | Kind::Prepare | Kind::Cleanup | Kind::Dispose);
    if scans && u128::from(containers.count()) * u128::from(objects.count().max(1)) > MAX_OBJECTS_IN_A_SCAN {
        return Err(element.error("config", format!("containers times objects is over the limit of {MAX_OBJECTS_IN_A_SCAN} objects; narrow the ranges")));
    }
    let flag = if kind == Kind::Prepare { "createcontainer" } else { "deletecontainer" };
    Ok(Operation {
        kind,
        ratio: 100,
        division,
        containers: Names {
            prefix: text("cprefix", "mycontainers"),
            suffix: text("csuffix", ""),
            numbers: containers,
        },
        objects: Names {
            prefix: text("oprefix", "myobjects"),
            suffix: text("osuffix", ""),
            numbers: objects,
        },
        sizes,
        size_unit,
        zeros: text("content", "random").eq_ignore_ascii_case("zero"),
        with_container: text(flag, if element.is("work") { "false" } else { "true" })
            .eq_ignore_ascii_case("true"),
        files,
    })
}

/// Names and sizes only: the objects get seeded content like any other, so that reads can be checked.
fn list_files(folder: &Path) -> Option<Vec<(String, u64)>> {
    let described = |entry: std::fs::DirEntry| {
        let found = entry.path().metadata().ok().filter(|found| found.is_file())?;
        Some((entry.file_name().to_string_lossy().into_owned(), found.len()))
    };
    let mut files: Vec<_> = std::fs::read_dir(folder).ok()?.flatten().filter_map(described).collect();
    files.sort();
    Some(files).filter(|files| !files.is_empty())
}
