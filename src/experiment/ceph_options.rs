//! Options for Ceph's daemons and clients, as a profile gives them.

use std::collections::BTreeMap;

/// Ceph options by name. Values may be written as text, numbers or booleans.
pub type CephOptions = BTreeMap<String, toml::Value>;

pub fn option_text(value: &toml::Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}
