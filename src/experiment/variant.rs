//! A campaign's `[[variants]]`: settings that are paired and judged as rivals.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use serde::Deserialize;
use toml::{Table, Value};

use super::ceph_options::{DaemonOption, is_secret, option_text};
use super::sweep::{self, SWEPT_SECTIONS};
use crate::error::{bad_input, excerpt, require, suggest};
use crate::files::toml::{explain_serde, merge};
use crate::model::units::Span;

const MAX_VARIANTS: usize = 32;
const USUAL_TIMEOUT: Span = Span(600.0);

/// The settings of a pool that sprout chooses by itself, each with what to change in its place.
const OWN_POOL_SETTINGS: [(&str, &str); 11] = [
    ("size", "list `layouts`, or change profile.code"),
    (
        "crush_rule",
        "change profile.cluster.slow_class or profile.cluster.failure_domain",
    ),
    ("pgp_num", "it follows ceph.pool.pg_num"),
    ("pg_autoscale_mode", "moving PGs would disturb every cell"),
    (
        "allow_ec_optimizations",
        "give a layout `optimizations = true`",
    ),
    ("nodelete", "the run could not remove its pools"),
    ("nopgchange", "the run's pools could not grow to their PGs"),
    ("nosizechange", "it changes nothing that is measured"),
    ("hit_set", "change profile.tier"),
    ("cache_", "change profile.tier"),
    ("target_max", "change cache.size"),
];

/// A command of the user's, which runs before each cell of its variant.
#[derive(Clone, Debug, PartialEq)]
pub struct Before {
    /// The first is the program. No shell reads them.
    pub arguments: Vec<String>,
    /// It runs in the campaign file's folder.
    pub folder: PathBuf,
    pub timeout: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variant {
    pub name: String,
    /// What it changes in the campaign and the profile.
    pub changes: Table,
    pub options: Vec<DaemonOption>,
    /// They are set on the run's own pools.
    pub pool_settings: BTreeMap<String, String>,
    pub before: Option<Before>,
    /// The table as the file has it.
    pub written: Table,
}

/// The keys of a variant that no sweep has.
#[derive(Deserialize)]
struct OwnKeys {
    name: String,
    #[serde(default)]
    ceph: BTreeMap<String, Value>,
    before: Option<Value>,
    before_timeout: Option<Span>,
}

const OWN_KEYS: [&str; 4] = ["name", "ceph", "before", "before_timeout"];

/// Takes the variants out of a campaign's table. `folder` is that of its file.
pub fn take_from(table: &mut Table, folder: PathBuf) -> Result<Vec<Variant>> {
    let Some(listed) = table.remove("variants") else {
        return Ok(Vec::new());
    };
    let listed: Vec<Table> = listed
        .try_into()
        .map_err(|_| bad_input!("write each variant as a [[variants]] table"))?;
    require!(
        listed.len() <= MAX_VARIANTS,
        "variants: over the limit of {MAX_VARIANTS}; list fewer"
    );
    let mut variants: Vec<Variant> = Vec::new();
    for (index, written) in listed.into_iter().enumerate() {
        let variant = Variant::read(written, &folder)
            .map_err(|error| bad_input!("variants[{index}]: {error}"))?;
        require!(
            variants.iter().all(|other| other.name != variant.name),
            "variants[{index}]: two are named `{}`; give each its own name",
            variant.name
        );
        variants.push(variant);
    }
    Ok(variants)
}

impl Variant {
    fn read(written: Table, folder: &std::path::Path) -> Result<Self> {
        let own: OwnKeys = written
            .clone()
            .try_into()
            .map_err(|error| bad_input!("{}", explain_serde(error.message())))?;
        let name = own.name.trim().to_owned();
        require!(
            (1..=60).contains(&name.chars().count()) && !name.contains(char::is_control),
            "give it a `name` of 1 to 60 characters, on one line"
        );
        let mut changes = written.clone();
        changes.retain(|key, _| !OWN_KEYS.contains(&key));
        for (key, value) in &changes {
            require!(
                SWEPT_SECTIONS.contains(&key.as_str()),
                "`{}` cannot differ between variants; {}",
                excerpt(key),
                suggest(key, OWN_KEYS.into_iter().chain(SWEPT_SECTIONS))
            );
            require!(
                value.is_table(),
                "`{key}` is a table; name a key in it, or choose a profile with profile.base"
            );
        }
        if let Some(key) = sweep::lists(&changes).next() {
            return Err(bad_input!(
                "{} has a list, and a variant takes one value; write a variant for each",
                key.0
            ));
        }
        require!(
            own.before.is_some() || own.before_timeout.is_none(),
            "`before_timeout` has no effect without `before`; remove it"
        );
        let before = own
            .before
            .map(|arguments| Before::read(arguments, folder, own.before_timeout));
        let mut variant = Self {
            name,
            changes,
            options: Vec::new(),
            pool_settings: BTreeMap::new(),
            before: before.transpose()?,
            written,
        };
        for (key, value) in sweep::settings(&Table::from_iter(own.ceph), "") {
            variant
                .add_ceph_setting(&key, value)
                .map_err(|error| bad_input!("ceph.{}: {error}", excerpt(&key)))?;
        }
        Ok(variant)
    }

