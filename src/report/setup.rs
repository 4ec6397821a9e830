//! What a run was measured on: its inputs, its testbed, and what happened to it.

use super::figures;
use super::page::{Section, Table};
use super::tables::shown;
use crate::model::results::{Results, Testbed, describe, value_text};
use crate::model::units::figure;
use anyhow::Result;
use serde_json::Value;

/// Every set value under its dotted key.
pub fn flatten(value: &Value, key: &str, into: &mut Vec<(String, String)>) {
    match value {
        Value::Null => {}
        Value::Object(fields) => {
            for (name, inner) in fields {
                let dotted = if key.is_empty() {
                    name.clone()
                } else {
                    format!("{key}.{name}")
                };
                flatten(inner, &dotted, into);
            }
        }
        Value::Array(items) if items.iter().any(Value::is_object) => {
            for (index, item) in items.iter().take(30).enumerate() {
                flatten(item, &format!("{key}[{index}]"), into);
            }
        }
        _ if value != "" => into.push((key.to_owned(), value_text(value))),
        _ => {}
    }
}

pub fn facts(results: &Results) -> Vec<(String, String)> {
    let run = &results.run;
    let own = [
        ("Backend", results.backend.to_string()),
        ("Disks", run.disks.clone()),
        ("sprout", run.sprout_version.clone()),
        ("Clients", run.clients.max(1).to_string()),
    ];
    let mut facts: Vec<(String, String)> = own
        .into_iter()
        .map(|(name, value)| (name.to_owned(), value))
        .filter(|fact| !fact.1.is_empty())
        .collect();
    if let Some(testbed) = run.testbeds.first() {
        let mut classes = std::collections::BTreeMap::<&str, usize>::new();
        for osd in testbed.osds.iter() {
            *classes.entry(&osd.class).or_default() += 1;
        }
        facts.push((
            "OSDs".to_owned(),
            classes
                .iter()
                .map(|(class, count)| format!("{count} {class}"))
                .collect::<Vec<_>>()
                .join(", "),
        ));
        facts.extend(testbed.facts.clone());
    }
    facts
}

fn pairs(caption: &str, pairs: impl IntoIterator<Item = (String, String)>, folded: bool) -> Table {
    Table {
        folded,
        prose: true,
        ..Table::new(
            caption,
            &["name", "value"],
            pairs.into_iter().map(|(name, value)| vec![name, value]),
        )
    }
}

pub fn sections(results: &Results) -> Result<Vec<Section>> {
    let run = &results.run;
    let none = Testbed::default();
    let mut inputs = Vec::new();
    flatten(&run.inputs, "", &mut inputs);
    let workload = run
        .notes
        .iter()
        .fold(Section::new("Workload and planning"), Section::text)
        .table(pairs("All inputs, with their defaults", inputs, true));
    let testbed = run.testbeds.first().unwrap_or(&none);
    let started = (!run.started.is_empty()).then(|| ("Started".to_owned(), run.started.clone()));
    let pools = testbed.pools.iter().map(|pool| {
        let of_code = |key: &str| {
            pool.erasure_code_profile
                .get(key)
                .map_or("", String::as_str)
        };
        let plugin = format!("{} {}", of_code("plugin"), of_code("technique"))
            .trim()
            .to_owned();
        vec![
            pool.name.clone(),
            pool.layout.clone(),
            pool.pg_count.to_string(),
            plugin,
            pool.flags.join(", "),
        ]
    });
    let osds = testbed.osds.iter().map(|osd| {
        vec![
            format!("osd.{}", osd.id),
            osd.class.clone(),
            osd.location.clone(),
            if osd.up { "up" } else { "down" }.to_owned(),
        ]
    });
    let times = testbed.service_times.iter().map(|row| {
        let osds = row
            .osds
            .iter()
            .map(u32::to_string)
            .collect::<Vec<_>>()
            .join(" ");
        vec![
            osds,
            row.chunk_size.rounded(),
            figure(row.mean_ms),
            figure(row.variance_ms2),
            shown(row.third_moment_ms3),
            figure(row.overhead_ms),
        ]
    });
    let events = results.cells.iter().flat_map(|cell| {
        let label = format!(
            "{}, repeat {} {}",
            cell.strategy,
            cell.repeat,
            describe(&cell.parameters)
        );
        let events = cell
            .events
            .iter()
            .filter(|event| event.kind != "plan")
            .map(|event| format!("at {} s: {}", figure(event.at_s), event.text));
        let redone = cell
            .redone
            .iter()
            .map(|reason| format!("measured again, since {reason}"));
        redone
            .chain(cell.marks.iter().cloned())
            .chain(events)
            .map(move |text| (label.clone(), text))
    });
    let folded = |table: Table| Table {
        folded: true,
        ..table
    };
    let mut section = testbed
        .warnings
        .iter()
        .fold(Section::new("Testbed"), |section, warning| {
            section.text(format!("Warning: {warning}."))
        });
    if run.testbeds.len() > 1 {
        section = section.text(format!(
            "The run set up {} testbeds, for its sweep or on resuming. This is the first; \
             results.json has all.",
            run.testbeds.len()
        ));
    }
    let section = section
        .table(pairs("", facts(results).into_iter().chain(started), false))
        .table(folded(Table::new(
            "Pools",
            &["pool", "layout", "PGs", "plugin", "flags"],
            pools,
        )))
        .table(folded(Table::new(
            "OSD tree",
            &["OSD", "class", "location", "state"],
            osds.take(2000),
        )))
        .table(pairs("Ceph settings", testbed.settings.clone(), true))
        .table(folded(Table::new(
            "Service times",
            &[
                "OSDs",
                "chunk",
                "mean ms",
                "variance ms²",
                "third moment ms³",
                "overhead ms",
            ],
            times.take(2000),
        )))
        .table(pairs(
            "Marks, faults and health through the run",
            events.take(500),
            true,
        ))
        .charts(figures::service_times(testbed))?;
    Ok(vec![
        workload,
        section,
        Section::new("To repeat this run").code(&run.command),
    ])
}
