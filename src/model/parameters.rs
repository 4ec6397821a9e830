//! The swept keys of one point of a campaign, with their values.

use serde_json::{Map, Value};

pub type Parameters = Map<String, Value>;

pub fn value_text(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}

pub fn describe(parameters: &Parameters) -> String {
    parameters
        .iter()
        .map(|(key, value)| format!("{key} = {}", value_text(value)))
        .collect::<Vec<_>>()
        .join(", ")
}