    /// The key is such as `osd.osd_op_queue` or `osd.3.osd_op_queue`.
    fn add_ceph_setting(&mut self, key: &str, value: &Value) -> Result<()> {
        let (who, name) = key.rsplit_once('.').ok_or_else(|| {
            bad_input!("say whom it is for, as in ceph.osd.NAME or ceph.pool.NAME")
        })?;
        let name = &name.replace(' ', "_");
        let text = option_text(value);
        require!(
            !value.is_array() && !text.contains(char::is_control),
            "give one value, on one line; write a variant for each"
        );
        require!(
            !is_secret(name, &text),
            "it may be a secret, and variants are saved with the results; set it in a script for `before`"
        );
        let mut stand_for =
            |key: &str, value: Value| merge(&mut self.changes, &sweep::nested(key, value));
        match (who, name.as_str()) {
            ("client", _) => stand_for(&format!("profile.cluster.options.{name}"), value.clone()),
            ("pool", "pg_num") => stand_for(
                "profile.pools.pg_count",
                text.parse().map_or(value.clone(), Value::Integer),
            ),
            ("pool", "fast_read") => {
                require!(
                    ["true", "1", "false", "0"].contains(&text.as_str()),
                    "give true or false"
                );
                stand_for(
                    "profile.pools.fast_read",
                    ["true", "1"].contains(&text.as_str()).into(),
                );
            }
            ("pool", _) => {
                if let Some((_, remedy)) = OWN_POOL_SETTINGS
                    .iter()
                    .find(|(own, _)| name.starts_with(own))
                {
                    return Err(bad_input!("sprout sets this by itself; {remedy}"));
                }
                self.pool_settings.insert(name.clone(), text);
            }
            _ => self.options.push(DaemonOption::new(who, name, text)?),
        }
        Ok(())
    }

    /// The dotted keys of the campaign and the profile that it changes.
    pub fn keys(&self) -> impl Iterator<Item = String> {
        sweep::settings(&self.changes, "")
            .into_iter()
            .map(|(key, _)| key)
    }
}

impl Before {
    fn read(arguments: Value, folder: &std::path::Path, timeout: Option<Span>) -> Result<Self> {
        let arguments: Vec<String> = arguments.try_into().unwrap_or_default();
        require!(
            arguments.first().is_some_and(|program| !program.is_empty())
                && !arguments.concat().contains('\0'),
            "`before` is a list of arguments in quotes, and no shell line; write it like [\"./switch.sh\", \"tuned\"]"
        );
        let timeout = timeout.unwrap_or(USUAL_TIMEOUT);
        require!(
            timeout.0 > 0.0,
            "before_timeout: give a duration such as \"60s\""
        );
        Ok(Self {
            arguments,
            folder: folder.to_owned(),
            timeout,
        })
    }

    /// The command as a shell would take it, for showing.
    pub fn line(&self) -> String {
        let line = shlex::try_join(self.arguments.iter().map(String::as_str)).unwrap_or_default();
        line.replace(char::is_control, " ")
    }
}

/// Which of a campaign's variants a point is in. A campaign without any has one, of the number 0.
#[derive(Clone, Debug, Default)]
pub struct Variants {
    pub all: std::sync::Arc<[Variant]>,
    pub number: usize,
    /// Whether each has pools and objects of its own. Otherwise all read the same ones.
    pub have_own_data: bool,
}

impl Variants {
    pub fn own(&self) -> Option<&Variant> {
        self.all.get(self.number)
    }

    pub fn count(&self) -> usize {
        self.all.len().max(1)
    }

    /// The options for daemons that this point's cells have.
    #[cfg(feature = "ceph")]
    pub fn options(&self) -> &[DaemonOption] {
        self.own().map_or(&[], |variant| &variant.options)
    }

    /// Those of all variants together.
    #[cfg(feature = "ceph")]
    pub fn all_options(&self) -> impl Iterator<Item = &DaemonOption> {
        self.all.iter().flat_map(|variant| &variant.options)
    }

    pub fn pool_settings(&self) -> BTreeMap<String, String> {
        self.own()
            .map(|variant| variant.pool_settings.clone())
            .unwrap_or_default()
    }
}
