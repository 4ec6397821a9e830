//! A list where one value belongs sweeps its key.

use crate::error::require;
use crate::model::parameters::Parameters;
use anyhow::Result;
use toml::{Table, Value};

pub const MAX_POINTS: usize = 10_000;
/// Keys whose value is a list of tables, which may be empty.
const LISTS: [&str; 6] = [
    "profile.sandbox.slow",
    "profile.sandbox.fast",
    "profile.service_times",
    "workload.classes",
    "workload.bins",
    "workload.trace.files",
];

/// Every dotted key with a plain value or a list of them.
pub fn leaves<'a>(table: &'a Table, prefix: &str) -> Vec<(String, &'a Value)> {
    let leaves_of = |(key, value): (&String, &'a Value)| match value {
        Value::Table(inner) => leaves(inner, &format!("{prefix}{key}.")),
        Value::Array(items) if items.iter().any(Value::is_table) && key != "mix" => Vec::new(),
        _ => vec![(format!("{prefix}{key}"), value)],
    };
    table.iter().flat_map(leaves_of).collect()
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

/// A table that holds `value` under a dotted key.
pub fn nested(key: &str, value: Value) -> Table {
    match key.split_once('.') {
        Some((first, rest)) => {
            Table::from_iter([(first.to_owned(), Value::Table(nested(rest, value)))])
        }
        None => Table::from_iter([(key.to_owned(), value)]),
    }
}

/// One table for each combination of the lists under `sections`, with the values chosen added to
/// `parameters`.
pub fn expand(
    table: Table,
    parameters: Parameters,
    sections: &[&str],
) -> Result<Vec<(Table, Parameters)>> {
    let mut points = vec![(table.clone(), parameters)];
    for (key, value) in leaves(&table, "") {
        let swept = key
            .split_once('.')
            .is_some_and(|(section, _)| sections.contains(&section))
            && !LISTS.contains(&key.as_str());
        let Some(values) = value.as_array().filter(|_| swept) else {
            continue;
        };
        require!(
            !values.is_empty(),
            "{key} is an empty list; give it at least one value"
        );
        require!(
            points.len() * values.len() <= MAX_POINTS,
            "the lists make over {MAX_POINTS} sweep points; shorten {key}"
        );
        require!(
            (1..values.len()).all(|at| !values[..at].contains(&values[at])),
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
