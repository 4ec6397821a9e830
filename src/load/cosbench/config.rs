//! The `config` attribute, which each element inherits from those around it.

use super::xml::Element;
use crate::error::{excerpt, suggest};
use std::collections::HashMap;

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

/// Keys in lower case, each with its value and the element that gave it.
pub type Config<'a> = HashMap<String, (&'a str, Element<'a>)>;

pub fn inherit<'a>(parent: &Config<'a>, element: Element<'a>) -> Config<'a> {
    let mut config = parent.clone();
    for (key, value) in element.config() {
        let warn = |message: String| element.file.warn(element.offset("config"), message);
        match value {
            Some(value)
                if CONFIG_KEYS
                    .iter()
                    .any(|known| known.eq_ignore_ascii_case(key)) =>
            {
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
