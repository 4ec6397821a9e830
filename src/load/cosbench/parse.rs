//! From COSBench's XML to a [`CosbenchFile`], with its defaults and its inheritance.

use super::config::{Config, inherit};
use super::operation::operation;
use super::storage::{self, Storages};
use super::xml::{Element, File};
use super::{CosbenchFile, Division, Kind, Operation, Stage, Work};
use crate::files::text;
use anyhow::Result;
use std::path::Path;

const MAX_WORKERS: u64 = 100_000;
const MAX_SECONDS: u64 = 1 << 31;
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

pub fn read(path: &Path) -> Result<CosbenchFile> {
    parse(
        &path.display().to_string(),
        &text::read(path, text::MAX_SETTINGS_BYTES)?,
        path.parent().unwrap_or(Path::new("")),
    )
}

/// `folder` is where relative paths in the file start from.
pub fn parse(name: &str, text: &str, folder: &Path) -> Result<CosbenchFile> {
    // A declaration must come first, which a blank line at the top would break. Blanking it keeps
    // the places.
    let declaration = text
        .trim_start()
        .starts_with("<?xml")
        .then(|| text.find("?>"))
        .flatten()
        .map_or(0, |end| end + 2);
    let text = text[..declaration].replace(|c: char| c != '\n', " ") + &text[declaration..];
    let file = File {
        name,
        text: &text,
        warnings: Default::default(),
    };
    let document = file.parse()?;
    let root = Element {
        file: &file,
        node: document.root_element(),
    };
    if !root.is("workload") {
        return Err(root.error(
            "",
            "not a COSBench workload, whose outermost element is <workload>",
        ));
    }
    root.expect(
        &["name", "description", "trigger", "config"],
        &["auth", "storage", "workflow"],
    );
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

    let Storages { librados, s3 } = storage::note_outside_world(root);
    let text_of = |attribute: &str| {
        root.get(attribute)
            .unwrap_or_default()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    Ok(CosbenchFile {
        name: text_of("name"),
        description: text_of("description"),
        stages,
        librados,
        s3,
        warnings: file.warnings.take(),
        runs_over_s3: false,
    })
}

fn stage<'a>(element: Element<'a>, config: &Config<'a>, folder: &Path) -> Result<Stage> {
    element.expect(
        &["name", "closuredelay", "trigger", "config"],
        &["auth", "storage", "work"],
    );
    let config = inherit(config, element);
    let works: Vec<Work> = element
        .children("work")
        .map(|child| work(child, &config, folder))
        .collect::<Result<_>>()?;
    if works.is_empty() {
        return Err(element.error(
            "",
            "has no <work>; add one, of type delay if the stage only waits",
        ));
    }
    if works
        .iter()
        .any(|work| work.timeout_s != works[0].timeout_s)
    {
        element.file.warn(
            element.offset(""),
            "the works of a stage share the longest `timeout` that any of them states",
        );
    }
    let closure_delay_s = element.number("closuredelay", 0, MAX_SECONDS)? as f64;
    Ok(Stage {
        name: element.get("name").unwrap_or("stage").to_owned(),
        closure_delay_s,
        works,
    })
}

fn work<'a>(element: Element<'a>, config: &Config<'a>, folder: &Path) -> Result<Work> {
    element.expect(&WORK_ATTRIBUTES, &["auth", "storage", "operation"]);
    let normal = element
        .get("type")
        .is_none_or(|kind| kind.eq_ignore_ascii_case("normal"));
    let kind: Option<Kind> = if normal { None } else { kind_of(element)? };
    let config = inherit(config, element);
    let settings = storage::settings_of(element)?;
    let mut operations = match kind {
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
            vec![operation(
                element,
                kind,
                division.unwrap_or(usual),
                &merged,
                folder,
            )?]
        }
        Some(kind) => {
            return Err(element.error(
                "type",
                format!(
                    "`{kind}` is an operation's type; a work is normal, init, prepare, cleanup, \
                     dispose or delay"
                ),
            ));
        }
    };
    for read in operations
        .iter_mut()
        .filter(|operation| operation.kind == Kind::Read)
    {
        read.ranges = settings.ranges;
    }
    let timing = |attribute: &str, most: u64| {
        element
            .number(attribute, 0, most)
            .map(|number| if normal { number } else { 0 })
    };
    let runtime_s = timing("runtime", MAX_SECONDS)? as f64;
    // COSBench ignores the ramps of a work that has no runtime.
    let ramp = |attribute: &str| {
        timing(attribute, MAX_SECONDS)
            .map(|seconds| if runtime_s > 0.0 { seconds as f64 } else { 0.0 })
    };
    let work = Work {
        name: element
            .get("name")
            .unwrap_or(kind.map_or("normal", Kind::name))
            .to_owned(),
        kind,
        workers: element
            .number("workers", 1, MAX_WORKERS)?
            .max(u64::from(kind == Some(Kind::Delay))) as u32,
        interval_s: element.number("interval", 5, MAX_SECONDS)?.max(1) as f64,
        runtime_s,
        rampup_s: ramp("rampup")?,
        rampdown_s: ramp("rampdown")?,
        total_operations: timing("totalOps", 1 << 62)?,
        total_bytes: timing("totalBytes", 1 << 62)?,
        failures_per_million: element.number("afr", if normal { 200_000 } else { 0 }, 1_000_000)?,
        timeout_s: settings.timeout_s,
        operations,
    };
    if work.workers == 0 {
        return Err(element.error("workers", "workers is 0; give 1 or more"));
    }
    if normal && work.runtime_s == 0.0 && work.total_operations == 0 && work.total_bytes == 0 {
        return Err(element.error(
            "",
            "a normal work would never end; give it runtime, totalOps or totalBytes",
        ));
    }
    Ok(work)
}

/// A fork's multipart types run as the plain ones. RADOS has no multipart uploads, and over S3 an
/// object's size decides.
fn kind_of(element: Element<'_>) -> Result<Option<Kind>> {
    let plain = match element
        .get("type")
        .unwrap_or_default()
        .to_lowercase()
        .as_str()
    {
        "mprepare" => Kind::Prepare,
        "mwrite" => Kind::Write,
        "mfilewrite" => Kind::FileWrite,
        _ => return element.named("type"),
    };
    element.file.warn(
        element.offset("type"),
        format!("the multipart type m{plain} runs as {plain}"),
    );
    Ok(Some(plain))
}

fn normal_operations<'a>(
    element: Element<'a>,
    config: &Config<'a>,
    folder: &Path,
) -> Result<Vec<Operation>> {
    let mut operations = Vec::new();
    for child in element.children("operation") {
        child.expect(&["type", "ratio", "division", "config", "id"], &[]);
        let kind = kind_of(child)?
            .ok_or_else(|| child.error("", "has no type; give one, such as read or write"))?;
        let division = child
            .named("division")?
            .or(element.named("division")?)
            .unwrap_or(Division::None);
        let ratio = child.number("ratio", 100, 100)? as u32;
        if ratio > 0 {
            operations.push(Operation {
                ratio,
                ..operation(child, kind, division, &inherit(config, child), folder)?
            });
        }
    }
    match operations
        .iter()
        .map(|operation| operation.ratio)
        .sum::<u32>()
    {
        100 => Ok(operations),
        0 => Err(element.error("", "a normal work has no <operation> with a ratio; add one")),
        sum => Err(element.error(
            "",
            format!("the operations' ratios add up to {sum}; make them add up to 100"),
        )),
    }
}
