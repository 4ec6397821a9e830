//! A list where one value belongs sweeps its key.

use crate::error::require;
use crate::model::parameters::Parameters;
use anyhow::Result;
use std::collections::HashSet;
use toml::{Table, Value};

pub const MAX_POINTS: usize = 10_000;
/// A list sweeps only the keys in these tables.
pub const SWEPT_SECTIONS: [&str; 8] = [
    "workload", "outage", "capacity", "cache", "planner", "adaptive", "limits", "profile",
];

/// Keys whose value is a list in itself, which may be empty.
const LISTS: [&str; 7] = [
    "profile.sandbox.slow",
    "profile.sandbox.fast",
    "profile.service_times",
    "workload.classes",
    "workload.bins",
    "workload.trace.files",
    "workload.trace.ops",
];

/// Every dotted key whose value is no table.
pub fn settings<'a>(table: &'a Table, prefix: &str) -> Vec<(String, &'a Value)> {
    let settings_of = |(key, value): (&String, &'a Value)| match value {
        Value::Table(inner) => settings(inner, &format!("{prefix}{key}.")),
        _ => vec![(format!("{prefix}{key}"), value)],
    };
    table.iter().flat_map(settings_of).collect()
}

/// Those of them with a plain value, a list of such, or a list of mixes.
pub fn leaves(table: &Table) -> impl Iterator<Item = (String, &Value)> {
    let has_tables = |value: &Value| {
        value
            .as_array()
            .is_some_and(|items| items.iter().any(Value::is_table))
    };
    settings(table, "")
        .into_iter()
        .filter(move |(key, value)| !has_tables(value) || key.ends_with(".mix"))
}

/// The keys that the table sweeps, each with its values.
pub fn lists(table: &Table) -> impl Iterator<Item = (String, &Vec<Value>)> {
    leaves(table).filter_map(|(key, value)| {
        let is_swept =
            SWEPT_SECTIONS.contains(&key.split_once('.')?.0) && !LISTS.contains(&key.as_str());
        Some((key, value.as_array().filter(|_| is_swept)?))
    })
}

/// A mix is shown as `read 70 + write 30`.
pub fn as_parameter(value: &Value) -> serde_json::Value {
    let Value::Table(weights) = value else {
        return serde_json::to_value(value).unwrap_or_default();
    };
    let parts: Vec<String> = weights
        .iter()
        .map(|(kind, weight)| format!("{kind} {weight}"))
        .collect();
    parts.join(" + ").into()
}

/// Lays the changes of a point or a variant over a campaign. A mix is one value, and is replaced whole.
pub fn overlay(campaign: &Table, changes: &Table) -> Table {
    let mut table = campaign.clone();
    let has_mix = changes
        .get("workload")
        .is_some_and(|workload| workload.get("mix").is_some());
    if let Some(Value::Table(workload)) = table.get_mut("workload").filter(|_| has_mix) {
        workload.remove("mix");
    }
    crate::files::toml::merge(&mut table, changes);
    table
}

/// A table that holds `value` under a dotted key.
pub fn nested(key: &str, value: Value) -> Table {
    match key.split_once('.') {
        Some((first, rest)) => {
            Table::from_iter([(first.to_owned(), Value::Table(nested(rest, value)))])
        }
        None => Table::from_iter([(key.to_owned(), value)]),
    }
}

/// One table for each combination of its lists, with the values chosen added to
/// `parameters`.
pub fn expand(table: Table, parameters: Parameters) -> Result<Vec<(Table, Parameters)>> {
    // Each point would otherwise copy the whole list that it takes one value of.
    let mut without_lists = table.clone();
    for (key, _) in lists(&table) {
        crate::files::toml::merge(&mut without_lists, &nested(&key, false.into()));
    }
    let mut points = vec![(without_lists, parameters)];
    for (key, values) in lists(&table) {
        require!(
            !values.is_empty(),
            "{key} is an empty list; give it at least one value"
        );
        require!(
            points.len() * values.len() <= MAX_POINTS,
            "the lists make over {MAX_POINTS} sweep points; shorten {key}"
        );
        require!(
            HashSet::<String>::from_iter(values.iter().map(Value::to_string)).len() == values.len(),
            "{key} lists a value twice; use `repeats` to repeat a point"
        );
        let with_each = |(table, parameters): &(Table, Parameters)| {
            let with = |value: &Value| {
                let mut table = table.clone();
                let mut parameters = parameters.clone();
                crate::files::toml::merge(&mut table, &nested(&key, value.clone()));
                parameters.insert(key.clone(), as_parameter(value));
                (table, parameters)
            };
            values.iter().map(with).collect::<Vec<_>>()
        };
        points = points.iter().flat_map(with_each).collect();
    }
    Ok(points)
}
